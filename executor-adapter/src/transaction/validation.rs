//! The calls of the framework's prologue and epilogue, in each of their generations.

use monomove_ledger::auth::AuthenticationKey;
use monomove_ledger::{FeeStatement, ReplayProtector};
use monomove_memory::Signer;
use monomove_spec::Validation;
use monomove_vm_core::{Argument, Session, VmResult};
use smallvec::SmallVec;

use super::context::call_framework;
use super::encoding::{Encoded, encode};
use super::request::{Purpose, Request};
use crate::rules::Rules;

/// The first variant of the enums that hold a versioned call's details.
const V1: u8 = 0;

type ArgumentList<'a> = SmallVec<[Argument<'a>; 12]>;

/// The signers that a transaction has proved.
pub(super) struct Signers {
    /// The sender, then the secondary signers.
    pub agents: SmallVec<[Signer; 1]>,
    /// The fee payer if there is one, or else the sender.
    pub payer: Signer,
}

/// Has the framework check the keys, the sequence number, the time and the payer's balance.
pub(super) fn run_prologue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    rules: &Rules,
) -> VmResult<()> {
    match rules.spec.transaction.validation {
        Validation::Versioned => versioned_prologue(session, request, signers),
        Validation::Unified { orderless } => unified_prologue(session, request, signers, orderless),
        Validation::BySender { extended } => prologue_by_sender(session, request, extended),
    }
}

/// Has the framework collect `fee` and advance the sequence number.
pub(super) fn run_epilogue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    fee: &FeeStatement,
    rules: &Rules,
) -> VmResult<()> {
    let spec = &rules.spec.transaction;
    match spec.validation {
        // It emits the statement itself.
        Validation::Versioned => return versioned_epilogue(session, request, signers, fee),
        Validation::Unified { orderless } => {
            unified_epilogue(session, request, signers, fee, orderless)?
        }
        Validation::BySender { extended } => epilogue_by_sender(session, request, fee, extended)?,
    }
    if spec.emits_fee_statement {
        let mut statement = Encoded::default();
        push_statement(&mut statement, fee);
        let arguments = [Argument::Bcs(&statement)];
        call_framework(session, "transaction_fee", "emit_fee_statement", &arguments)?;
    }
    Ok(())
}

fn call(
    session: &mut Session<'_, '_>,
    function: &'static str,
    arguments: &[Argument<'_>],
) -> VmResult<()> {
    call_framework(session, "transaction_validation", function, arguments).map(drop)
}

fn versioned_prologue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
) -> VmResult<()> {
    let raw = request.raw;
    let mut details = Encoded::default();
    details
        .byte(V1)
        .flag(request.authenticator.fee_payer().is_some());
    details.optional_bytes(key_bytes(&request.facts.sender_key));
    details.optional_bytes(key_bytes(&request.facts.fee_payer_key));
    push_replay_protector(&mut details, raw.replay_protector());
    push_secondary_addresses(&mut details, request);
    push_secondary_keys(&mut details, request);
    details.word(raw.gas_unit_price).word(raw.max_gas_amount);
    details
        .word(raw.expiration_timestamp_secs)
        .byte(raw.chain_id.0);
    details.flag(request.purpose == Purpose::Simulation);
    match raw.payload.limits_request() {
        Some(limits) => details.flag(true).raw(&encode(limits)?),
        None => details.flag(false),
    };
    let arguments = [
        Argument::Signer(signers.agents[0]),
        Argument::Signer(signers.payer),
        Argument::Bcs(&details),
    ];
    call(session, "versioned_prologue", &arguments)
}

fn versioned_epilogue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    fee: &FeeStatement,
) -> VmResult<()> {
    let raw = request.raw;
    let mut details = Encoded::default();
    push_statement(details.byte(V1), fee);
    details.word(raw.gas_unit_price).word(raw.max_gas_amount);
    details.word(raw.max_gas_amount - fee.total_charge_gas_units);
    details.flag(request.purpose == Purpose::Simulation);
    details.flag(raw.payload.nonce().is_some());
    let arguments = [
        Argument::Signer(signers.agents[0]),
        Argument::Signer(signers.payer),
        Argument::Bcs(&details),
    ];
    call(session, "versioned_epilogue", &arguments)
}

fn unified_prologue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    orderless: bool,
) -> VmResult<()> {
    let sponsored = request.authenticator.fee_payer().is_some();
    let [
        mut sender_key,
        mut payer_key,
        mut protector,
        mut addresses,
        mut keys,
    ] = <[Encoded; 5]>::default();
    sender_key.optional_bytes(key_bytes(&request.facts.sender_key));
    push_secondary_addresses(&mut addresses, request);
    push_secondary_keys(&mut keys, request);

    let mut arguments = ArgumentList::new();
    arguments.push(Argument::Signer(signers.agents[0]));
    if sponsored {
        arguments.push(Argument::Signer(signers.payer));
    }
    arguments.push(Argument::Bcs(&sender_key));
    if sponsored {
        payer_key.optional_bytes(key_bytes(&request.facts.fee_payer_key));
        arguments.push(Argument::Bcs(&payer_key));
    }
    if orderless {
        push_replay_protector(&mut protector, request.raw.replay_protector());
        arguments.push(Argument::Bcs(&protector));
    } else {
        arguments.push(Argument::U64(request.raw.sequence_number));
    }
    arguments.extend([Argument::Bcs(&addresses), Argument::Bcs(&keys)]);
    arguments.extend(terms(request));
    arguments.push(is_simulation(request));
    let name = match (sponsored, orderless) {
        (false, false) => "unified_prologue",
        (false, true) => "unified_prologue_v2",
        (true, false) => "unified_prologue_fee_payer",
        (true, true) => "unified_prologue_fee_payer_v2",
    };
    call(session, name, &arguments)
}

fn unified_epilogue(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    fee: &FeeStatement,
    orderless: bool,
) -> VmResult<()> {
    let mut arguments = ArgumentList::new();
    arguments.push(Argument::Signer(signers.agents[0]));
    arguments.push(Argument::Signer(signers.payer));
    arguments.extend(settlement(request, fee));
    arguments.push(is_simulation(request));
    if !orderless {
        return call(session, "unified_epilogue", &arguments);
    }
    arguments.push(Argument::Bool(request.raw.payload.nonce().is_some()));
    call(session, "unified_epilogue_v2", &arguments)
}

/// These prologues take a key that is absent as one with no bytes.
fn prologue_by_sender(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    extended: bool,
) -> VmResult<()> {
    fn key_or_nothing(key: &Option<AuthenticationKey>) -> &[u8] {
        key_bytes(key).unwrap_or_default()
    }
    let facts = request.facts;
    let payer = request
        .authenticator
        .fee_payer()
        .map(|(address, _)| address);
    let is_multi_agent = !request.authenticator.secondary_addresses().is_empty();
    let [mut addresses, mut keys] = <[Encoded; 2]>::default();

    let mut arguments = ArgumentList::new();
    arguments.push(Argument::Signer(Signer::master(request.raw.sender)));
    arguments.push(Argument::U64(request.raw.sequence_number));
    arguments.push(Argument::Bytes(key_or_nothing(&facts.sender_key)));
    if payer.is_some() || is_multi_agent {
        push_secondary_addresses(&mut addresses, request);
        keys.list(&facts.secondary_keys, |out, key| {
            out.bytes(key_or_nothing(key))
        });
        arguments.extend([Argument::Bcs(&addresses), Argument::Bcs(&keys)]);
    }
    if let Some(payer) = payer {
        arguments.push(Argument::Address(payer));
        arguments.push(Argument::Bytes(key_or_nothing(&facts.fee_payer_key)));
    }
    arguments.extend(terms(request));
    if payer.is_none() && !is_multi_agent {
        let script_hash = facts.script_hash.as_ref().map(|hash| &hash.0[..]);
        arguments.push(Argument::Bytes(script_hash.unwrap_or_default()));
    }
    if extended {
        arguments.push(is_simulation(request));
    }
    let name = match (payer, is_multi_agent, extended) {
        (Some(_), _, false) => "fee_payer_script_prologue",
        (Some(_), _, true) => "fee_payer_script_prologue_extended",
        (None, true, false) => "multi_agent_script_prologue",
        (None, true, true) => "multi_agent_script_prologue_extended",
        (None, false, false) => "script_prologue",
        (None, false, true) => "script_prologue_extended",
    };
    call(session, name, &arguments)
}

fn epilogue_by_sender(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    fee: &FeeStatement,
    extended: bool,
) -> VmResult<()> {
    let payer = request
        .authenticator
        .fee_payer()
        .map(|(address, _)| address);
    let mut arguments = ArgumentList::new();
    arguments.push(Argument::Signer(Signer::master(request.raw.sender)));
    arguments.extend(payer.map(Argument::Address));
    arguments.extend(settlement(request, fee));
    if extended {
        arguments.push(is_simulation(request));
    }
    let name = match (payer, extended) {
        (Some(_), false) => "epilogue_gas_payer",
        (Some(_), true) => "epilogue_gas_payer_extended",
        (None, false) => "epilogue",
        (None, true) => "epilogue_extended",
    };
    call(session, name, &arguments)
}

/// The price, the budget, the expiry and the chain.
fn terms(request: &Request<'_>) -> [Argument<'static>; 4] {
    [
        Argument::U64(request.raw.gas_unit_price),
        Argument::U64(request.raw.max_gas_amount),
        Argument::U64(request.raw.expiration_timestamp_secs),
        Argument::U8(request.raw.chain_id.0),
    ]
}

/// The refund, the price, the budget and what is left of it.
fn settlement(request: &Request<'_>, fee: &FeeStatement) -> [Argument<'static>; 4] {
    [
        Argument::U64(fee.storage_fee_refund_octas),
        Argument::U64(request.raw.gas_unit_price),
        Argument::U64(request.raw.max_gas_amount),
        Argument::U64(request.raw.max_gas_amount - fee.total_charge_gas_units),
    ]
}

fn is_simulation(request: &Request<'_>) -> Argument<'static> {
    Argument::Bool(request.purpose == Purpose::Simulation)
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

fn push_statement(out: &mut Encoded, fee: &FeeStatement) {
    out.word(fee.total_charge_gas_units);
    out.word(fee.execution_gas_units).word(fee.io_gas_units);
    out.word(fee.storage_fee_octas)
        .word(fee.storage_fee_refund_octas);
}
