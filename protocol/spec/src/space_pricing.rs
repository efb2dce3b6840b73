//! Storage fees and refunds, in octas.

use monomove_ledger::config::Feature;
use monomove_ledger::{StateValueMetadata, WriteKind};

use crate::configs::ChainConfigs;
use crate::io_pricing::WriteSize;
use crate::prices::Prices;

/// What writes cost and give back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StorageBill {
    /// What the payer owes.
    pub fee: u64,
    /// The deposits of deleted slots.
    pub refund: u64,
}

impl std::ops::Add for StorageBill {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            fee: self.fee.saturating_add(other.fee),
            refund: self.refund.saturating_add(other.refund),
        }
    }
}

/// A price for each byte past a free quota.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct ExcessPrice {
    free_bytes: u64,
    per_byte: u64,
}

impl ExcessPrice {
    fn of(self, bytes: u64) -> u64 {
        bytes
            .saturating_sub(self.free_bytes)
            .saturating_mul(self.per_byte)
    }
}

/// How the bytes of slots are paid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ByteFees {
    /// Each write pays again for its large value, and never gets that back.
    ForEachWrite(ExcessPrice),
    /// A deposit for each byte, paid as the slot grows.
    Deposit { per_byte: u64 },
}

/// The price of keeping data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpacePricing {
    slot_deposit: u64,
    bytes: ByteFees,
    events: ExcessPrice,
    transaction: ExcessPrice,
}

impl SpacePricing {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        if configs.since(13) && configs.has(Feature::RefundableBytes) {
            return Self {
                slot_deposit: prices.txn("storage_fee_per_state_slot"),
                bytes: ByteFees::Deposit {
                    per_byte: prices.txn("storage_fee_per_state_byte"),
                },
                events: ExcessPrice::default(),
                transaction: ExcessPrice::default(),
            };
        }
        let excess = |quota, price| ExcessPrice {
            free_bytes: prices.txn(quota),
            per_byte: prices.txn(price),
        };
        Self {
            slot_deposit: prices.txn("legacy_storage_fee_per_state_slot_create"),
            bytes: ByteFees::ForEachWrite(excess(
                "free_write_bytes_quota",
                "legacy_storage_fee_per_excess_state_byte",
            )),
            events: excess(
                "legacy_free_event_bytes_quota",
                "legacy_storage_fee_per_event_byte",
            ),
            transaction: excess(
                "large_transaction_cutoff",
                "legacy_storage_fee_per_transaction_byte",
            ),
        }
    }

    /// What deleting a new slot of `bytes` bytes would give back.
    pub fn deposit_for(&self, bytes: u64) -> u64 {
        match self.bytes {
            ByteFees::ForEachWrite(_) => self.slot_deposit,
            ByteFees::Deposit { per_byte } => self
                .slot_deposit
                .saturating_add(bytes.saturating_mul(per_byte)),
        }
    }

    /// Whether events and the transaction itself have a fee.
    pub fn bills_data(&self) -> bool {
        self.events.per_byte != 0 || self.transaction.per_byte != 0
    }

    /// The fee for all of a transaction's events, which take `bytes` together.
    pub fn events_fee(&self, bytes: u64) -> u64 {
        self.events.of(bytes)
    }

    /// What those events would cost if none of their bytes were free.
    pub fn full_events_fee(&self, bytes: u64) -> u64 {
        bytes.saturating_mul(self.events.per_byte)
    }

    /// The fee for keeping a transaction of this size.
    pub fn transaction_fee(&self, size: u64) -> u64 {
        self.transaction.of(size)
    }

    /// Prices one write, and records in its metadata what deleting the slot will give back.
    #[inline]
    pub fn bill_write(
        &self,
        kind: WriteKind,
        size: WriteSize,
        metadata: &mut Option<StateValueMetadata>,
    ) -> StorageBill {
        if kind == WriteKind::Deletion {
            let refund = metadata.map_or(0, |paid| paid.total_deposit());
            return StorageBill { fee: 0, refund };
        }
        let is_new = kind == WriteKind::Creation;
        let for_bytes = match self.bytes {
            ByteFees::ForEachWrite(price) => price.of(size.key + size.after),
            ByteFees::Deposit { per_byte } => {
                let paid = metadata.get_or_insert_default();
                let full = (size.key + size.after).saturating_mul(per_byte);
                if is_new {
                    paid.bytes_deposit = full;
                    full
                } else {
                    // Growth never lifts the deposit above that of a new slot of this size.
                    let growth = size
                        .after
                        .saturating_sub(size.before)
                        .saturating_mul(per_byte);
                    let fee = growth.min(full.saturating_sub(paid.bytes_deposit));
                    paid.bytes_deposit += fee;
                    fee
                }
            }
        };
        if is_new && let Some(paid) = metadata {
            paid.slot_deposit = self.slot_deposit;
        }
        let for_slot = if is_new { self.slot_deposit } else { 0 };
        StorageBill {
            fee: for_slot.saturating_add(for_bytes),
            refund: 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use WriteKind::{Creation, Deletion, Modification};

    use super::*;

    const DEPOSITS: SpacePricing = SpacePricing {
        slot_deposit: 500,
        bytes: ByteFees::Deposit { per_byte: 10 },
        events: ExcessPrice {
            free_bytes: 0,
            per_byte: 0,
        },
        transaction: ExcessPrice {
            free_bytes: 0,
            per_byte: 0,
        },
    };

    const EACH_WRITE: SpacePricing = SpacePricing {
        bytes: ByteFees::ForEachWrite(ExcessPrice {
            free_bytes: 8,
            per_byte: 10,
        }),
        ..DEPOSITS
    };

    fn paid(slot_deposit: u64, bytes_deposit: u64) -> Option<StateValueMetadata> {
        Some(StateValueMetadata {
            slot_deposit,
            bytes_deposit,
            creation_time_usecs: 7,
        })
    }

    /// The fee and the refund for a write under a key of four bytes.
    fn bill(
        pricing: SpacePricing,
        kind: WriteKind,
        [before, after]: [u64; 2],
        metadata: &mut Option<StateValueMetadata>,
    ) -> (u64, u64) {
        let bill = pricing.bill_write(
            kind,
            WriteSize {
                key: 4,
                before,
                after,
            },
            metadata,
        );
        (bill.fee, bill.refund)
    }

    #[test]
    fn deleting_gives_back_all_that_creating_and_growing_cost() {
        let slot = &mut paid(0, 0);
        assert_eq!(bill(DEPOSITS, Creation, [0, 6], slot), (600, 0));
        assert_eq!(bill(DEPOSITS, Modification, [6, 9], slot), (30, 0));
        assert_eq!(*slot, paid(500, 130));
        assert_eq!(bill(DEPOSITS, Deletion, [9, 0], slot), (0, 630));
    }

    #[test]
    fn growing_back_after_shrinking_is_free_up_to_the_old_size() {
        let slot = &mut paid(500, 240);
        assert_eq!(bill(DEPOSITS, Modification, [20, 5], slot), (0, 0));
        assert_eq!(bill(DEPOSITS, Modification, [5, 22], slot), (20, 0));
    }

    #[test]
    fn a_slot_without_metadata_gains_some_and_pays_only_for_its_growth() {
        let slot = &mut None;
        assert_eq!(bill(DEPOSITS, Modification, [100, 101], slot), (10, 0));
        let gained = StateValueMetadata {
            slot_deposit: 0,
            bytes_deposit: 10,
            creation_time_usecs: 0,
        };
        assert_eq!(*slot, Some(gained));
    }

    #[test]
    fn before_deposits_for_bytes_each_write_pays_and_only_the_slot_is_refunded() {
        let slot = &mut paid(0, 0);
        assert_eq!(bill(EACH_WRITE, Creation, [0, 6], slot), (520, 0));
        assert_eq!(bill(EACH_WRITE, Modification, [6, 6], slot), (20, 0));
        assert_eq!(bill(EACH_WRITE, Deletion, [6, 0], slot), (0, 500));

        let bare = &mut None;
        assert_eq!(bill(EACH_WRITE, Creation, [0, 1], bare), (500, 0));
        assert_eq!(*bare, None);
    }
}
