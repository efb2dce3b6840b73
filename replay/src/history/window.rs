//! The chain's state at each version of some consecutive blocks.
//!
//! A slot's value is its last recorded write, or else what it held before the first block. So all
//! that the blocks read can be asked of the node at one version, and at once.

use super::feed::ChainBlock;
use crate::{
    node::{Cache, FirstUse, NodeError, NodeState, Slot},
    rows::recorded_usage,
    values::Slots,
};
use monomove::{
    StateError, StateView, StorageUsage,
    ledger::{ExecutableRef, StateKey, StateKeyMap, StateValue, Transaction, WriteKind},
};

pub(crate) struct Window<'a> {
    /// The state before the first block.
    pub base: &'a NodeState,
    pub blocks: &'a [ChainBlock],
    /// For each block, whether an earlier run has kept what it reads.
    pub is_cached: Vec<bool>,
    cache: &'a Cache,
    /// Each slot's values, by the rising versions that wrote them.
    writes: StateKeyMap<Vec<(u64, Slot)>>,
}

impl<'a> Window<'a> {
    /// Starts to fetch what the records show that the blocks read: the modules that they call, and
    /// the slots that they write.
    pub fn open(base: &'a NodeState, cache: &'a Cache, blocks: &'a [ChainBlock]) -> Self {
        let mut window = Self {
            base,
            blocks,
            is_cached: Vec::new(),
            cache,
            writes: StateKeyMap::default(),
        };
        let mut modules = Vec::new();
        let mut written = Vec::new();
        for block in blocks {
            let cached = cache.slots(block.begin().checked_sub(1));
            window.is_cached.push(cached.is_some());
            for (key, slot) in cached.unwrap_or_default() {
                if !window.writes.contains_key(&key) {
                    base.assume(&key, slot);
                }
            }
            for one in &block.committed {
                modules.extend(called_module(&one.transaction));
                // A genesis transaction's writes are given, and say nothing of what was there.
                let was_executed = !matches!(one.transaction, Transaction::GenesisTransaction(_));
                for (key, op) in one.changes.iter() {
                    let values = window.writes.entry(key.clone()).or_default();
                    if values.is_empty() && was_executed && op.kind() == WriteKind::Creation {
                        base.assume(key, None);
                    } else if values.is_empty() {
                        written.push(key);
                    }
                    values.push((one.version, op.value().cloned()));
                }
            }
        }
        for key in modules.iter().chain(written) {
            base.prefetch(key);
        }
        window
    }

    /// The last write to a slot before `version`, if these blocks make one.
    pub fn written_before(&self, key: &StateKey, version: u64) -> Option<&Slot> {
        let values = self.writes.get(key)?;
        let count = values.partition_point(|(written, _)| *written < version);
        Some(&values[count.checked_sub(1)?].1)
    }

    /// The state that a block starts from.
    pub fn before(&self, block: &ChainBlock) -> ChainView<'_> {
        let mut first_writes = block.committed[0].changes.iter();
        let usage = first_writes.find_map(|(key, op)| recorded_usage(key, op.bytes()?));
        ChainView {
            window: self,
            version: block.begin(),
            usage,
        }
    }

    /// The state that a block leaves.
    pub fn after(&self, block: &ChainBlock) -> ChainView<'_> {
        ChainView {
            window: self,
            version: block.end(),
            usage: None,
        }
    }

    /// Waits for the earlier value of each slot that the block writes, which a capture needs too.
    pub fn settle(&self, block: &ChainBlock) -> Result<(), NodeError> {
        for (key, _) in block.committed.iter().flat_map(|one| one.changes.iter()) {
            self.base.slot(key)?;
        }
        Ok(())
    }

    /// Saves and returns the slots that the block was the first to use, as they were before it.
    pub fn end_block(&self, block: &ChainBlock) -> Vec<FirstUse> {
        let used = self.base.take_first_uses();
        self.cache.add_slots(block.begin().checked_sub(1), &used);
        used
    }

    /// Moves the base past the last block.
    pub fn close(self) {
        if let Some(last) = self.blocks.last() {
            let last_values = self
                .writes
                .into_iter()
                .filter_map(|(key, mut values)| Some((key, values.pop()?.1)));
            self.base.advance(last.end() - 1, last_values);
        }
    }
}

fn called_module(transaction: &Transaction) -> Option<StateKey> {
    match transaction.as_user()?.raw.payload.executable()? {
        ExecutableRef::EntryFunction(call) => {
            Some(StateKey::module(&call.module.address, &call.module.name))
        }
        _ => None,
    }
}

/// The chain's state before one version.
pub(crate) struct ChainView<'a> {
    window: &'a Window<'a>,
    version: u64,
    /// The size of the state, where it had to be taken from the block's own record.
    pub usage: Option<StorageUsage>,
}

impl StateView for ChainView<'_> {
    fn get(&self, key: &StateKey) -> Result<Slot, StateError> {
        match self.window.written_before(key, self.version) {
            Some(slot) => Ok(slot.clone()),
            None => self.window.base.get(key),
        }
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage.unwrap_or_default())
    }
}

impl Slots for ChainView<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        let mut found = self.window.base.find(test);
        found.retain(|(key, _)| self.window.written_before(key, self.version).is_none());
        for key in self.window.writes.keys() {
            if let Some(Some(value)) = self.window.written_before(key, self.version)
                && test(value.bytes())
            {
                found.push((key.clone(), value.clone()));
            }
        }
        found
    }
}
