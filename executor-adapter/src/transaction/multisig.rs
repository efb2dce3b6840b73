//! Running the next approved proposal of a multisig account.

use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::{AbortLocation, ExecutableRef, MultisigTransactionPayload};
use monomove_memory::Signer;
use monomove_vm_core::{Argument, Failure, Session, VmError, VmResult};

use super::context::call_framework;
use super::encoding::encode;
use super::payload;
use super::request::Request;
use super::status::{Form, prologue_refusal, recode};
use crate::rules::Rules;

const MODULE: &str = "multisig_account";

/// The payload that came with the transaction, as the framework stores and hashes it.
fn offered(executable: ExecutableRef<'_>, rules: &Rules) -> VmResult<Vec<u8>> {
    match executable {
        ExecutableRef::EntryFunction(call) => {
            encode(&MultisigTransactionPayload::EntryFunction(call.clone()))
        }
        ExecutableRef::Script(script) => {
            encode(&MultisigTransactionPayload::Script(script.clone()))
        }
        ExecutableRef::Empty if rules.spec.transaction.absent_multisig_payload_is_empty => {
            Ok(Vec::new())
        }
        ExecutableRef::Empty => Ok(vec![0]),
        _ => Err(VmError::status(StatusCode::FEATURE_UNDER_GATING)),
    }
}

/// The second prologue: the sender is an owner, and the next proposal is approved, due and the one offered.
pub(super) fn check_approved(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    account: &Address,
    executable: ExecutableRef<'_>,
    rules: &Rules,
) -> VmResult<()> {
    let offered = offered(executable, rules)?;
    let owner = Signer::master(request.raw.sender);
    let arguments = [
        Argument::Signer(owner),
        Argument::Address(account),
        Argument::Bytes(&offered),
    ];
    call_framework(session, MODULE, "validate_multisig_transaction", &arguments)
        .map(drop)
        .map_err(|error| recode(error, prologue_refusal))
}

/// What the owners of a multisig account have agreed to run.
pub(super) struct Proposal {
    account: Address,
    bytes: Vec<u8>,
    payload: MultisigTransactionPayload,
}

impl Proposal {
    /// Fetches the proposal whose turn it is.
    pub fn next(
        session: &mut Session<'_, '_>,
        account: Address,
        executable: ExecutableRef<'_>,
        rules: &Rules,
    ) -> VmResult<Self> {
        let offered = offered(executable, rules)?;
        let arguments = [Argument::Address(&account), Argument::Bytes(&offered)];
        let results = call_framework(session, MODULE, "get_next_transaction_payload", &arguments)?;
        let result = *results
            .first()
            .ok_or(StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR)?;
        let bytes = session.value(result)?.bytes()?.to_vec();
        let payload = bcs::from_bytes(&bytes)
            .map_err(|_| VmError::status(StatusCode::FAILED_TO_DESERIALIZE_ARGUMENT))?;
        Ok(Self {
            account,
            bytes,
            payload,
        })
    }

    /// Runs it as the multisig account.
    pub fn run(&self, session: &mut Session<'_, '_>, rules: &Rules) -> VmResult<()> {
        payload::run(
            session,
            self.payload.as_ref(),
            &[Signer::master(self.account)],
            rules,
        )
    }

    /// Takes the proposal off the queue, and has the framework announce how it ended.
    pub fn record_result(
        &self,
        session: &mut Session<'_, '_>,
        executor: &Address,
        failure: Option<&Failure>,
    ) -> VmResult<()> {
        let executor = Argument::Address(executor);
        let account = Argument::Address(&self.account);
        let payload = Argument::Bytes(&self.bytes);
        match failure {
            None => call_framework(
                session,
                MODULE,
                "successful_transaction_execution_cleanup",
                &[executor, account, payload],
            ),
            Some(failure) => {
                let arguments = [
                    executor,
                    account,
                    payload,
                    Argument::Bcs(&execution_error(failure)?),
                ];
                call_framework(
                    session,
                    MODULE,
                    "failed_transaction_execution_cleanup",
                    &arguments,
                )
            }
        }
        .map(drop)
    }
}

/// A failure as the framework's `ExecutionError`: its place, its kind and its code.
fn execution_error(failure: &Failure) -> VmResult<Vec<u8>> {
    let place = |location| match location {
        AbortLocation::Module(module) => format!("{}::{}", module.address.to_hex(), module.name),
        AbortLocation::Script => "Script".to_owned(),
    };
    encode(&match Form::of(failure) {
        Form::Abort(location, code) => (place(location), "MoveAbort", code),
        Form::Located(location, ..) => (
            place(location),
            "MoveExecutionFailure",
            failure.code.as_u64(),
        ),
        Form::Bare => (String::new(), "VMError", failure.code.as_u64()),
    })
}
