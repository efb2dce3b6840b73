//! Transactions that the chain itself sends: the start and end of a block, and write sets.

use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::{
    BlockEpiloguePayload, BlockMetadata, BlockMetadataExt, ContractEvent, EventKey, HashValue,
    RoundSecret, WriteSetPayload,
};
use monomove_memory::Signer;
use monomove_natives::SessionId;
use monomove_vm_core::{Argument, VmError, VmResult};

use super::context::{TransactionContext, call_framework};
use super::encoding::Encoded;
use super::payload;
use super::status::{UNEXPECTED, failure_of, recode, require};
use crate::state::Checkpoint;

/// Calls a framework function that must succeed, in a session of its own.
pub(super) fn call_once(
    context: &mut TransactionContext<'_, '_>,
    id: SessionId,
    (module, function): (&'static str, &'static str),
    arguments: &[Argument<'_>],
) -> VmResult<()> {
    let explain = |error: VmError| {
        let cause = format!("{module}::{function} failed: {error}");
        recode(error, |_| UNEXPECTED).with_message(cause)
    };
    context
        .phase(id, |session| {
            call_framework(session, module, function, arguments)
                .map(drop)
                .map_err(explain)
        })
        .map(drop)
}

/// Starts a block from the first form of its metadata.
pub(super) fn begin_block(
    context: &mut TransactionContext<'_, '_>,
    metadata: &BlockMetadata,
) -> VmResult<()> {
    call_block_prologue(
        context,
        SessionId::BlockMetadata(metadata.id),
        "block_prologue",
        metadata,
        &[],
    )
}

/// Starts a block from metadata that also carries the round's secrets.
pub(super) fn begin_extended_block(
    context: &mut TransactionContext<'_, '_>,
    metadata: &BlockMetadataExt,
) -> VmResult<()> {
    let secret = |secret: Option<&RoundSecret>| {
        let mut encoded = Encoded::default();
        encoded.optional_bytes(secret.map(|secret| &secret.bytes[..]));
        encoded
    };
    let mut call = |function, extras: &[Encoded]| {
        let base = metadata.base();
        call_block_prologue(
            context,
            SessionId::BlockMetadataExt(base.id),
            function,
            base,
            extras,
        )
    };
    match metadata {
        BlockMetadataExt::V1 { randomness, .. } => {
            call("block_prologue_ext", &[secret(randomness.as_ref())])
        }
        BlockMetadataExt::V2 {
            randomness,
            decryption_key,
            ..
        } => call(
            "block_prologue_ext_v2",
            &[secret(randomness.as_ref()), secret(decryption_key.as_ref())],
        ),
        BlockMetadataExt::V3 {
            randomness,
            decryption_payload,
            ..
        } => {
            let decryption = decryption_payload.as_ref();
            let mut round = Encoded::default();
            round.list(decryption, |out, decryption| {
                out.word(decryption.decryption_round)
            });
            let key = secret(decryption.map(|decryption| &decryption.key));
            call(
                "block_prologue_ext_v3",
                &[secret(randomness.as_ref()), key, round],
            )
        }
        // Consensus unwraps the first version, and AptosVM has no answer for one that arrives wrapped.
        _ => Err(VmError::unsupported(
            "extended block metadata that is not V1, V2 or V3",
        )),
    }
}

fn call_block_prologue(
    context: &mut TransactionContext<'_, '_>,
    id: SessionId,
    function: &'static str,
    metadata: &BlockMetadata,
    extras: &[Encoded],
) -> VmResult<()> {
    let hash = Address(metadata.id.0);
    let mut failed = Encoded::default();
    failed.list(&metadata.failed_proposer_indices, |out, &index| {
        out.word(index.into())
    });
    let common = [
        Argument::Signer(Signer::master(Address::ZERO)),
        Argument::Address(&hash),
        Argument::U64(metadata.epoch),
        Argument::U64(metadata.round),
        Argument::Address(&metadata.proposer),
        Argument::Bcs(&failed),
        Argument::Bytes(&metadata.previous_block_votes_bitvec),
        Argument::U64(metadata.timestamp_usecs),
    ];
    let arguments: Vec<_> = common
        .into_iter()
        .chain(extras.iter().map(|extra| Argument::Bcs(extra)))
        .collect();
    call_once(context, id, ("block", function), &arguments)
}

/// Credits the block's fees to validators. If the framework fails to, the transaction succeeds and does nothing.
pub(super) fn end_block(
    context: &mut TransactionContext<'_, '_>,
    payload: &BlockEpiloguePayload,
) -> VmResult<()> {
    let Some(fees) = payload.fee_distribution() else {
        return Ok(());
    };
    let [mut validators, mut amounts] = <[Encoded; 2]>::default();
    validators.list(fees.keys(), |out, &index| out.word(index));
    amounts.list(fees.values(), |out, &amount| out.word(amount));
    let arguments = [
        Argument::Signer(Signer::master(Address::ZERO)),
        Argument::Bcs(&validators),
        Argument::Bcs(&amounts),
    ];
    call_once(
        context,
        SessionId::BlockEpilogue(payload.block_id()),
        ("block", "block_epilogue"),
        &arguments,
    )
    .or_else(|error| {
        let failure = failure_of(error)?;
        context.state.roll_back(Checkpoint::START);
        require(failure.code == UNEXPECTED, failure.code)
    })
}

/// Applies a genesis, or a later write set that restarts a chain. It must begin a block and an epoch.
pub(super) fn apply_write_set(
    context: &mut TransactionContext<'_, '_>,
    write_set: &WriteSetPayload,
) -> VmResult<()> {
    match write_set {
        WriteSetPayload::Direct(changes) => context
            .state
            .write_direct(changes.write_set.clone(), changes.events.clone())?,
        WriteSetPayload::Script { execute_as, script } => {
            let signers = [Address::ZERO, *execute_as].map(Signer::master);
            let rules = context.rules;
            let id = SessionId::Genesis(HashValue::ZERO);
            context.phase(id, |session| {
                payload::run_script(session, script, &signers, rules)
            })?;
        }
        _ => return Err(VmError::unsupported("a write set of an unknown kind")),
    }
    const NEW_BLOCKS: EventKey = EventKey {
        creation_number: 3,
        account_address: Address::ONE,
    };
    let events = context.state.events();
    let begins_block = events.iter().any(|event| event.key() == Some(NEW_BLOCKS));
    require(
        begins_block && events.iter().any(ContractEvent::is_new_epoch),
        StatusCode::INVALID_WRITE_SET,
    )
}
