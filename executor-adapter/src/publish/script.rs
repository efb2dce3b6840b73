//! What Aptos asks of a script beyond verification.

use super::candidate::{check_stable, refusal};
use super::events::is_emit;
use crate::rules::Rules;
use monomove_bytecode::{CompiledModule, StatusCode};
use monomove_vm_core::VmResult;

/// Checks a loaded script before its arguments are looked at.
pub(crate) fn check_script(script: &CompiledModule, rules: &Rules) -> VmResult<()> {
    check_stable(script, &rules.spec.publishing)?;
    if script
        .function_handles
        .iter()
        .any(|function| is_emit(script, function))
    {
        return Err(refusal(
            StatusCode::INVALID_OPERATION_IN_SCRIPT,
            "a script may not emit events",
        ));
    }
    Ok(())
}
