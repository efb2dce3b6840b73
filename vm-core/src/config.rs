//! What the chain's state decides about execution.

use crate::gas::VmGas;
use crate::native_table::NativeTable;
use monomove_bytecode::{DeserializerConfig, verifier::VerifierConfig};
use monomove_spec::{Spec, VmSpec};
use std::{any::Any, collections::HashMap, sync::Arc};

/// The rules that code is lowered under. Lowered code is dropped when they change.
#[derive(Clone)]
pub struct VmConfig {
    /// The prices of instructions and the sizes of values.
    pub gas: VmGas,
    /// Every parameter of the on-chain schedule, for natives that look theirs up when they are bound.
    pub schedule: Arc<HashMap<String, u64>>,
    /// The gas feature version, for a host's natives. The VM goes by the other fields.
    pub gas_version: u64,
    /// The native functions.
    pub natives: Arc<NativeTable>,
    /// How modules and scripts are read.
    pub deserializer: DeserializerConfig,
    /// How they are verified.
    pub verifier: VerifierConfig,
    /// The most nodes of a type.
    pub max_type_size: u64,
    /// The most levels of a type.
    pub max_type_depth: u64,
    /// Whether aggregators, snapshots and derived strings hold ids instead of values.
    pub deferred_fields: bool,
    /// Whether a generic call pays for its type arguments once for each caller, instead of at each call.
    pub function_caches: bool,
    /// Whether code at special addresses goes without AptosVM's run-time type checks, which have limits of their own.
    pub trusted_framework: bool,
    /// Whether packing a function value checks the depth of what it captures.
    pub closure_depth_check: bool,
    /// Whether workers note every module that a transaction loads, those at special addresses too.
    pub record_modules: bool,
    /// The chain's feature flags, for a host's natives.
    pub chain: Arc<dyn Any + Send + Sync>,
    /// The rules of the loader and the interpreter. Not part of the stable interface.
    #[doc(hidden)]
    pub spec: VmSpec,
}

impl VmConfig {
    /// The configuration under a chain's spec.
    #[doc(hidden)]
    pub fn from_spec(spec: &Spec, natives: NativeTable, record_modules: bool) -> Self {
        let stored = &spec.configs.schedule;
        let mut schedule: HashMap<_, _> = stored.entries.iter().cloned().collect();
        schedule.extend(
            spec.prices
                .iter()
                .map(|(name, value)| (name.to_owned(), value)),
        );
        Self {
            gas: VmGas::from_spec(spec),
            schedule: Arc::new(schedule),
            gas_version: stored.feature_version,
            natives: Arc::new(natives),
            deserializer: spec.bytecode.deserializer,
            verifier: spec.bytecode.verifier,
            record_modules,
            chain: Arc::new(spec.configs.features.clone()),
            ..Self::with_rules(spec.vm)
        }
    }

    /// These rules, with no natives and all prices zero.
    #[doc(hidden)]
    pub fn with_rules(spec: VmSpec) -> Self {
        Self {
            gas: VmGas::free(),
            schedule: Arc::default(),
            gas_version: 54,
            natives: Arc::default(),
            deserializer: DeserializerConfig::default(),
            verifier: VerifierConfig::default(),
            max_type_size: spec.max_type_size,
            max_type_depth: spec.max_type_depth,
            deferred_fields: spec.deferred_fields,
            function_caches: spec.function_caches,
            trusted_framework: spec.trusted_framework,
            closure_depth_check: spec.depth_check.of_captures,
            record_modules: false,
            chain: Arc::new(()),
            spec,
        }
    }
}

impl Default for VmConfig {
    /// The newest rules, with no natives and all prices zero.
    fn default() -> Self {
        Self::with_rules(VmSpec::default())
    }
}
