//! How the passes refuse a unit.

use crate::error::{BytecodeError, BytecodeResult};
use crate::status::StatusCode;
use std::borrow::Cow;

#[inline]
pub(super) fn require(holds: bool, code: StatusCode, cause: &'static str) -> BytecodeResult<()> {
    if holds { Ok(()) } else { refuse(code, cause) }
}

#[inline]
pub(super) fn refuse<T>(
    code: StatusCode,
    cause: impl Into<Cow<'static, str>>,
) -> BytecodeResult<T> {
    Err(BytecodeError::new(code, cause))
}

/// Adds to an error's message where it arose.
#[cold]
pub(super) fn located(error: BytecodeError, place: std::fmt::Arguments<'_>) -> BytecodeError {
    BytecodeError::new(error.code, format!("{}, {place}", error.message))
}

#[cold]
pub(super) fn at_offset(error: BytecodeError, offset: usize) -> BytecodeError {
    located(error, format_args!("at offset {offset}"))
}
