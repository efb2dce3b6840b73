//! Why a piece of bytecode was refused.

use crate::status::StatusCode;
use std::borrow::Cow;

/// A refusal: the status code that goes on chain, and a reason for people.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{code}: {message}")]
pub struct BytecodeError {
    /// What the transaction's status will hold.
    pub code: StatusCode,
    /// The cause. It never reaches an output.
    pub message: Cow<'static, str>,
}

impl BytecodeError {
    /// A refusal with this code and cause.
    #[cold]
    pub fn new(code: StatusCode, message: impl Into<Cow<'static, str>>) -> Self {
        Self {
            code,
            message: message.into(),
        }
    }
}

/// The result of reading or checking bytecode.
pub type BytecodeResult<T> = Result<T, BytecodeError>;
