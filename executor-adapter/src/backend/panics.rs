//! Keeps a panic in MonoMove from ending the node.

use crate::Error;
use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    thread,
};

thread_local!(static CONTAINED: Cell<bool> = const { Cell::new(false) });

/// Whether a panic on this thread, now, would be caught and end in a fallback. A node whose panic
/// hook ends the process must ask this first, and return if it is so.
pub fn catches_panics_here() -> bool {
    CONTAINED.get()
        || thread::current()
            .name()
            .is_some_and(|name| name.starts_with("block-stm-"))
}

/// Turns a panic in `work` into an error. Meanwhile [`catches_panics_here`] is true, so a host
/// that calls MonoMove from threads of its own wraps each call in this.
///
/// # Errors
/// That of `work`, or [`Error::Panic`].
pub fn catch_panics<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let outer = CONTAINED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    CONTAINED.set(outer);
    result.unwrap_or_else(|payload| {
        let text = payload
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(payload.downcast_ref::<&str>().copied());
        Err(Error::Panic(text.unwrap_or("no message").into()))
    })
}
