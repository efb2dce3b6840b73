//! What the chain's state decides about execution.

use crate::{NativeTable, VmGas};
use monomove_bytecode::{DeserializerConfig, verifier::VerifierConfig};
use std::{any::Any, collections::HashMap, sync::Arc};

/// The rules that code is lowered under. Lowered code is dropped when they change.
#[derive(Clone)]
pub struct VmConfig {
    /// The prices of instructions and the sizes of values.
    pub gas: VmGas,
    /// Every parameter of the on-chain schedule, for natives that look theirs up when they are bound.
    pub schedule: Arc<HashMap<String, u64>>,
    /// The gas feature version.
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
    /// Whatever else the natives need to know of the chain.
    pub chain: Arc<dyn Any + Send + Sync>,
}

impl Default for VmConfig {
    /// The newest rules, with no natives and all prices zero.
    fn default() -> Self {
        Self {
            gas: VmGas::free(),
            schedule: Arc::default(),
            gas_version: 54,
            natives: Arc::default(),
            deserializer: DeserializerConfig::default(),
            verifier: VerifierConfig::default(),
            max_type_size: 128,
            max_type_depth: 20,
            deferred_fields: true,
            function_caches: true,
            trusted_framework: true,
            closure_depth_check: true,
            record_modules: false,
            chain: Arc::new(()),
        }
    }
}
