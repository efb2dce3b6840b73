//! What a transaction pays and may use, beyond its instructions and its writes.

use crate::configs::ChainConfigs;
use crate::prices::Prices;

/// The most that one transaction may spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ceilings {
    /// Execution gas, in internal units.
    pub execution: u64,
    /// I/O gas, in internal units.
    pub io: u64,
    /// Storage fees, in octas.
    pub storage_fee: u64,
}

impl Ceilings {
    const NONE: Self = Self {
        execution: u64::MAX,
        io: u64::MAX,
        storage_fee: u64::MAX,
    };

    fn read(prices: &Prices, suffix: &str) -> Self {
        Self {
            execution: prices.txn(&format!("max_execution_gas{suffix}")),
            io: prices.txn(&format!("max_io_gas{suffix}")),
            storage_fee: prices.txn(&format!("max_storage_fee{suffix}")),
        }
    }
}

/// Prices and limits of whole transactions. Gas is in internal units unless a field says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionPricing {
    /// Internal units in one gas unit.
    pub scaling_factor: u64,
    /// What every transaction pays.
    pub intrinsic_base: u64,
    /// The bytes that the base covers.
    pub intrinsic_free_bytes: u64,
    /// The price of each further byte.
    pub intrinsic_per_byte: u64,
    /// For a keyless signature.
    pub keyless_surcharge: u64,
    /// For a post-quantum signature.
    pub slh_dsa_surcharge: u64,
    /// For an encrypted payload.
    pub decryption_surcharge: u64,
    /// The largest budget, in gas units.
    pub max_gas_amount: u64,
    /// What authentication functions may spend, in gas units.
    pub max_authentication_gas: u64,
    /// The lowest price of a gas unit, in octas.
    pub min_price: u64,
    /// The same for an encrypted payload, where it has a bound of its own.
    pub min_price_when_encrypted: Option<u64>,
    /// The same for a transaction with raised limits.
    pub min_price_with_raised_limits: u64,
    /// The highest price of a gas unit, in octas.
    pub max_price: u64,
    /// The most bytes of a transaction.
    pub max_size: u64,
    /// The same for a script that governance has approved.
    pub max_governance_size: u64,
    /// What an ordinary transaction may spend.
    pub ceilings: Ceilings,
    /// What a script that governance has approved may spend.
    pub governance_ceilings: Ceilings,
    /// The abstract size of the values that may be alive at once.
    pub memory_quota: u64,
    /// The most modules that may be charged for.
    pub max_dependencies: u64,
    /// The most bytes of those.
    pub max_dependency_bytes: u64,
}

impl TransactionPricing {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        let ceilings = if configs.since(7) {
            Ceilings::read(prices, "")
        } else {
            Ceilings::NONE
        };
        Self {
            scaling_factor: prices.txn("gas_unit_scaling_factor"),
            intrinsic_base: prices.txn("min_transaction_gas_units"),
            intrinsic_free_bytes: prices.txn("large_transaction_cutoff"),
            intrinsic_per_byte: prices.txn("intrinsic_gas_per_byte"),
            keyless_surcharge: prices.txn("keyless.base"),
            slh_dsa_surcharge: prices.txn("slh_dsa_sha2_128s.base"),
            decryption_surcharge: prices.txn("encrypted_txn_decryption.base"),
            max_gas_amount: prices.txn("maximum_number_of_gas_units"),
            max_authentication_gas: prices.txn("max_aa_gas"),
            min_price: prices.txn("min_price_per_gas_unit"),
            min_price_when_encrypted: configs.since(49).then(|| {
                prices
                    .txn("min_price_per_gas_unit")
                    .max(prices.txn("encrypted_txn_min_price_per_gas_unit"))
            }),
            min_price_with_raised_limits: prices.txn("high_limit_txn_min_price_per_gas_unit"),
            max_price: prices.txn("max_price_per_gas_unit"),
            max_size: prices.txn("max_transaction_size_in_bytes"),
            max_governance_size: if configs.since(18) {
                prices.txn("max_transaction_size_in_bytes.gov")
            } else {
                1 << 20
            },
            ceilings,
            governance_ceilings: if configs.since(18) {
                Ceilings::read(prices, ".gov")
            } else {
                ceilings
            },
            memory_quota: prices.txn("memory_quota"),
            max_dependencies: prices.txn("max_num_dependencies"),
            max_dependency_bytes: prices.txn("max_total_dependency_size"),
        }
    }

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
}
