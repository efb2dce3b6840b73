//! The on-chain configs that a spec is resolved from.

use monomove_ledger::config::{
    ChainId, Feature, Features, GasSchedule, StorageGas, TimedFeature, TimedFeatures,
};

/// The last gas version that takes the prices of I/O from the framework's `StorageGas`.
const LAST_WITH_STORAGE_GAS: u64 = 9;

/// The configs of one epoch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChainConfigs {
    /// The feature flags.
    pub features: Features,
    /// The rules that had begun when the epoch did.
    pub timed: TimedFeatures,
    /// The chain.
    pub chain_id: ChainId,
    /// The gas version and its parameters.
    pub schedule: GasSchedule,
    /// The epoch's prices of I/O. Only read if [`ChainConfigs::needs_storage_gas`].
    pub storage_gas: Option<StorageGas>,
}

impl ChainConfigs {
    /// Whether a gas version takes its prices of I/O from outside the schedule.
    pub fn needs_storage_gas(gas_version: u64) -> bool {
        gas_version <= LAST_WITH_STORAGE_GAS
    }

    pub(crate) fn gas_version(&self) -> u64 {
        self.schedule.feature_version
    }

    /// Whether the gas version is at least `first`.
    pub(crate) fn since(&self, first: u64) -> bool {
        self.gas_version() >= first
    }

    pub(crate) fn has(&self, flag: Feature) -> bool {
        self.features.is_enabled(flag)
    }

    pub(crate) fn has_begun(&self, rule: TimedFeature) -> bool {
        self.timed.is_enabled(rule)
    }
}
