//! What a host implements.

use crate::error::StateError;
use monomove_ledger::{StateKey, StateSnapshot, StateValue};

/// The state before a block. It must not change while the block runs.
///
/// Any of the executor's threads may call it, also for keys that only a discarded speculation wanted.
pub trait StateView: Sync {
    /// The value of a slot, or `None` if it is empty.
    ///
    /// # Errors
    /// An error ends the block with [`Error::State`](crate::Error::State).
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError>;

    /// How much the whole state holds. The framework asks once an epoch. By default it is untracked, which reads as zero.
    ///
    /// # Errors
    /// As for [`StateView::get`].
    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(StorageUsage::default())
    }
}

/// The size of a whole state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StorageUsage {
    /// The number of slots.
    pub items: u64,
    /// The size of their keys and values.
    pub bytes: u64,
}

impl StateView for StateSnapshot {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        Ok(StateSnapshot::get(self, key).cloned())
    }
}
