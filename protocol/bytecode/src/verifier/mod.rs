//! Decides whether a module or script is safe to run.
//!
//! A refused unit's status code is part of a transaction's output, so the order of the passes, and of the checks
//! inside each, is fixed by the chain.

mod body;
mod config;
mod link;
mod op;
mod tables;
mod unit;

pub use config::{DefinitionLimits, VerifierConfig};
pub use link::{link_module, link_script};

use crate::{
    BytecodeError, BytecodeResult, CompiledModule, CompiledScript, StatusCode, StructBody,
};
use std::borrow::Cow;
use unit::Unit;

/// Checks everything about a module that needs no other module. [`link_module`] checks the rest.
pub fn verify_module(config: &VerifierConfig, module: &CompiledModule) -> BytecodeResult<()> {
    module.check_bounds()?;
    let unit = Unit::of_module(config, module);
    tables::check_shared(&unit)?;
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
    script.check_bounds()?;
    let unit = Unit::of_script(config, script);
    tables::check_shared(&unit)?;
    body::check_script(&unit)?;
    tables::script_parameters::check(script)
}

#[inline]
fn require(holds: bool, code: StatusCode, cause: &'static str) -> BytecodeResult<()> {
    if holds { Ok(()) } else { refuse(code, cause) }
}

#[inline]
fn refuse<T>(code: StatusCode, cause: impl Into<Cow<'static, str>>) -> BytecodeResult<T> {
    Err(BytecodeError::new(code, cause))
}

/// Adds to an error's message where it arose.
#[cold]
fn located(error: BytecodeError, place: std::fmt::Arguments<'_>) -> BytecodeError {
    BytecodeError::new(error.code, format!("{}, {place}", error.message))
}

#[cold]
fn at_offset(error: BytecodeError, offset: usize) -> BytecodeError {
    located(error, format_args!("at offset {offset}"))
}
