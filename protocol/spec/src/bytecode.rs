//! How bytecode is read and verified.

use monomove_bytecode::verifier::{DefinitionLimits, VerifierConfig};
use monomove_bytecode::{DeserializerConfig, FunctionTypeRules};
use monomove_ledger::config::{Feature, TimedFeature};

use crate::configs::ChainConfigs;
use crate::unproven::UnprovenFlag;

/// Which modules and scripts are accepted.
#[derive(Clone, Debug)]
pub struct BytecodeSpec {
    /// How they are read.
    pub deserializer: DeserializerConfig,
    /// How they are verified.
    pub verifier: VerifierConfig,
}

impl BytecodeSpec {
    pub(crate) fn resolve(configs: &ChainConfigs) -> Self {
        Self {
            deserializer: deserializer(configs),
            verifier: verifier(configs),
        }
    }
}

fn deserializer(configs: &ChainConfigs) -> DeserializerConfig {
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
            .find(|&(flag, _)| configs.has(flag))
            .map_or(5, |(_, version)| version),
        max_identifier_size: if configs.has(Feature::LimitMaxIdentifierLength) {
            255
        } else {
            65_535
        },
    }
}

fn verifier(configs: &ChainConfigs) -> VerifierConfig {
    let bounds = [
        TimedFeature::EnableStrictBoundsInProdConfig,
        TimedFeature::RevisedBoundsInProdConfig,
    ];
    VerifierConfig {
        enum_types: configs.has(Feature::EnableEnumTypes),
        function_values: configs.has(Feature::EnableFunctionValues),
        resource_access_control: configs.has(Feature::EnableResourceAccessControl),
        script_type_parameter_fix: configs.has(Feature::SignatureCheckerV2ScriptFix),
        definition_limits: match bounds.map(|feature| configs.has_begun(feature)) {
            [false, _] => DefinitionLimits::Unbounded,
            [true, false] => DefinitionLimits::Strict,
            [true, true] => DefinitionLimits::Revised,
        },
    }
}

pub(crate) fn function_types(configs: &ChainConfigs) -> FunctionTypeRules {
    let mut rules = FunctionTypeRules::default();
    rules.checks_members = configs.since(38);
    rules.compares_by_name = configs.since(38);
    rules.limits_abilities = UnprovenFlag::CheckFunctionTypeAbilities.is_on(configs);
    rules
}
