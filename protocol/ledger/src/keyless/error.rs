//! Why a keyless signer is refused.

use crate::config::Feature;
use monomove_bytecode::StatusCode;

/// Why a transaction's keyless signers were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeylessError {
    /// The chain has this kind of signer switched off.
    #[error("the feature {0:?} is off")]
    Disabled(Feature),
    /// A framework resource is absent or malformed.
    #[error("{0} cannot be read")]
    Unreadable(&'static str),
    /// A certificate does not hold.
    #[error("{0}")]
    Invalid(&'static str),
}

impl KeylessError {
    /// The code with which the transaction ends.
    pub fn status_code(self) -> StatusCode {
        match self {
            Self::Disabled(_) => StatusCode::FEATURE_UNDER_GATING,
            Self::Unreadable(_) => StatusCode::VALUE_DESERIALIZATION_ERROR,
            Self::Invalid(_) => StatusCode::INVALID_SIGNATURE,
        }
    }
}

pub(super) fn ensure(holds: bool, cause: &'static str) -> Result<(), KeylessError> {
    if holds {
        Ok(())
    } else {
        Err(KeylessError::Invalid(cause))
    }
}
