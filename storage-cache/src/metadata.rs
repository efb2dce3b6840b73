//! What is known of a value without looking into it.

use monomove_ledger::StateValueMetadata;

/// All that gas and fees need to know of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueMetadata {
    /// The length of its BCS.
    pub len: u64,
    /// Its deposits. A group's members have none.
    pub metadata: Option<StateValueMetadata>,
}
