//! Mistakes in the source.

use std::fmt;

/// A mistake in the source.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct Error {
    /// Where it is, from 1.
    pub line: usize,
    /// What is wrong.
    pub message: String,
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
