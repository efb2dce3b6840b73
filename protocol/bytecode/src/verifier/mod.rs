//! Decides whether a module or script is safe to run.
//!
//! A refused unit's status code is part of a transaction's output, so the order of the passes, and of the checks
//! inside each, is fixed by the chain.

mod body;
mod config;
mod link;
mod op;
mod refusal;
mod tables;
mod unit;

pub use config::{DefinitionLimits, VerifierConfig};
pub use link::{link_module, link_script};

use crate::codec::DeserializerConfig;
use crate::error::BytecodeResult;
use crate::format::{CompiledModule, CompiledScript, StructBody};
use crate::function_types::FunctionTypeRules;
use crate::status::StatusCode;
use refusal::require;
use unit::UnitView;

/// Checks everything about a module that needs no other module. [`link_module`] checks the rest.
pub fn verify_module(config: &VerifierConfig, module: &CompiledModule) -> BytecodeResult<()> {
    verify_module_with(config, FunctionTypeRules::default(), module)
}

/// Like [`verify_module`], under another era's rules for function types.
pub fn verify_module_with(
    config: &VerifierConfig,
    function_types: FunctionTypeRules,
    module: &CompiledModule,
) -> BytecodeResult<()> {
    module.check_bounds()?;
    verify_in_bounds(config, function_types, module)
}

/// Deserializes a module and verifies it. Unlike the two calls, it checks the indices only once.
#[doc(hidden)]
pub fn read_verified_module(
    bytes: &[u8],
    format: &DeserializerConfig,
    config: &VerifierConfig,
    function_types: FunctionTypeRules,
) -> BytecodeResult<CompiledModule> {
    let module = CompiledModule::deserialize(bytes, format)?;
    verify_in_bounds(config, function_types, &module)?;
    Ok(module)
}

fn verify_in_bounds(
    config: &VerifierConfig,
    function_types: FunctionTypeRules,
    module: &CompiledModule,
) -> BytecodeResult<()> {
    let unit = UnitView::of_module(config, module);
    tables::check_shared(&unit, function_types)?;
    tables::friends::check(module)?;
    tables::recursive_types::check(module)?;
    tables::instantiation_loops::check(&unit)?;
    body::check_module(&unit)?;
    let all_have_fields = module
        .struct_defs
        .iter()
        .all(|definition| definition.body != StructBody::Native);
    require(
        all_have_fields,
        StatusCode::MISSING_DEPENDENCY,
        "no struct has a native implementation",
    )
}

/// Checks everything about a script that needs no module. [`link_script`] checks the rest.
pub fn verify_script(config: &VerifierConfig, script: &CompiledScript) -> BytecodeResult<()> {
    verify_script_with(config, FunctionTypeRules::default(), script)
}

/// Like [`verify_script`], under another era's rules for function types.
pub fn verify_script_with(
    config: &VerifierConfig,
    function_types: FunctionTypeRules,
    script: &CompiledScript,
) -> BytecodeResult<()> {
    script.check_bounds()?;
    let unit = UnitView::of_script(config, script);
    tables::check_shared(&unit, function_types)?;
    body::check_script(&unit)?;
    tables::script_parameters::check(script)
}
