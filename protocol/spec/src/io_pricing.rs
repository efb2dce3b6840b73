//! The I/O gas of reads and writes, in internal units.

use monomove_ledger::WriteKind;

use crate::configs::ChainConfigs;
use crate::error::SpecError;
use crate::prices::Prices;

/// The sizes of one write, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct WriteSize {
    /// Of the key.
    pub key: u64,
    /// Of the value before the transaction.
    pub before: u64,
    /// Of the new value. Zero for a deletion.
    pub after: u64,
}

/// The price of reading a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReadPricing {
    /// For the slot, even an empty one.
    pub per_slot: u64,
    /// For each byte.
    pub per_byte: u64,
    /// Whether the bytes are rounded up to pages of 4 KiB.
    pub by_page: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct WritePrice {
    per_slot: u64,
    per_byte: u64,
}

/// The prices of I/O.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IoPricing {
    /// For a read.
    pub read: ReadPricing,
    /// For each byte of an event.
    pub per_event_byte: u64,
    /// For each byte of the transaction itself.
    pub per_transaction_byte: u64,
    creation: WritePrice,
    modification: WritePrice,
    deletion: WritePrice,
    /// The bytes of each write that cost nothing.
    free_bytes: u64,
}

impl IoPricing {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Result<Self, SpecError> {
        let by_page = configs.since(12);
        let write = WritePrice {
            per_slot: prices.txn("storage_io_per_state_slot_write"),
            per_byte: prices.txn("storage_io_per_state_byte_write"),
        };
        let mut pricing = Self {
            read: ReadPricing {
                per_slot: prices.txn("storage_io_per_state_slot_read"),
                per_byte: prices.txn("storage_io_per_state_byte_read"),
                by_page,
            },
            per_event_byte: prices.txn("storage_io_per_event_byte_write"),
            per_transaction_byte: prices.txn("storage_io_per_transaction_byte_write"),
            creation: write,
            modification: write,
            deletion: if configs.since(12) {
                write
            } else {
                WritePrice::default()
            },
            free_bytes: match configs.gas_version() {
                ..5 => 1024,
                5..12 => prices.txn("free_write_bytes_quota"),
                12.. => 0,
            },
        };
        if ChainConfigs::needs_storage_gas(configs.gas_version()) {
            let missing = SpecError::MissingStorageGas(configs.gas_version());
            let curves = configs.storage_gas.as_ref().ok_or(missing)?;
            pricing.read.per_slot = curves.per_item_read;
            pricing.read.per_byte = curves.per_byte_read;
            pricing.creation = WritePrice {
                per_slot: curves.per_item_create,
                per_byte: curves.per_byte_create,
            };
            pricing.modification = WritePrice {
                per_slot: curves.per_item_write,
                per_byte: curves.per_byte_write,
            };
        }
        Ok(pricing)
    }

    /// The gas for one write.
    #[inline]
    pub fn write(&self, kind: WriteKind, size: WriteSize) -> u64 {
        let price = match kind {
            WriteKind::Creation => self.creation,
            WriteKind::Modification => self.modification,
            WriteKind::Deletion => self.deletion,
        };
        let bytes = (size.key + size.after).saturating_sub(self.free_bytes);
        price
            .per_slot
            .saturating_add(bytes.saturating_mul(price.per_byte))
    }
}
