//! How a transaction ended, in words.

use crate::values::Decoder;
use monomove::{
    bytecode::{Identifier, ModuleName},
    ledger::{ExecutionStatus, TransactionStatus},
};
use serde::{Deserialize, Serialize};
use std::fmt;

/// A row's `status`. Abort codes are strings because JSON readers round large numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[allow(
    missing_docs,
    reason = "these mirror `TransactionStatus` and `ExecutionStatus`"
)]
pub enum Status {
    Success,
    OutOfGas,
    Retry,
    MoveAbort {
        location: String,
        code: String,
        reason: Option<String>,
        description: Option<String>,
    },
    ExecutionFailure {
        location: String,
        function: u16,
        code_offset: u16,
    },
    MiscellaneousError {
        code: Option<String>,
    },
    Discard {
        code: String,
    },
}

impl Status {
    /// The status in words, with the name of the function that failed if `decoder` has its module.
    pub fn with_names(&self, decoder: &mut Decoder<'_>) -> String {
        let mut named = || {
            let Self::ExecutionFailure {
                location,
                function,
                code_offset,
            } = self
            else {
                return None;
            };
            let (address, name) = location.split_once("::")?;
            let module = decoder.module(&ModuleName::new(
                address.parse().ok()?,
                Identifier::new(name).ok()?,
            ))?;
            let name = module.function_name(module.function_defs.get(usize::from(*function))?);
            Some(format!(
                "failed in {location}::{name}, offset {code_offset}"
            ))
        };
        named().unwrap_or_else(|| self.to_string())
    }
}

impl From<&TransactionStatus> for Status {
    fn from(status: &TransactionStatus) -> Self {
        match status {
            TransactionStatus::Keep(kept) => kept.into(),
            TransactionStatus::Discard(code) => Self::Discard {
                code: code.name().into(),
            },
            TransactionStatus::Retry => Self::Retry,
        }
    }
}

impl From<&ExecutionStatus> for Status {
    fn from(status: &ExecutionStatus) -> Self {
        match status {
            ExecutionStatus::Success => Self::Success,
            ExecutionStatus::OutOfGas => Self::OutOfGas,
            ExecutionStatus::MiscellaneousError(code) => Self::MiscellaneousError {
                code: code.map(|code| code.name().into()),
            },
            ExecutionStatus::MoveAbort {
                location,
                code,
                info,
            } => {
                let (reason, description) = info
                    .clone()
                    .map(|info| (info.reason_name, info.description))
                    .unzip();
                Self::MoveAbort {
                    location: location.to_string(),
                    code: code.to_string(),
                    reason,
                    description,
                }
            }
            ExecutionStatus::ExecutionFailure {
                location,
                function,
                code_offset,
            } => Self::ExecutionFailure {
                location: location.to_string(),
                function: *function,
                code_offset: *code_offset,
            },
        }
    }
}

/// The alternate form adds an abort's description.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Success => f.write_str("success"),
            Self::OutOfGas => f.write_str("out of gas"),
            Self::Retry => f.write_str("retry"),
            Self::Discard { code } => write!(f, "discarded: {code}"),
            Self::MiscellaneousError { code } => {
                write!(f, "error: {}", code.as_deref().unwrap_or("no code"))
            }
            Self::ExecutionFailure {
                location,
                function,
                code_offset,
            } => {
                write!(
                    f,
                    "failed in {location}, function {function}, offset {code_offset}"
                )
            }
            Self::MoveAbort {
                location,
                code,
                reason,
                description,
            } => {
                write!(f, "abort {code} in {location}")?;
                if let Some(reason) = reason.as_ref().filter(|reason| !reason.is_empty()) {
                    write!(f, " ({reason})")?;
                }
                match description {
                    Some(description) if f.alternate() => write!(f, ": {description:?}"),
                    _ => Ok(()),
                }
            }
        }
    }
}
