//! Why a block has no output.

use monomove_block_stm::Failure;
use monomove_bytecode::StatusCode;
use std::{fmt, sync::Arc};

/// Why a block has no output. The executor stays usable after any of these.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The block needs something that MonoMove does not implement. AptosVM can run it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// The state view gave this error.
    #[error("cannot read the state: {0}")]
    State(#[from] StateError),
    /// A transaction failed in a way that fails its whole block, on AptosVM too.
    #[error("transaction {index} fails its block with {}: {message}", status.name())]
    Fatal {
        /// The transaction's place in the block.
        index: usize,
        /// AptosVM's name for the failure.
        status: StatusCode,
        /// What went wrong.
        message: String,
    },
    /// The state view or the executor panicked, with this message.
    #[error("a worker panicked: {0}")]
    Panic(String),
    /// The executor broke one of its own invariants.
    #[error("internal error: {0}")]
    Internal(String),
    /// The executor cannot be set up as asked.
    #[error("invalid configuration: {0}")]
    Config(String),
}

impl From<Failure<Self>> for Error {
    fn from(failure: Failure<Self>) -> Self {
        match failure {
            Failure::Task(error) => error,
            Failure::Panic(message) => Self::Panic(message),
        }
    }
}

/// Something that MonoMove does not implement.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unsupported {kind}: {name}")]
#[non_exhaustive]
pub struct Unsupported {
    /// What sort of thing it is.
    pub kind: UnsupportedKind,
    /// Which one.
    pub name: String,
}

impl Unsupported {
    /// Names the thing.
    pub fn new(kind: UnsupportedKind, name: impl Into<String>) -> Self {
        Self {
            kind,
            name: name.into(),
        }
    }
}

/// The sorts of things that can be unsupported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum UnsupportedKind {
    /// A kind of transaction, payload or authenticator.
    Transaction,
    /// A native function.
    Native,
    /// One side of a feature flag.
    Feature,
    /// A version of the gas rules.
    GasVersion,
    /// A corner of AptosVM's behaviour.
    Behaviour,
}

impl fmt::Display for UnsupportedKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Transaction => "transaction",
            Self::Native => "native",
            Self::Feature => "feature",
            Self::GasVersion => "gas version",
            Self::Behaviour => "behaviour",
        })
    }
}

/// A host's failure to read its state.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StateError(Arc<dyn std::error::Error + Send + Sync>);

impl StateError {
    /// Wraps any error, or a message.
    pub fn new(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self(cause.into().into())
    }

    /// The host's own error, for downcasting.
    pub fn cause(&self) -> &(dyn std::error::Error + Send + Sync + 'static) {
        &*self.0
    }
}
