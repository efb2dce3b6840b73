//! Whether a state can be run.

use crate::values::Slots;
use monomove::{Error, Executor, ledger::Path, support::Support};

/// Judges a state's configs, and the natives of its packages and of the modules that it has at
/// hand.
pub fn support(executor: &Executor, state: &dyn Slots) -> Result<Support, Error> {
    const MAGIC: &[u8] = &[0xa1, 0x1c, 0xeb, 0x0b];
    let code = state.find(&|bytes| bytes.starts_with(MAGIC));
    let modules = code.iter().filter_map(|(key, _)| match key.path() {
        Some(Path::Code(module)) => Some(module),
        _ => None,
    });
    executor.support_with_natives(state, &modules.collect::<Vec<_>>())
}
