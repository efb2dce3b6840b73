//! How slots are written and paid for.

use monomove_ledger::config::Feature;

use crate::configs::ChainConfigs;
use crate::io_pricing::IoPricing;
use crate::prices::Prices;
use crate::space_pricing::SpacePricing;

/// The rules of storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StorageSpec {
    /// The gas for reads and writes.
    pub io: IoPricing,
    /// The storage fees. They are all zero before there were any.
    pub space: SpacePricing,
    /// Whether writes are billed, and their slots refunded, at all.
    pub has_fees: bool,
    /// How much one transaction may write and emit.
    pub limits: WriteLimits,
    /// How resource groups are read and written.
    pub groups: GroupStorage,
    /// Whether new slots record their deposits and time.
    pub slot_metadata: bool,
    /// Whether it breaks an invariant to pay for bytes when a resource is not there.
    pub absent_reads_have_no_size: bool,
    /// Whether a session may not change the deferred fields of a value that an earlier one wrote.
    pub strict_deferred_changes: bool,
}

impl StorageSpec {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices, io: IoPricing) -> Self {
        Self {
            io,
            space: SpacePricing::resolve(configs, prices),
            has_fees: configs.since(7),
            limits: WriteLimits::resolve(configs, prices),
            groups: GroupStorage::resolve(configs),
            slot_metadata: configs.has(Feature::StorageSlotMetadata),
            absent_reads_have_no_size: !configs.since(9),
            strict_deferred_changes: configs.since(50),
        }
    }
}

/// How resource groups are read and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupStorage {
    /// As one value, of which a read pays for the member's bytes alone.
    WholeUnpriced,
    /// As one value, whose size a session's first read pays for too.
    Whole,
    /// Member by member, at the same price.
    ByMember,
}

impl GroupStorage {
    fn resolve(configs: &ChainConfigs) -> Self {
        if configs.has(Feature::ResourceGroupsSplitInVmChangeSet) {
            Self::ByMember
        } else if configs.since(9) {
            Self::Whole
        } else {
            Self::WholeUnpriced
        }
    }
}

/// The most that a transaction may write and emit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WriteLimits {
    /// Slots.
    pub writes: u64,
    /// Bytes of one key and its value.
    pub write_bytes: u64,
    /// Bytes of all keys and values.
    pub total_write_bytes: u64,
    /// Bytes of one event.
    pub event_bytes: u64,
    /// Bytes of all events.
    pub total_event_bytes: u64,
}

impl WriteLimits {
    /// The limits before they were in the schedule.
    const FIXED: Self = Self {
        writes: u64::MAX,
        write_bytes: 1 << 20,
        total_write_bytes: u64::MAX,
        event_bytes: 1 << 20,
        total_event_bytes: 10 << 20,
    };

    fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        if !configs.since(5) {
            return Self::FIXED;
        }
        Self {
            writes: match prices.txn("max_write_ops_per_transaction") {
                0 => u64::MAX,
                most => most,
            },
            write_bytes: prices.txn("max_bytes_per_write_op"),
            total_write_bytes: prices.txn("max_bytes_all_write_ops_per_transaction"),
            event_bytes: prices.txn("max_bytes_per_event"),
            total_event_bytes: prices.txn("max_bytes_all_events_per_transaction"),
        }
    }
}
