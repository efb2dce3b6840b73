//! Running what a sender asked for: an entry function or a script.

use bytes::Bytes;
use monomove_bytecode::{ModuleName, StatusCode, Visibility};
use monomove_ledger::{EntryFunction, ExecutableRef, Script, TransactionArgument};
use monomove_memory::Signer;
use monomove_natives::FrameworkState;
use monomove_vm_core::{ExecutionGuard, Session, VmResult};

use super::arguments::Arguments;
use super::request::gate;
use super::status::require;
use crate::publish;
use crate::rules::Rules;

pub(super) fn run(
    session: &mut Session<'_, '_>,
    executable: ExecutableRef<'_>,
    signers: &[Signer],
    rules: &Rules,
) -> VmResult<()> {
    match executable {
        ExecutableRef::EntryFunction(call) => run_entry_function(session, call, signers, rules),
        ExecutableRef::Script(script) => run_script(session, script, signers, rules),
        // A payload that was never decrypted. The prologue has refused an empty one.
        _ => Err(StatusCode::FAILED_TO_DESERIALIZE_ARGUMENT.into()),
    }
}

fn run_entry_function(
    session: &mut Session<'_, '_>,
    call: &EntryFunction,
    signers: &[Signer],
    rules: &Rules,
) -> VmResult<()> {
    let function = session.load_entry_function(&call.module, &call.function, &call.ty_args)?;
    let declaration = function.decl();
    require(
        !declaration.is_native,
        StatusCode::USER_DEFINED_NATIVE_NOT_ALLOWED,
    )?;
    // No Move code can wrap a call to a function that is not public, and so abort on a draw that it dislikes.
    if declaration.visibility != Visibility::Public
        && function
            .module()
            .metadata()
            .is_some_and(|metadata| metadata.randomness(&declaration.name).is_some())
    {
        session
            .extensions()
            .get_mut::<FrameworkState>()
            .mark_unbiasable();
    }
    let arguments = Arguments::for_transaction(session, function, signers, &call.args, rules)?;
    require(
        declaration.is_entry,
        StatusCode::EXECUTE_ENTRY_FUNCTION_CALLED_ON_NON_ENTRY_FUNCTION,
    )?;
    arguments.call(session, function).map(drop)
}

pub(super) fn run_script(
    session: &mut Session<'_, '_>,
    script: &Script,
    signers: &[Signer],
    rules: &Rules,
) -> VmResult<()> {
    check_script_arguments(script, rules)?;
    let function = session.load_script(&script.code, &script.ty_args)?;
    publish::check_script(function.module().compiled(), rules)?;
    let given: Vec<_> = script
        .args
        .iter()
        .map(TransactionArgument::to_bytes)
        .collect();
    Arguments::for_transaction(session, function, signers, &given, rules)?
        .call(session, function)
        .map(drop)
}

pub(super) fn check_script_arguments(script: &Script, rules: &Rules) -> VmResult<()> {
    let has_bytes = script
        .args
        .iter()
        .any(|argument| matches!(argument, TransactionArgument::Serialized(_)));
    if has_bytes {
        gate(rules.spec.transaction.gates.serialized_script_arguments)
    } else {
        Ok(())
    }
}

/// Carries out the payload's request to publish, if it made one. Returns the modules to write.
pub(super) fn publish_if_asked<'b>(
    session: &mut Session<'_, 'b>,
    guard: &'b ExecutionGuard<'_>,
    rules: &Rules,
) -> VmResult<Vec<(ModuleName, Bytes)>> {
    match session
        .extensions()
        .get_mut::<FrameworkState>()
        .take_publish_request()
    {
        Some(request) => publish::publish(session, guard, rules, request),
        None => Ok(Vec::new()),
    }
}
