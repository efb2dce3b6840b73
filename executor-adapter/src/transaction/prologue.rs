//! Admitting a user transaction: who signed it, and whether the framework accepts it.

use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::auth::{AbstractAuthenticationData, AccountAuthenticator, AuthenticationKey};
use monomove_ledger::config::Feature;
use monomove_ledger::keyless::KeylessRules;
use monomove_ledger::{ExecutableRef, ReplayProtector, TransactionPayload};
use monomove_memory::Signer;
use monomove_vm_core::{Argument, Session, VmError, VmResult};
use smallvec::SmallVec;

use super::encoding::{Encoded, encode};
use super::machine::{Machine, call_framework};
use super::multisig;
use super::request::{Purpose, Request, gate};
use super::status::{prologue_refusal, recode, require};
use crate::rules::Rules;

/// The signers that a transaction has proved.
pub(super) struct Signers {
    /// The sender, then the secondary signers.
    pub agents: SmallVec<[Signer; 1]>,
    /// The fee payer if there is one, or else the sender.
    pub payer: Signer,
}

/// What the prologue lets through.
pub(super) struct Admitted<'a> {
    pub signers: Signers,
    pub executable: ExecutableRef<'a>,
}

/// Starts the meter, and makes the checks on signers that need no Move code.
pub(super) fn prepare(machine: &mut Machine<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    machine
        .worker
        .meter()
        .start(request.gas_limits(machine.rules));
    require(
        !request.facts.has_duplicate_signers,
        StatusCode::SIGNERS_CONTAIN_DUPLICATES,
    )?;
    let schemes = request.facts.schemes.ok_or(StatusCode::INVALID_SIGNATURE)?;
    if schemes.keyless && request.purpose == Purpose::Real {
        check_keyless(machine, request)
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
    run_prologue(session, request, &signers, rules)
        .map_err(|error| recode(error, prologue_refusal))?;
    if let Some(account) = request.raw.payload.multisig_address()
        && (request.purpose == Purpose::Real
            || rules.has(Feature::TransactionSimulationEnhancement))
    {
        multisig::check_approved(session, request, &account, executable, rules)?;
    }
    Ok(Admitted {
        signers,
        executable,
    })
}

#[cold]
fn check_keyless(machine: &mut Machine<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    let (rules, signatures) = (
        machine.rules,
        request.authenticator.keyless().unwrap_or_default(),
    );
    let mut reads = Ok(());
    let verdict = rules
        .keyless
        .validate(&rules.features, &signatures, &mut |key| {
            let read = if KeylessRules::is_federations(key) {
                Machine::resource_via_module
            } else {
                Machine::resource
            };
            read(machine, key)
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
    let (addresses, secondaries) = (proofs.secondary_addresses(), proofs.secondary_signers());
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
    let derivable = matches!(auth_data, AbstractAuthenticationData::DerivableV1 { .. });
    gate(
        rules,
        if derivable {
            Feature::DerivableAccountAbstraction
        } else {
            Feature::AccountAbstraction
        },
    )?;
    let (function, data) = (encode(function_info)?, encode(auth_data)?);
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
        gate(rules, Feature::TransactionPayloadV2)?;
    }
    if payload.nonce().is_some() {
        gate(rules, Feature::OrderlessTransactions)?;
    }
    if request.is_encrypted() {
        gate(rules, Feature::EncryptedTransactions)?;
    }
    let executable = payload
        .executable()
        .ok_or(StatusCode::FEATURE_UNDER_GATING)?;
    request.check_bounds(rules)?;
    match (executable, payload.multisig_address()) {
        (ExecutableRef::Empty, None) => {
            return Err(VmError::status(StatusCode::EMPTY_PAYLOAD_PROVIDED));
        }
        (ExecutableRef::Script(_), Some(_)) => gate(rules, Feature::MultisigScript)?,
        _ => {}
    }
    Ok(executable)
}

fn run_prologue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    rules: &Rules,
) -> VmResult<()> {
    if !rules.has(Feature::VersionedTransactionValidation) {
        return run_unified_prologue(session, request, signers, rules);
    }
    const V1: u8 = 0;
    let (raw, facts) = (request.raw, request.facts);
    let mut details = Encoded::default();
    details
        .byte(V1)
        .flag(request.authenticator.fee_payer().is_some());
    details
        .optional_bytes(key_bytes(&facts.sender_key))
        .optional_bytes(key_bytes(&facts.fee_payer_key));
    push_replay_protector(&mut details, raw.replay_protector());
    push_secondary_addresses(&mut details, request);
    push_secondary_keys(&mut details, request);
    details
        .word(raw.gas_unit_price)
        .word(raw.max_gas_amount)
        .word(raw.expiration_timestamp_secs);
    details
        .byte(raw.chain_id.0)
        .flag(request.purpose == Purpose::Simulation);
    match raw.payload.limits_request() {
        Some(limits) => details.flag(true).raw(&encode(limits)?),
        None => details.flag(false),
    };
    let arguments = [
        Argument::Signer(signers.agents[0]),
        Argument::Signer(signers.payer),
        Argument::Bcs(&details),
    ];
    call_framework(
        session,
        "transaction_validation",
        "versioned_prologue",
        &arguments,
    )
    .map(drop)
}

/// The prologue of frameworks that take each detail as an argument of its own.
fn run_unified_prologue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    rules: &Rules,
) -> VmResult<()> {
    let (raw, facts) = (request.raw, request.facts);
    let (sponsored, v2) = (
        request.authenticator.fee_payer().is_some(),
        rules.has(Feature::TransactionPayloadV2),
    );
    let [
        mut sender_key,
        mut payer_key,
        mut protector,
        mut addresses,
        mut keys,
    ] = <[Encoded; 5]>::default();
    sender_key.optional_bytes(key_bytes(&facts.sender_key));
    payer_key.optional_bytes(key_bytes(&facts.fee_payer_key));
    push_replay_protector(&mut protector, raw.replay_protector());
    push_secondary_addresses(&mut addresses, request);
    push_secondary_keys(&mut keys, request);
    let arguments: SmallVec<[Argument<'_>; 12]> = [
        Some(Argument::Signer(signers.agents[0])),
        sponsored.then_some(Argument::Signer(signers.payer)),
        Some(Argument::Bcs(&sender_key)),
        sponsored.then_some(Argument::Bcs(&payer_key)),
        Some(if v2 {
            Argument::Bcs(&protector)
        } else {
            Argument::U64(raw.sequence_number)
        }),
        Some(Argument::Bcs(&addresses)),
        Some(Argument::Bcs(&keys)),
        Some(Argument::U64(raw.gas_unit_price)),
        Some(Argument::U64(raw.max_gas_amount)),
        Some(Argument::U64(raw.expiration_timestamp_secs)),
        Some(Argument::U8(raw.chain_id.0)),
        Some(Argument::Bool(request.purpose == Purpose::Simulation)),
    ]
    .into_iter()
    .flatten()
    .collect();
    let name = match (sponsored, v2) {
        (false, false) => "unified_prologue",
        (false, true) => "unified_prologue_v2",
        (true, false) => "unified_prologue_fee_payer",
        (true, true) => "unified_prologue_fee_payer_v2",
    };
    call_framework(session, "transaction_validation", name, &arguments).map(drop)
}

fn key_bytes(key: &Option<AuthenticationKey>) -> Option<&[u8]> {
    key.as_ref().map(|key| &key.0[..])
}

fn push_replay_protector(out: &mut Encoded, protector: ReplayProtector) {
    match protector {
        ReplayProtector::Nonce(nonce) => out.byte(0).word(nonce),
        ReplayProtector::SequenceNumber(number) => out.byte(1).word(number),
    };
}

fn push_secondary_addresses(out: &mut Encoded, request: &Request<'_>) {
    out.list(
        request.authenticator.secondary_addresses(),
        |out, address| out.raw(&address.0),
    );
}

fn push_secondary_keys(out: &mut Encoded, request: &Request<'_>) {
    out.list(&request.facts.secondary_keys, |out, key| {
        out.optional_bytes(key_bytes(key))
    });
}
