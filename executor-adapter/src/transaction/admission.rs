//! Admitting a user transaction: who signed it, and whether the framework accepts it.

use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::auth::{AbstractAuthenticationData, AccountAuthenticator};
use monomove_ledger::keyless::KeylessRules;
use monomove_ledger::{ExecutableRef, TransactionPayload};
use monomove_memory::Signer;
use monomove_spec::Validation;
use monomove_vm_core::{Argument, Session, VmError, VmResult};
use smallvec::SmallVec;

use super::context::{TransactionContext, call_framework};
use super::encoding::encode;
use super::multisig;
use super::request::{Purpose, Request, gate};
use super::status::{prologue_refusal, recode, require};
use super::validation::{self, Signers};
use crate::rules::Rules;

/// What the prologue lets through.
pub(super) struct Admitted<'a> {
    pub signers: Signers,
    pub executable: ExecutableRef<'a>,
}

/// Starts the meter, and makes the checks on signers that need no Move code.
pub(super) fn prepare(
    context: &mut TransactionContext<'_, '_>,
    request: &Request<'_>,
) -> VmResult<()> {
    context
        .worker
        .meter()
        .start(request.gas_limits(context.rules));
    require(
        !request.facts.has_duplicate_signers,
        StatusCode::SIGNERS_CONTAIN_DUPLICATES,
    )?;
    let schemes = request.facts.schemes.ok_or(StatusCode::INVALID_SIGNATURE)?;
    if schemes.keyless && request.purpose == Purpose::Real {
        check_keyless(context, request)
    } else {
        Ok(())
    }
}

/// Makes the remaining checks, in the order that decides which of several faults is reported.
pub(super) fn admit<'a>(
    session: &mut Session<'_, '_>,
    request: &Request<'a>,
    rules: &Rules,
) -> VmResult<Admitted<'a>> {
    let signers = authenticate_all(session, request, rules)?;
    let executable = check_payload(request, rules)?;
    // Only the later prologues can check a nonce.
    if matches!(
        rules.spec.transaction.validation,
        Validation::BySender { .. }
    ) {
        gate(request.raw.payload.nonce().is_none())?;
    }
    validation::run_prologue(session, request, &signers, rules)
        .map_err(|error| recode(error, prologue_refusal))?;
    if let Some(account) = request.raw.payload.multisig_address()
        && (request.purpose == Purpose::Real || rules.spec.transaction.simulation_checks_multisig)
    {
        multisig::check_approved(session, request, &account, executable, rules)?;
    }
    Ok(Admitted {
        signers,
        executable,
    })
}

#[cold]
fn check_keyless(context: &mut TransactionContext<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    let rules = context.rules;
    let signatures = request.authenticator.keyless().unwrap_or_default();
    let mut reads = Ok(());
    let verdict = rules
        .keyless
        .validate(&rules.spec.configs.features, &signatures, &mut |key| {
            let read = if KeylessRules::is_federations(key) {
                TransactionContext::resource_via_module
            } else {
                TransactionContext::resource
            };
            read(context, key)
                .map_err(|error| reads = Err(error))
                .ok()
                .flatten()
        });
    reads?;
    verdict.map_err(|error| VmError::status(error.status_code()).with_message(error.to_string()))
}

fn authenticate_all(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    rules: &Rules,
) -> VmResult<Signers> {
    let proofs = request.authenticator;
    let addresses = proofs.secondary_addresses();
    let secondaries = proofs.secondary_signers();
    require(
        addresses.len() == secondaries.len(),
        StatusCode::INVALID_NUMBER_OF_AUTHENTICATION_PROOFS,
    )?;
    let payer = proofs
        .fee_payer()
        .map(|(address, proof)| authenticate(session, address, proof, rules))
        .transpose()?;
    let sender = authenticate(session, &request.raw.sender, proofs.sender(), rules)?;
    let mut agents = SmallVec::from_buf([sender]);
    for (address, proof) in addresses.iter().zip(secondaries) {
        agents.push(authenticate(session, address, proof, rules)?);
    }
    Ok(Signers {
        agents,
        payer: payer.unwrap_or(sender),
    })
}

/// The signer for `address`. An abstracted account's own function grants it, at the transaction's expense.
fn authenticate(
    session: &mut Session<'_, '_>,
    address: &Address,
    proof: &AccountAuthenticator,
    rules: &Rules,
) -> VmResult<Signer> {
    let claimed = Signer::master(*address);
    let AccountAuthenticator::Abstract {
        function_info,
        auth_data,
    } = proof
    else {
        return Ok(claimed);
    };
    let gates = &rules.spec.transaction.gates;
    gate(match auth_data {
        AbstractAuthenticationData::DerivableV1 { .. } => gates.derivable_accounts,
        _ => gates.abstracted_accounts,
    })?;
    let function = encode(function_info)?;
    let data = encode(auth_data)?;
    let arguments = [
        Argument::Signer(claimed),
        Argument::Bcs(&function),
        Argument::Bcs(&data),
    ];
    session.set_metered(true);
    let granted = call_framework(session, "account_abstraction", "authenticate", &arguments)
        .map_err(|error| {
            recode(error, |failure| match failure.code {
                StatusCode::OUT_OF_GAS => StatusCode::ACCOUNT_AUTHENTICATION_GAS_LIMIT_EXCEEDED,
                other => other,
            })
        })?;
    session.set_metered(false);
    match granted[..] {
        [signer] => Ok(session.value(signer)?.get()?),
        _ => Err(VmError::unsupported(
            "an `authenticate` function that does not return one signer",
        )),
    }
}

fn check_payload<'a>(request: &Request<'a>, rules: &Rules) -> VmResult<ExecutableRef<'a>> {
    let payload = &request.raw.payload;
    if matches!(payload, TransactionPayload::Payload(_)) {
        gate(rules.spec.transaction.gates.payload_v2)?;
    }
    if payload.nonce().is_some() {
        gate(rules.spec.transaction.gates.orderless)?;
    }
    if request.is_encrypted() {
        gate(rules.spec.transaction.gates.encrypted)?;
    }
    let executable = payload
        .executable()
        .ok_or(StatusCode::FEATURE_UNDER_GATING)?;
    request.check_bounds(rules)?;
    match (executable, payload.multisig_address()) {
        (ExecutableRef::Empty, None) => {
            return Err(VmError::status(StatusCode::EMPTY_PAYLOAD_PROVIDED));
        }
        (ExecutableRef::Script(_), Some(_)) => gate(rules.spec.transaction.gates.multisig_scripts)?,
        _ => {}
    }
    Ok(executable)
}
