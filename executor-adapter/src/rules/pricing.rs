//! What a transaction pays and may use beyond its instructions: the `txn.*` part of the gas schedule.

use monomove_ledger::{StateValueMetadata, WriteKind};

/// Declares [`Pricing`] with the name that each field has in the on-chain schedule.
macro_rules! pricing {
    ($($(#[$doc:meta])* $field:ident = $name:literal,)*) => {
        /// Prices and limits of whole transactions. Amounts of gas are in internal units unless they say otherwise.
        #[derive(Clone, Debug, Default)]
        pub(crate) struct Pricing {
            $($(#[$doc])* pub $field: u64,)*
        }

        impl Pricing {
            /// Reads every parameter, or names the first that `schedule` lacks.
            pub fn from_schedule(schedule: &dyn Fn(&str) -> Option<u64>) -> Result<Self, &'static str> {
                Ok(Self { $($field: schedule($name).ok_or($name)?,)* })
            }
        }
    };
}

pricing! {
    /// Internal units in one gas unit.
    scaling_factor = "txn.gas_unit_scaling_factor",
    intrinsic_base = "txn.min_transaction_gas_units",
    intrinsic_free_bytes = "txn.large_transaction_cutoff",
    intrinsic_per_byte = "txn.intrinsic_gas_per_byte",
    keyless_surcharge = "txn.keyless.base",
    slh_dsa_surcharge = "txn.slh_dsa_sha2_128s.base",
    decryption_surcharge = "txn.encrypted_txn_decryption.base",

    /// In gas units.
    max_gas_amount = "txn.maximum_number_of_gas_units",
    /// In gas units: what authentication functions may spend.
    max_authentication_gas = "txn.max_aa_gas",
    min_price = "txn.min_price_per_gas_unit",
    min_price_when_encrypted = "txn.encrypted_txn_min_price_per_gas_unit",
    min_price_with_raised_limits = "txn.high_limit_txn_min_price_per_gas_unit",
    max_price = "txn.max_price_per_gas_unit",
    max_size = "txn.max_transaction_size_in_bytes",
    max_governance_size = "txn.max_transaction_size_in_bytes.gov",

    io_per_write = "txn.storage_io_per_state_slot_write",
    io_per_written_byte = "txn.storage_io_per_state_byte_write",
    io_per_event_byte = "txn.storage_io_per_event_byte_write",
    io_per_transaction_byte = "txn.storage_io_per_transaction_byte_write",
    /// In octas.
    slot_deposit = "txn.storage_fee_per_state_slot",
    /// In octas.
    byte_deposit = "txn.storage_fee_per_state_byte",

    max_execution = "txn.max_execution_gas",
    max_governance_execution = "txn.max_execution_gas.gov",
    max_io = "txn.max_io_gas",
    max_governance_io = "txn.max_io_gas.gov",
    /// In octas.
    max_storage_fee = "txn.max_storage_fee",
    /// In octas.
    max_governance_storage_fee = "txn.max_storage_fee.gov",
    memory_quota = "txn.memory_quota",
    max_dependencies = "txn.max_num_dependencies",
    max_dependency_bytes = "txn.max_total_dependency_size",

    /// Zero means no limit.
    max_writes = "txn.max_write_ops_per_transaction",
    max_write_bytes = "txn.max_bytes_per_write_op",
    max_total_write_bytes = "txn.max_bytes_all_write_ops_per_transaction",
    max_event_bytes = "txn.max_bytes_per_event",
    max_total_event_bytes = "txn.max_bytes_all_events_per_transaction",
}

/// The sizes of one write, in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WriteSize {
    pub key: u64,
    pub before: u64,
    pub after: u64,
}

/// What writes cost and give back, in octas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StorageBill {
    pub fee: u64,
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

impl Pricing {
    fn scale(&self) -> u64 {
        self.scaling_factor.max(1)
    }

    /// Gas units as internal units.
    pub fn internal(&self, units: u64) -> u64 {
        units.saturating_mul(self.scale())
    }

    /// The whole gas units in `internal`.
    pub fn units_within(&self, internal: u64) -> u64 {
        internal / self.scale()
    }

    /// The fewest gas units that cover `internal`.
    pub fn units_covering(&self, internal: u64) -> u64 {
        internal.div_ceil(self.scale())
    }

    /// What a transaction of `size` bytes pays before it does anything.
    pub fn intrinsic(&self, size: u64) -> u64 {
        let excess = size.saturating_sub(self.intrinsic_free_bytes);
        self.intrinsic_base
            .saturating_add(excess.saturating_mul(self.intrinsic_per_byte))
    }

    /// The I/O gas of one write.
    pub fn write_io(&self, size: WriteSize) -> u64 {
        self.io_per_write
            .saturating_add((size.key + size.after).saturating_mul(self.io_per_written_byte))
    }

    /// The deposit for a new slot whose key and value take `bytes`.
    pub fn deposit_for(&self, bytes: u64) -> u64 {
        self.slot_deposit
            .saturating_add(bytes.saturating_mul(self.byte_deposit))
    }

    /// A fee in octas as internal gas, for a gas unit price that is not zero.
    pub fn fee_as_gas(&self, octas: u64, price: u64) -> u64 {
        match octas.checked_mul(self.scaling_factor) {
            Some(scaled) => scaled.div_ceil(price),
            None => {
                let scaled = u128::from(octas) * u128::from(self.scaling_factor);
                u64::try_from(scaled.div_ceil(price.into())).unwrap_or(u64::MAX)
            }
        }
    }

    /// Prices one write, and records in its metadata what deleting the slot will give back.
    pub fn bill_write(
        &self,
        kind: WriteKind,
        size: WriteSize,
        metadata: &mut Option<StateValueMetadata>,
    ) -> StorageBill {
        let full_deposit = (size.key + size.after).saturating_mul(self.byte_deposit);
        match kind {
            WriteKind::Deletion => StorageBill {
                fee: 0,
                refund: metadata.map_or(0, |paid| paid.total_deposit()),
            },
            WriteKind::Creation => {
                let paid = metadata.get_or_insert_default();
                (paid.slot_deposit, paid.bytes_deposit) = (self.slot_deposit, full_deposit);
                StorageBill {
                    fee: paid.total_deposit(),
                    refund: 0,
                }
            }
            // Growth pays for its own bytes, but never lifts the deposit above that of a new slot of this size.
            WriteKind::Modification => {
                let paid = metadata.get_or_insert_default();
                let growth = size
                    .after
                    .saturating_sub(size.before)
                    .saturating_mul(self.byte_deposit);
                let fee = growth.min(full_deposit.saturating_sub(paid.bytes_deposit));
                paid.bytes_deposit += fee;
                StorageBill { fee, refund: 0 }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pricing() -> Pricing {
        Pricing {
            scaling_factor: 1000,
            slot_deposit: 500,
            byte_deposit: 10,
            ..Pricing::default()
        }
    }

    fn paid(slot_deposit: u64, bytes_deposit: u64) -> Option<StateValueMetadata> {
        Some(StateValueMetadata {
            slot_deposit,
            bytes_deposit,
            creation_time_usecs: 7,
        })
    }

    fn bill(
        kind: WriteKind,
        before: u64,
        after: u64,
        metadata: &mut Option<StateValueMetadata>,
    ) -> (u64, u64) {
        let bill = pricing().bill_write(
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
        let mut metadata = paid(0, 0);
        assert_eq!(bill(WriteKind::Creation, 0, 6, &mut metadata), (600, 0));
        assert_eq!(bill(WriteKind::Modification, 6, 9, &mut metadata), (30, 0));
        assert_eq!(metadata, paid(500, 130));
        assert_eq!(bill(WriteKind::Deletion, 9, 0, &mut metadata), (0, 630));
    }

    #[test]
    fn growing_back_after_shrinking_is_free_up_to_the_old_size() {
        let mut metadata = paid(500, 240);
        assert_eq!(bill(WriteKind::Modification, 20, 5, &mut metadata), (0, 0));
        assert_eq!(bill(WriteKind::Modification, 5, 22, &mut metadata), (20, 0));
    }

    #[test]
    fn a_slot_without_metadata_gains_some_and_pays_only_for_its_growth() {
        let mut metadata = None;
        assert_eq!(
            bill(WriteKind::Modification, 100, 101, &mut metadata),
            (10, 0)
        );
        assert_eq!(
            metadata,
            Some(StateValueMetadata {
                slot_deposit: 0,
                bytes_deposit: 10,
                creation_time_usecs: 0
            })
        );
    }

    #[test]
    fn fees_round_up_and_saturate() {
        assert_eq!(pricing().fee_as_gas(10, 3), 3334);
        assert_eq!(pricing().fee_as_gas(u64::MAX, 2000), 1 << 63);
        assert_eq!(pricing().fee_as_gas(u64::MAX, 1), u64::MAX);
    }
}
