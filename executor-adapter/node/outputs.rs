//! MonoMove's outputs in the node's types. Written values and event data are moved, not copied.

use crate::{
    names::{their_address, their_type},
    state::{Keys, NodeState, their_metadata},
    transcode::{inconvertible, transcode},
};
use aptos_types::{
    contract_event::{ContractEvent, TransactionEvent},
    event::EventKey,
    state_store::StateView,
    transaction::{
        BlockEndInfoExt, BlockEpiloguePayload, ExecutionStatus, Transaction, TransactionOutput,
        TransactionStatus, signature_verified_transaction::SignatureVerifiedTransaction,
    },
    write_set::{WriteOp, WriteSetMut},
};
use monomove::{Error, bytecode::TypeTag, ledger as ours};
use std::{cell::RefCell, mem, ptr};

/// A block's outputs, and the epilogue that was appended.
pub(crate) type Outputs = (Vec<TransactionOutput>, Option<SignatureVerifiedTransaction>);

pub(crate) fn convert(
    output: ours::TransactionOutput,
    state: &NodeState<impl StateView>,
) -> Result<TransactionOutput, Error> {
    let (writes, our_events, gas_used, our_status) = output.into_parts();
    // They are in order already, so building the map at once compares each key only with the next.
    let mut sorted = Vec::with_capacity(writes.len());
    for (key, op) in writes.into_writes() {
        sorted.push((state.written(&key)?, write(op)));
    }
    let write_set = WriteSetMut::new(sorted)
        .freeze()
        .map_err(inconvertible::<WriteSetMut>)?;
    Ok(TransactionOutput::new(
        write_set,
        events(our_events)?,
        gas_used,
        status(&our_status)?,
        Default::default(),
    ))
}

pub(crate) fn write(op: ours::WriteOp) -> WriteOp {
    let metadata = their_metadata(op.metadata());
    match op {
        ours::WriteOp::Creation(value) => WriteOp::creation(value.into_parts().0, metadata),
        ours::WriteOp::Modification(value) => WriteOp::modification(value.into_parts().0, metadata),
        ours::WriteOp::Deletion(_) => WriteOp::deletion(metadata),
    }
}

pub(crate) fn events(events: Vec<ours::ContractEvent>) -> Result<Vec<ContractEvent>, Error> {
    let mut converted = Vec::with_capacity(events.len());
    for mut event in events {
        let data = mem::take(event.data_mut());
        converted.push(match event.key().zip(event.sequence_number()) {
            Some((key, number)) => {
                let key = EventKey::new(key.creation_number, their_address(key.account_address));
                let event = ContractEvent::new_v1(key, number, their_type(event.type_tag())?, data);
                event.map_err(inconvertible::<ContractEvent>)?
            }
            None => {
                let mut event = empty_event(event.type_tag())?;
                event.set_event_data(data);
                event
            }
        });
    }
    Ok(converted)
}

/// The node's constructor measures the type's BCS, which takes several times as long as copying an
/// earlier event.
fn empty_event(tag: &TypeTag) -> Result<ContractEvent, Error> {
    const PLACES: usize = 127;
    thread_local! {
        static RECENT: RefCell<Vec<Option<(TypeTag, ContractEvent)>>> =
            RefCell::new(vec![None; PLACES]);
    }
    // The events of one type share their tag, so its address is a cheap hash.
    RECENT.with_borrow_mut(
        |recent| match &mut recent[ptr::from_ref(tag).addr() % PLACES] {
            Some((known, event)) if known == tag => Ok(event.clone()),
            place => {
                let event = ContractEvent::new_v2(their_type(tag)?, Vec::new())
                    .map_err(inconvertible::<ContractEvent>)?;
                Ok(place.insert((tag.clone(), event)).1.clone())
            }
        },
    )
}

pub(crate) fn status(status: &ours::TransactionStatus) -> Result<TransactionStatus, Error> {
    match status {
        ours::TransactionStatus::Keep(ours::ExecutionStatus::Success) => {
            Ok(TransactionStatus::Keep(ExecutionStatus::Success))
        }
        other => transcode(other),
    }
}

/// A version 1 epilogue holds the slots that become hot in memory only, so BCS does not carry them.
pub(crate) fn epilogue(
    epilogue: &ours::Transaction,
    hot: &[ours::StateKey],
    keys: &Keys,
) -> Result<Transaction, Error> {
    let mut epilogue = transcode(epilogue)?;
    if let Transaction::BlockEpilogue(BlockEpiloguePayload::V1 { block_end_info, .. }) =
        &mut epilogue
    {
        let hot = hot
            .iter()
            .map(|key| keys.get(key))
            .collect::<Result<_, _>>()?;
        *block_end_info = BlockEndInfoExt::new(block_end_info.to_persistent(), hot);
    }
    Ok(epilogue)
}
