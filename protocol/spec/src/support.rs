//! Which gas versions and feature flags are implemented.

use std::ops::RangeInclusive;

use crate::configs::ChainConfigs;
use crate::error::SpecError;

const GAS_VERSIONS: RangeInclusive<u64> = 3..=54;

/// Fails if the configs ask for something that is not implemented.
pub(crate) fn check(configs: &ChainConfigs) -> Result<(), SpecError> {
    let version = configs.gas_version();
    if !GAS_VERSIONS.contains(&version) {
        let (first, last) = GAS_VERSIONS.into_inner();
        return Err(SpecError::GasVersion {
            version,
            first,
            last,
        });
    }
    match configs.features.unknown_bits().next() {
        Some(bit) => Err(SpecError::UnknownFlag(bit)),
        None => Ok(()),
    }
}
