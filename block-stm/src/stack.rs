//! Gives the calling thread as much stack as the workers have.

use corosensei::stack::DefaultStack;
use std::{cell::Cell, io};

/// As much as a main thread has. The deepest transactions need a fraction of it.
pub(crate) const STACK_BYTES: usize = 8 << 20;

thread_local! {
    /// Mapping a stack and touching its pages costs more than a small block, so it is kept.
    static SPARE: Cell<Option<DefaultStack>> = const { Cell::new(None) };
}

/// Runs `body` on this thread, but on a stack as large as a worker's. A panic passes through.
///
/// # Errors
/// If the system has no memory for the stack. `body` is then not run.
pub fn on_worker_stack<R>(body: impl FnOnce() -> R) -> io::Result<R> {
    // `SPARE` is gone if this is called while the thread ends.
    let mut stack = match SPARE.try_with(Cell::take) {
        Ok(Some(stack)) => stack,
        _ => DefaultStack::new(STACK_BYTES)?,
    };
    let result = corosensei::on_stack(&mut stack, body);
    let _ = SPARE.try_with(|spare| spare.set(Some(stack)));
    Ok(result)
}
