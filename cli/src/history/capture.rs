//! Collects a range into files that replay without a node.

use crate::{
    expect::Record,
    files::write_whole,
    node::{Committed, NodeState},
    rows::Row,
};
use anyhow::{Result, ensure};
use indicatif::HumanBytes;
use monomove::ledger::{
    PersistedAuxiliaryInfo, StateSnapshot, TransactionBlock, TransactionOutput, TransactionStatus,
    encode,
};
use std::path::Path;

/// A range's transactions, the state that they start from, and the chain's record of them.
pub struct Capture {
    blocks: Vec<TransactionBlock>,
    transaction_bytes: usize,
    record: Vec<u8>,
    state: StateSnapshot,
    limit: u64,
}

/// The chain's record of a transaction as a row, with its writes and events if `with_details` is set.
pub(super) fn recorded_row(
    block: usize,
    index: usize,
    one: &Committed,
    with_details: bool,
) -> Result<Row> {
    let receipt = one.info.receipt();
    let mut row = Row {
        block,
        index,
        version: Some(one.version),
        status: (&receipt.status).into(),
        gas_used: receipt.gas_used,
        state_change_hash: receipt.state_change_hash.into(),
        event_root_hash: receipt.event_root_hash.into(),
        write_set_v1: one.changes.is_v1(),
        writes: None,
        events: None,
        transaction: None,
        label: None,
    };
    if with_details {
        let status = TransactionStatus::Keep(receipt.status.clone());
        row.add_details(&TransactionOutput::new(
            one.changes.clone(),
            one.events.clone(),
            receipt.gas_used,
            status,
        ))?;
    }
    Ok(row)
}

impl Capture {
    /// An empty capture, none of whose files may pass `limit` bytes.
    pub fn new(limit: u64) -> Result<Self> {
        let mut record = serde_json::to_vec(&Record::header())?;
        record.push(b'\n');
        Ok(Self {
            blocks: Vec::new(),
            transaction_bytes: 0,
            record,
            state: StateSnapshot::default(),
            limit,
        })
    }

    pub(super) fn add(
        &mut self,
        block: &[Committed],
        infos: Vec<PersistedAuxiliaryInfo>,
        state: &NodeState<'_>,
    ) -> Result<()> {
        for (index, one) in block.iter().enumerate() {
            serde_json::to_writer(
                &mut self.record,
                &recorded_row(self.blocks.len(), index, one, true)?,
            )?;
            self.record.push(b'\n');
        }
        let transactions = block.iter().map(|one| one.transaction.clone()).collect();
        let saved = TransactionBlock {
            begin_version: block[0].version,
            transactions,
            persisted_auxiliary_infos: infos,
        };
        self.transaction_bytes += encode(&saved)?.len();
        self.blocks.push(saved);
        let largest = self
            .record
            .len()
            .max(self.transaction_bytes)
            .max(state.size());
        ensure!(
            largest as u64 <= self.limit,
            "the files pass {} at version {}; capture a shorter range, or raise --max-file-size",
            HumanBytes(self.limit),
            block[0].version
        );
        Ok(())
    }

    pub(super) fn set_state(&mut self, state: StateSnapshot) {
        self.state = state;
    }

    /// Writes `txns`, `state` and `expected.jsonl`.
    pub fn save(&self, folder: &Path) -> Result<()> {
        write_whole(&folder.join("state"), &encode(&self.state)?)?;
        write_whole(&folder.join("expected.jsonl"), &self.record)?;
        write_whole(&folder.join("txns"), &encode(&self.blocks)?)
    }
}
