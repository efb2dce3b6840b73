//! Runs `init_module` in each module that is published for the first time.

use super::{Candidate, refusal, stored::Stored};
use bytes::Bytes;
use monomove_bytecode::{
    CompiledModule, FunctionDefinition, ModuleName, SignatureToken, StatusCode, Visibility,
};
use monomove_memory::Signer;
use monomove_vm_core::{Argument, ExecutionGuard, Session, VmResult};

const INITIALIZER: &str = "init_module";

/// Initializers run in the bundle's order. Each is checked only when its turn comes.
pub(super) fn run<'b>(
    session: &mut Session<'_, 'b>,
    guard: &'b ExecutionGuard<'_>,
    bundle: &[Candidate],
    staged: &[(ModuleName, Bytes)],
) -> VmResult<()> {
    let mut pending = vec![];
    for candidate in bundle {
        if session.stored(&candidate.name)?.is_none() {
            pending.extend(
                candidate
                    .module
                    .find_function(INITIALIZER)
                    .map(|(_, function)| (candidate, function)),
            );
        }
    }
    if pending.is_empty() {
        return Ok(());
    }
    session.switch_code(guard.stage(session.code(), staged));
    for (Candidate { name, module, .. }, function) in pending {
        if !is_well_formed(module, function) {
            let message = format!(
                "{name}::{INITIALIZER} must be private, not generic, take one signer and return nothing"
            );
            return Err(refusal(StatusCode::INVALID_INIT_MODULE, message));
        }
        let function = session.load_function(&name.address, &name.name, INITIALIZER, &[])?;
        session.call(function, &[Argument::Signer(Signer::master(name.address))])?;
    }
    Ok(())
}

fn is_well_formed(module: &CompiledModule, function: &FunctionDefinition) -> bool {
    let handle = &module[function.handle];
    let takes_one_signer = match &module[handle.parameters][..] {
        [SignatureToken::Reference(referent)] => **referent == SignatureToken::Signer,
        parameters => parameters == [SignatureToken::Signer],
    };
    takes_one_signer
        && function.visibility == Visibility::Private
        && handle.type_parameters.is_empty()
        && module[handle.returns].is_empty()
}
