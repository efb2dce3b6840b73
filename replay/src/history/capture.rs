//! Collects a range into files that replay without a node.

use crate::{
    committed::Committed,
    files::write_whole,
    node::NodeState,
    rows::{Record, Row},
    text::byte_size,
};
use anyhow::{Result, ensure};
use monomove::ledger::{PersistedAuxiliaryInfo, StateSnapshot, TransactionBlock, encode};
use std::path::Path;

/// A range's transactions, the state that they start from, and the chain's record of them.
pub struct Capture {
    blocks: Vec<TransactionBlock>,
    transaction_bytes: usize,
    record: Vec<u8>,
    state: StateSnapshot,
    limit: u64,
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
                &Row::recorded(self.blocks.len(), index, one)
                    .with_details(&one.changes, &one.events)?,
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
            byte_size(self.limit),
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
