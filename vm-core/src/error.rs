//! Why execution stopped.

use crate::limitation::Limitation;
use monomove_bytecode::{BytecodeError, CodeOffset, ModuleName, StatusCode};
use monomove_memory::{StaleHandle, ValueError};
use std::fmt;

/// The result of anything the VM does.
pub type VmResult<T> = Result<T, VmError>;

/// An error, in one word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VmError(Box<VmErrorKind>);

/// The kinds of error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VmErrorKind {
    /// The transaction failed, as it does on AptosVM.
    Status(Failure),
    /// Optimized code cannot tell the exact outcome. The transaction must start again in precise mode.
    NeedsPrecise,
    /// Its types unfold into too many others. It must start again in precise mode, on code with lazy layouts.
    NeedsLazyLayouts,
    /// A reference that the verifier has released may decide the outcome. The transaction must
    /// start again in the mode that counts references.
    NeedsReferenceCounts,
    /// MonoMove cannot give AptosVM's result.
    Unsupported(Limitation),
    /// MonoMove broke one of its own invariants. That is a bug.
    Internal(String),
    /// The host asked to stop, or failed and keeps the cause.
    Stopped,
}

/// A failure that decides a transaction's status.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The kind of failure.
    pub code: StatusCode,
    /// An abort's code, or a finer cause.
    pub sub_status: Option<u64>,
    /// An abort's message, or an explanation.
    pub message: Option<String>,
    /// Where it happened.
    pub location: Location,
    /// The function's index in its module, and the instruction's in the function.
    pub offset: Option<(u16, CodeOffset)>,
}

/// The code that failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// None in particular.
    Undefined,
    /// The transaction's script.
    Script,
    /// A module.
    Module(ModuleName),
}

impl VmError {
    /// A failure with this code, and no location yet.
    #[cold]
    pub fn status(code: StatusCode) -> Self {
        VmErrorKind::Status(Failure {
            code,
            sub_status: None,
            message: None,
            location: Location::Undefined,
            offset: None,
        })
        .into()
    }

    /// An abort.
    #[cold]
    pub fn abort(code: u64) -> Self {
        Self::status(StatusCode::ABORTED).with_sub_status(code)
    }

    /// A broken invariant that AptosVM reports as such too.
    #[cold]
    pub fn invariant(message: impl Into<String>) -> Self {
        Self::status(StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR).with_message(message)
    }

    /// Something that a host or a native does not implement, by name.
    #[cold]
    pub fn unsupported(what: impl Into<String>) -> Self {
        Limitation::Host(what.into()).into()
    }

    /// A broken invariant of MonoMove's own, which AptosVM has no status for.
    #[cold]
    pub fn internal(what: impl Into<String>) -> Self {
        VmErrorKind::Internal(what.into()).into()
    }

    /// See [`VmErrorKind::Stopped`].
    #[cold]
    pub fn stopped() -> Self {
        VmErrorKind::Stopped.into()
    }

    /// See [`VmErrorKind::NeedsPrecise`].
    #[cold]
    pub fn needs_precise() -> Self {
        VmErrorKind::NeedsPrecise.into()
    }

    #[cold]
    pub(crate) fn needs_reference_counts() -> Self {
        VmErrorKind::NeedsReferenceCounts.into()
    }

    /// The kind of error.
    pub fn kind(&self) -> &VmErrorKind {
        &self.0
    }

    /// The kind of error, by value.
    pub fn into_kind(self) -> VmErrorKind {
        *self.0
    }

    /// The failure, unless the error is of another kind.
    pub fn failure(&self) -> Option<&Failure> {
        if let VmErrorKind::Status(failure) = self.kind() {
            Some(failure)
        } else {
            None
        }
    }

    /// The failure's code.
    pub fn code(&self) -> Option<StatusCode> {
        self.failure().map(|failure| failure.code)
    }

    /// Changes a failure, and leaves other errors alone.
    pub fn map_failure(mut self, change: impl FnOnce(&mut Failure)) -> Self {
        if let VmErrorKind::Status(failure) = &mut *self.0 {
            change(failure);
        }
        self
    }

    /// Sets a failure's sub-status.
    pub fn with_sub_status(self, sub_status: u64) -> Self {
        self.map_failure(|failure| failure.sub_status = Some(sub_status))
    }

    /// Sets a failure's message.
    pub fn with_message(self, message: impl Into<String>) -> Self {
        self.map_failure(|failure| failure.message = Some(message.into()))
    }

    /// Sets a failure's location.
    pub fn at(self, location: Location) -> Self {
        self.map_failure(|failure| failure.location = location)
    }
}

impl From<VmErrorKind> for VmError {
    fn from(kind: VmErrorKind) -> Self {
        Self(Box::new(kind))
    }
}

impl From<Limitation> for VmError {
    #[cold]
    fn from(limitation: Limitation) -> Self {
        VmErrorKind::Unsupported(limitation).into()
    }
}

impl From<StatusCode> for VmError {
    fn from(code: StatusCode) -> Self {
        Self::status(code)
    }
}

impl From<BytecodeError> for VmError {
    fn from(error: BytecodeError) -> Self {
        Self::status(error.code).with_message(error.message)
    }
}

impl From<ValueError> for VmError {
    #[cold]
    fn from(error: ValueError) -> Self {
        let code = match error {
            ValueError::Depth => StatusCode::VM_MAX_VALUE_DEPTH_REACHED,
            ValueError::Deferred => StatusCode::VM_EXTENSION_ERROR,
            ValueError::TooManyDeferred => StatusCode::TOO_MANY_DELAYED_FIELDS,
            ValueError::Malformed => StatusCode::FAILED_TO_DESERIALIZE_RESOURCE,
            ValueError::Unserializable => StatusCode::VALUE_SERIALIZATION_ERROR,
            ValueError::OutOfBounds => StatusCode::VECTOR_OPERATION_ERROR,
            ValueError::WrongType => StatusCode::INTERNAL_TYPE_ERROR,
            ValueError::Opaque => {
                return Limitation::OpaqueValue.into();
            }
        };
        Self::status(code).with_message(error.to_string())
    }
}

impl From<StaleHandle> for VmError {
    fn from(error: StaleHandle) -> Self {
        Self::internal(error.to_string())
    }
}

impl fmt::Display for VmError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            VmErrorKind::Status(Failure {
                code,
                sub_status,
                message,
                location,
                offset,
            }) => {
                write!(f, "{}", code.name())?;
                if let Some(sub_status) = sub_status {
                    write!(f, " ({sub_status})")?;
                }
                if let Location::Module(module) = location {
                    write!(f, " in {module}")?;
                }
                if let Some((function, at)) = offset {
                    write!(f, " at function {function}, offset {at}")?;
                }
                if let Some(message) = message {
                    write!(f, ": {message}")?;
                }
                Ok(())
            }
            VmErrorKind::NeedsPrecise => f.write_str("the transaction must run in precise mode"),
            VmErrorKind::NeedsLazyLayouts => f.write_str("the transaction's types unfold too far"),
            VmErrorKind::NeedsReferenceCounts => {
                f.write_str("the transaction must run with reference counts")
            }
            VmErrorKind::Unsupported(what) => write!(f, "unsupported: {what}"),
            VmErrorKind::Internal(what) => f.write_str(what),
            VmErrorKind::Stopped => f.write_str("execution was stopped"),
        }
    }
}

impl std::error::Error for VmError {}
