//! The waypoint of a chain's first transaction.

use crate::{
    format::{
        ledger_info::{EpochState, LedgerInfo, Validator},
        waypoint::Waypoint,
    },
    hash,
    state::{changes::sorted_updates, tree::MemoryTree},
};
use anyhow::{Context, Result, bail, ensure};
use monomove::{
    bytecode::Address,
    ledger::{
        ExecutionStatus, Receipt, StateKey, Transaction, TransactionInfo, WriteOp, WriteSetPayload,
        decode, event_root_hash,
    },
};
use serde::Deserialize;
use serde_bytes::ByteBuf;

/// `0x1::stake::ValidatorSet`.
#[derive(Deserialize)]
struct StoredSet {
    _scheme: u8,
    active: Vec<StoredValidator>,
    leaving: Vec<StoredValidator>,
    _joining: Vec<StoredValidator>,
    _total_power: u128,
    _joining_power: u128,
}

#[derive(Deserialize)]
struct StoredValidator {
    address: Address,
    voting_power: u64,
    public_key: ByteBuf,
    _network_addresses: [ByteBuf; 2],
    index: u64,
}

/// The waypoint of the chain that begins with `blob`, the BCS of a genesis transaction.
pub fn genesis_waypoint(blob: &[u8]) -> Result<Waypoint> {
    let transaction: Transaction = decode(blob).context("it is not a genesis transaction")?;
    let Transaction::GenesisTransaction(WriteSetPayload::Direct(changes)) = &transaction else {
        bail!("it is a transaction, but not the write set that begins a chain");
    };
    let writes = &changes.write_set;
    let mut tree = MemoryTree::default();
    tree.apply(&sorted_updates(
        writes.iter().map(|(key, op)| (key, op.value())),
    ));
    let receipt = Receipt {
        gas_used: 0,
        status: ExecutionStatus::Success,
        transaction_hash: transaction.committed_hash()?,
        event_root_hash: event_root_hash(&changes.events)?,
        state_change_hash: writes.hash()?,
    };
    let info = TransactionInfo::V0(receipt, Some(tree.root().hash), None);

    let stored = writes.get(&StateKey::framework_resource("stake", "ValidatorSet"));
    let stored = stored
        .and_then(WriteOp::bytes)
        .context("it has no validator set")?;
    let set: StoredSet = decode(stored).context("its validator set is malformed")?;
    let mut validators: Vec<_> = set.active.into_iter().chain(set.leaving).collect();
    validators.sort_by_key(|validator| validator.index);
    let is_numbered = (0..)
        .zip(&validators)
        .all(|(index, validator)| validator.index == index);
    ensure!(is_numbered, "its validators are not numbered in order");
    let validators = validators.into_iter().map(|stored| Validator {
        address: stored.address,
        public_key: stored.public_key.into_vec(),
        voting_power: stored.voting_power,
    });
    Ok(Waypoint::of(&LedgerInfo {
        accumulator_root: hash::TRANSACTION_INFO.of_value(&info),
        next_epoch_state: Some(EpochState {
            epoch: 1,
            validators: validators.collect(),
        }),
        ..LedgerInfo::default()
    }))
}
