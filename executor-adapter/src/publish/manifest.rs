//! Holds a bundle to what its package declared, and to what its account may publish.

use super::candidate::{Candidate, mismatch, refusal};
use monomove_bytecode::{ModuleName, StatusCode};
use monomove_natives::PublishRequest;
use monomove_vm_core::VmResult;

/// Only the framework's accounts may declare natives, and no native may be an entry.
pub(super) fn check_natives(Candidate { name, module, .. }: &Candidate) -> VmResult<()> {
    let mut natives = module
        .function_defs
        .iter()
        .filter(|function| function.is_native());
    if let Some(native) = natives.find(|native| native.is_entry || !name.address.is_special()) {
        let message = format!("{name}::{} may not be native", module.function_name(native));
        return Err(refusal(
            StatusCode::USER_DEFINED_NATIVE_NOT_ALLOWED,
            message,
        ));
    }
    Ok(())
}

/// Takes the module off the request's list, and checks that it uses only what the request allows.
pub(super) fn check_off(
    Candidate { name, module, .. }: &Candidate,
    request: &mut PublishRequest,
) -> VmResult<()> {
    if !request.expected_modules.remove(name.name.as_str()) {
        return Err(mismatch(name, "the package does not list it"));
    }
    let Some(allowed) = &request.allowed_dependencies else {
        return Ok(());
    };
    let is_allowed = |used: &ModuleName| {
        allowed
            .get(&used.address)
            .is_some_and(|names| names.contains(used.name.as_str()) || names.contains(""))
    };
    if let Some(used) = module.dependencies().find(|used| !is_allowed(used)) {
        return Err(mismatch(
            name,
            format_args!("the package does not depend on {used}"),
        ));
    }
    Ok(())
}

/// Checks that [`check_off`] has emptied the list.
pub(super) fn check_all_present(request: &PublishRequest) -> VmResult<()> {
    if let Some(absent) = request.expected_modules.first() {
        let message = format!("the package lists `{absent}`, which is missing");
        return Err(refusal(StatusCode::CONSTRAINT_NOT_SATISFIED, message));
    }
    Ok(())
}
