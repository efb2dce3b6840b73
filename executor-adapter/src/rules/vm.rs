//! The VM's configuration and natives under a set of rules.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use monomove_bytecode::DeserializerConfig;
use monomove_bytecode::verifier::{DefinitionLimits, VerifierConfig};
use monomove_ledger::config::{
    ChainId, Feature, Features, GasSchedule, TimedFeature, TimedFeatures,
};
use monomove_natives::NativeRules;
use monomove_vm_core::{VmConfig, VmGas};

use super::Pricing;
use crate::{Unsupported, UnsupportedKind, native::HostNatives};

/// Resolves every gas parameter, so that none is looked up by name while transactions run.
pub(super) fn build(
    features: &Features,
    timed: &TimedFeatures,
    chain_id: ChainId,
    schedule: GasSchedule,
    record_modules: bool,
    host_natives: &HostNatives,
) -> Result<(Pricing, VmConfig), Unsupported> {
    let (version, parameters) = (
        schedule.feature_version,
        schedule.entries.into_iter().collect::<HashMap<_, _>>(),
    );
    let lookup = |name: &str| parameters.get(name).copied();
    let lacking = |name: &dyn Display| {
        Unsupported::new(
            UnsupportedKind::GasVersion,
            format!("{version} without the parameter {name}"),
        )
    };
    let required = |name| lookup(name).ok_or_else(|| lacking(&name));

    let pricing = Pricing::from_schedule(&lookup).map_err(|name| lacking(&name))?;
    let native_rules = NativeRules {
        gas: monomove_natives::GasSchedule {
            version,
            lookup: &lookup,
        },
        features,
        timed,
    };
    let natives =
        monomove_natives::all_natives(&native_rules).map_err(|missing| lacking(&missing.name))?;
    let config = VmConfig {
        gas: VmGas::from_schedule(lookup).map_err(|missing| lacking(&missing.0))?,
        gas_version: version,
        natives: Arc::new(host_natives.extend(natives)),
        deserializer: deserializer(features),
        verifier: verifier(features, timed),
        max_type_size: required("txn.max_ty_size")?,
        max_type_depth: required("txn.max_ty_depth")?,
        deferred_fields: features.is_enabled(Feature::AggregatorV2DelayedFields),
        function_caches: features.is_enabled(Feature::EnableCallTreeAndInstructionVmCache),
        trusted_framework: features.is_enabled(Feature::EnableTrustedCode),
        closure_depth_check: timed.is_enabled(TimedFeature::ClosureDepthCheck),
        record_modules,
        chain: Arc::new(features.clone()),
        schedule: Arc::new(parameters),
    };
    // Testnet alone caches dynamically dispatched calls when it caches no others.
    if chain_id == ChainId::TESTNET && !config.function_caches {
        return Err(Unsupported::new(
            UnsupportedKind::Feature,
            "flag 83 (EnableCallTreeAndInstructionVmCache) being off on testnet",
        ));
    }
    Ok((pricing, config))
}

fn deserializer(features: &Features) -> DeserializerConfig {
    let formats = [
        (Feature::VmBinaryFormatV10, 10),
        (Feature::VmBinaryFormatV9, 9),
        (Feature::VmBinaryFormatV8, 8),
        (Feature::VmBinaryFormatV7, 7),
        (Feature::VmBinaryFormatV6, 6),
    ];
    DeserializerConfig {
        max_version: formats
            .into_iter()
            .find(|&(flag, _)| features.is_enabled(flag))
            .map_or(5, |(_, version)| version),
        max_identifier_size: if features.is_enabled(Feature::LimitMaxIdentifierLength) {
            255
        } else {
            65_535
        },
    }
}

fn verifier(features: &Features, timed: &TimedFeatures) -> VerifierConfig {
    let bounds = [
        TimedFeature::EnableStrictBoundsInProdConfig,
        TimedFeature::RevisedBoundsInProdConfig,
    ];
    VerifierConfig {
        enum_types: features.is_enabled(Feature::EnableEnumTypes),
        function_values: features.is_enabled(Feature::EnableFunctionValues),
        resource_access_control: features.is_enabled(Feature::EnableResourceAccessControl),
        script_type_parameter_fix: features.is_enabled(Feature::SignatureCheckerV2ScriptFix),
        definition_limits: match bounds.map(|feature| timed.is_enabled(feature)) {
            [false, _] => DefinitionLimits::Unbounded,
            [true, false] => DefinitionLimits::Strict,
            [true, true] => DefinitionLimits::Revised,
        },
    }
}
