//! Collects a range into files that replay without a node.

use super::feed::ChainBlock;
use crate::{
    files::{CaptureFolder, CaptureState, write_together},
    node::FirstUse,
    rows::{Record, Row},
    text::byte_size,
};
use anyhow::{Result, ensure};
use monomove::ledger::{StateSnapshot, TransactionBlock, encode};
use std::path::Path;

/// A range's transactions, the state that they start from, and the chain's record of them.
pub struct Capture {
    blocks: Vec<TransactionBlock>,
    transaction_bytes: usize,
    record: Vec<u8>,
    state: CaptureState,
    state_bytes: usize,
    built_in: Option<StateSnapshot>,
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
            state: CaptureState::default(),
            state_bytes: 0,
            built_in: None,
            limit,
        })
    }

    pub(super) fn add(&mut self, block: &ChainBlock, used: Vec<FirstUse>) -> Result<()> {
        for (index, one) in block.committed.iter().enumerate() {
            let row = Row::recorded(self.blocks.len(), index, one)
                .with_details(&one.changes, &one.events)?;
            serde_json::to_writer(&mut self.record, &row)?;
            self.record.push(b'\n');
        }
        let saved = TransactionBlock {
            begin_version: block.begin(),
            transactions: block
                .committed
                .iter()
                .map(|one| one.transaction.clone())
                .collect(),
            persisted_auxiliary_infos: block
                .auxiliary
                .iter()
                .map(|info| info.persisted())
                .collect(),
        };
        self.transaction_bytes += bcs::serialized_size(&saved)?;
        self.blocks.push(saved);
        for FirstUse { key, slot, .. } in used {
            self.state_bytes += bcs::serialized_size(&(&key, &slot))?;
            self.state.add(key, slot);
        }
        let largest = self
            .record
            .len()
            .max(self.transaction_bytes)
            .max(self.state_bytes);
        ensure!(
            largest as u64 <= self.limit,
            "the files pass {} at version {}; capture a shorter range, or raise --max-file-size",
            byte_size(self.limit),
            block.begin()
        );
        Ok(())
    }

    pub(super) fn set_built_in(&mut self, modules: StateSnapshot) {
        self.built_in = Some(modules);
    }

    /// Writes its files. If that fails, those of an earlier capture stay as they were.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let state = encode(&self.state)?;
        let transactions = encode(&self.blocks)?;
        let built_in = self.built_in.as_ref().map(encode).transpose()?;
        let mut files = vec![
            (CaptureFolder::STATE, &state[..]),
            (CaptureFolder::RECORD, &self.record),
        ];
        files.extend(
            built_in
                .as_deref()
                .map(|bytes| (CaptureFolder::BUILT_IN, bytes)),
        );
        files.push((CaptureFolder::TRANSACTIONS, &transactions));
        write_together(folder, &files)
    }
}
