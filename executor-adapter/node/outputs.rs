//! MonoMove's outputs in the node's types. Written values and event data are moved, not copied.

use crate::{
    inconvertible,
    names::{their_address, their_type},
    state::{Keys, NodeState, their_metadata},
    transcode,
};
use aptos_types::{
    contract_event::ContractEvent,
    event::EventKey,
    state_store::StateView,
    transaction::{
        BlockEndInfoExt, BlockEpiloguePayload, ExecutionStatus, Transaction, TransactionOutput, TransactionStatus,
    },
    write_set::{WriteOp, WriteSetMut},
};
use monomove::{Error, ledger as ours};
use std::mem;

pub(crate) fn convert(
    output: ours::TransactionOutput,
    state: &NodeState<'_, impl StateView>,
) -> Result<TransactionOutput, Error> {
    let (writes, our_events, gas_used, our_status) = output.into_parts();
    // They are in order already, so building the map at once compares each key only with the next.
    let mut sorted = Vec::with_capacity(writes.len());
    for (key, op) in writes.into_writes() {
        sorted.push((state.written(&key)?, write(op)));
    }
    let write_set = WriteSetMut::new(sorted).freeze().map_err(inconvertible::<WriteSetMut>)?;
    Ok(TransactionOutput::new(write_set, events(our_events)?, gas_used, status(&our_status)?, Default::default()))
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
        let (tag, data) = (their_type(event.type_tag())?, mem::take(event.data_mut()));
        let event = match event.key().zip(event.sequence_number()) {
            Some((key, number)) => {
                let key = EventKey::new(key.creation_number, their_address(key.account_address));
                ContractEvent::new_v1(key, number, tag, data)
            }
            None => ContractEvent::new_v2(tag, data),
        };
        converted.push(event.map_err(inconvertible::<ContractEvent>)?);
    }
    Ok(converted)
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
    if let Transaction::BlockEpilogue(BlockEpiloguePayload::V1 { block_end_info, .. }) = &mut epilogue {
        let hot = hot.iter().map(|key| keys.get(key)).collect::<Result<_, _>>()?;
        *block_end_info = BlockEndInfoExt::new(block_end_info.to_persistent(), hot);
    }
    Ok(epilogue)
}
