//! Which gas versions and feature flags this crate implements.

use std::ops::RangeInclusive;

use monomove_ledger::config::{Feature, Features, GasSchedule};

use crate::{Unsupported, UnsupportedKind};

const GAS_VERSIONS: RangeInclusive<u64> = 49..=54;

/// Flags whose absence selects ways of loading, pricing or storing that live networks have left behind.
const REQUIRED: [Feature; 6] = [
    Feature::EnableLazyLoading,
    Feature::RefundableBytes,
    Feature::ResourceGroupsSplitInVmChangeSet,
    Feature::EnableFunctionValues,
    Feature::EnableEnumOption,
    Feature::EnableFrameworkForOption,
];

/// The prologues that we call exist when any of these is on.
const PROLOGUES: [Feature; 3] = [
    Feature::VersionedTransactionValidation,
    Feature::AccountAbstraction,
    Feature::DerivableAccountAbstraction,
];

/// Hands back the two configs if both exist and ask for nothing that is not implemented.
pub(super) fn check(
    features: Option<&Features>,
    schedule: Option<GasSchedule>,
) -> Result<(&Features, GasSchedule), Unsupported> {
    let version = |name| Unsupported::new(UnsupportedKind::GasVersion, name);
    let feature = |name| Unsupported::new(UnsupportedKind::Feature, name);

    let schedule = schedule.ok_or_else(|| {
        version("0 (the state has no 0x1::gas_schedule::GasScheduleV2)".to_owned())
    })?;
    if !GAS_VERSIONS.contains(&schedule.feature_version) {
        let (first, last) = GAS_VERSIONS.into_inner();
        return Err(version(format!(
            "{} (supported: {first} to {last})",
            schedule.feature_version
        )));
    }
    let features = features
        .ok_or_else(|| feature("defaults (the state has no 0x1::features::Features)".to_owned()))?;
    if let Some(bit) = features.unknown_bits().next() {
        return Err(feature(format!("flag {bit}, which is on and unknown")));
    }
    let no_prologue = !PROLOGUES.iter().any(|&flag| features.is_enabled(flag));
    let missing = REQUIRED
        .into_iter()
        .find(|&flag| !features.is_enabled(flag))
        .or(no_prologue.then_some(PROLOGUES[0]));
    match missing {
        Some(flag) => Err(feature(format!(
            "flag {} ({flag:?}) being off",
            flag as usize
        ))),
        None => Ok((features, schedule)),
    }
}
