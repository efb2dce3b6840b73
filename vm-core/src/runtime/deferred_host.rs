//! What natives ask of the host.

use crate::error::VmResult;
use monomove_bytecode::Address;
use monomove_memory::DeferredId;

/// The table item that holds a version 1 aggregator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CounterKey {
    /// The table.
    pub handle: Address,
    /// The item.
    pub key: Address,
}

/// The operations on deferred values. A `width` is the length of the field's BCS.
pub trait DeferredHost {
    /// An aggregator at zero.
    fn new_aggregator(&mut self, width: u32) -> VmResult<DeferredId>;
    /// Adds unless the sum would pass `max`.
    fn try_add(&mut self, id: DeferredId, max: u128, amount: u128) -> VmResult<bool>;
    /// Subtracts unless the rest would be below zero.
    fn try_sub(&mut self, id: DeferredId, max: u128, amount: u128) -> VmResult<bool>;
    /// Whether subtracting would succeed.
    fn is_at_least(&mut self, id: DeferredId, max: u128, amount: u128) -> VmResult<bool>;
    /// The value of an aggregator or a snapshot.
    fn read_integer(&mut self, id: DeferredId) -> VmResult<u128>;
    /// A snapshot of an aggregator as it is now.
    fn snapshot(&mut self, id: DeferredId, max: u128) -> VmResult<DeferredId>;
    /// A snapshot of a known value.
    fn new_snapshot(&mut self, value: u128, width: u32) -> VmResult<DeferredId>;
    /// A derived string of a known text.
    fn new_text(&mut self, text: &[u8], width: u32) -> VmResult<DeferredId>;
    /// A derived string with a snapshot in decimal between two texts.
    fn concat_text(
        &mut self,
        prefix: &[u8],
        snapshot: DeferredId,
        suffix: &[u8],
        width: u32,
    ) -> VmResult<DeferredId>;
    /// The text of a derived string.
    fn read_text(&mut self, id: DeferredId) -> VmResult<Vec<u8>>;

    /// How many version 1 aggregators the session has used and not destroyed.
    fn counters_in_session(&self) -> u32;
    /// Makes a version 1 aggregator at zero.
    fn new_counter(&mut self, key: CounterKey, limit: u128);
    /// Deletes one.
    fn destroy_counter(&mut self, key: CounterKey);
    /// Adds to one. It aborts only if the sum is sure to pass `limit`.
    fn counter_add(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()>;
    /// Subtracts from one. It aborts only if the rest is sure to be below zero.
    fn counter_sub(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()>;
    /// Reads one. It aborts if an earlier addition or subtraction turns out to have left the bounds.
    fn read_counter(&mut self, key: CounterKey, limit: u128) -> VmResult<u128>;

    /// The number of slots in the whole state, and their bytes.
    fn storage_usage(&mut self) -> VmResult<(u64, u64)>;
}
