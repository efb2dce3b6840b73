//! Runs `init_module` in each module that is published for the first time.

use super::candidate::{Candidate, refusal};
use super::stored::StoredCode;
use bytes::Bytes;
use monomove_bytecode::{
    CompiledModule, FunctionDefinition, ModuleName, SignatureToken, StatusCode, Visibility,
};
use monomove_memory::Signer;
use monomove_spec::InitializerCheck;
use monomove_vm_core::{Argument, ExecutionGuard, Session, VmResult};

const INITIALIZER: &str = "init_module";

/// Initializers run in the bundle's order. Each is checked only when its turn comes.
pub(super) fn run<'b>(
    session: &mut Session<'_, 'b>,
    guard: &'b ExecutionGuard<'_>,
    bundle: &[Candidate],
    staged: &[(ModuleName, Bytes)],
    check: InitializerCheck,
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
    session.switch_code(guard.stage(session.code(), staged))?;
    for (Candidate { name, module, .. }, function) in pending {
        if !is_run(module, function, check)? {
            continue;
        }
        let function = session.load_function_lazily(name, INITIALIZER, &[])?;
        session.call(function, &[Argument::Signer(Signer::master(name.address))])?;
    }
    Ok(())
}

/// Whether the initializer is called, or why it is refused.
fn is_run(
    module: &CompiledModule,
    function: &FunctionDefinition,
    check: InitializerCheck,
) -> VmResult<bool> {
    let handle = &module[function.handle];
    let parameters = &module[handle.parameters];
    let is_generic = !handle.type_parameters.is_empty();
    let is_plain = function.visibility == Visibility::Private
        && module[handle.returns].is_empty()
        && parameters.iter().all(is_signer);
    let (code, rule) = match check {
        InitializerCheck::Lenient if is_generic || is_plain => return Ok(!is_generic),
        InitializerCheck::Strict if !is_generic && is_plain && parameters.len() == 1 => {
            return Ok(true);
        }
        InitializerCheck::Lenient => (StatusCode::VERIFICATION_ERROR, "take only signers"),
        InitializerCheck::Strict => (
            StatusCode::INVALID_INIT_MODULE,
            "not generic, take one signer",
        ),
    };
    let name = module.self_name();
    let message = format!("{name}::{INITIALIZER} must be private, {rule} and return nothing");
    Err(refusal(code, message))
}

fn is_signer(parameter: &SignatureToken) -> bool {
    match parameter {
        SignatureToken::Reference(referent) => **referent == SignatureToken::Signer,
        _ => *parameter == SignatureToken::Signer,
    }
}
