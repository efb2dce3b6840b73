//! One run through a workload's blocks.

use super::blocks::{Block, States, Workload};
use crate::{
    files::SavedState,
    values::{Overlay, Slots},
};
use anyhow::{Context, Result};
use monomove::{
    BlockConfig, BlockOutput, Executor, StateError, StateView, StorageUsage,
    ledger::{HashValue, StateKey, StateValue, TransactionOutput},
};

/// A loaded state with the writes that were made since, which spares a run from copying it.
pub struct PassState<'w> {
    base: &'w SavedState,
    written: Overlay,
    usage: StorageUsage,
}

impl PassState<'_> {
    /// Makes one transaction's writes.
    pub fn apply(&mut self, output: &TransactionOutput) {
        self.written.apply(output.write_set());
    }
}

impl StateView for PassState<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.written.over(self.base).get(key)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage)
    }
}

impl Slots for PassState<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        self.written.over(self.base).find(test)
    }

    fn take_unknown_reads(&self) -> Vec<StateKey> {
        self.base.take_unknown_reads()
    }
}

/// A run through a workload's blocks, in order.
pub struct Pass<'w> {
    workload: &'w Workload,
    number: usize,
    /// The state before the next block, with any outputs that were applied since.
    pub state: PassState<'w>,
}

impl<'w> Pass<'w> {
    /// Stands before the first block.
    pub fn new(workload: &'w Workload) -> Self {
        let base = match &workload.states {
            States::Chained(state) => state,
            States::ReadSets(sets) => &sets[0],
        };
        Self {
            workload,
            number: 0,
            state: PassState {
                base,
                written: Overlay::default(),
                usage: workload.blocks()[0].usage,
            },
        }
    }

    /// The block that is next, and its number; `None` after the last.
    pub fn block(&self) -> Option<(usize, &'w Block)> {
        Some((self.number, self.workload.blocks().get(self.number)?))
    }

    /// What the executor is told about the next block.
    pub fn config(&self) -> BlockConfig<'w> {
        let number = self.number as u64;
        // A read set need not be what the block before it left, in its values, its modules or its
        // configs. So its block claims to follow nothing, and the executor compares what it keeps.
        let mut config = match (self.workload.propose, &self.workload.states) {
            (true, States::Chained(_)) => {
                BlockConfig::proposal(block_id(number), block_id(number + 1))
            }
            (true, States::ReadSets(_)) => {
                BlockConfig::proposal(HashValue::ZERO, block_id(number + 1))
            }
            (false, States::Chained(_)) => BlockConfig::chunk(number, number + 1),
            (false, States::ReadSets(_)) => BlockConfig::default(),
        };
        let block = &self.workload.blocks()[self.number];
        if let Some((place, limits)) = block.saved {
            config.place = place;
            config.limits = limits;
        }
        config.with_auxiliary(&block.auxiliary)
    }

    /// Runs the next block, and leaves the state as it is.
    pub fn execute(
        &self,
        executor: &mut Executor,
        config: &BlockConfig<'_>,
    ) -> Result<BlockOutput> {
        let transactions = self.workload.blocks()[self.number].transactions();
        executor
            .execute_block(transactions, &self.state, config)
            .with_context(|| format!("block {}", self.number))
    }

    /// Moves on to the next block, after making the writes of these outputs.
    pub fn advance(&mut self, outputs: &[TransactionOutput]) {
        self.number += 1;
        let Some((number, block)) = self.block() else {
            return;
        };
        self.state.usage = block.usage;
        match &self.workload.states {
            States::Chained(_) => {
                for output in outputs {
                    self.state.apply(output);
                }
            }
            States::ReadSets(sets) => {
                self.state.base = &sets[number];
                self.state.written = Overlay::default();
            }
        }
    }
}

/// Files have no ids for their blocks, so the number stands in, big-endian.
fn block_id(number: u64) -> HashValue {
    let mut id = [0; 32];
    id[24..].copy_from_slice(&number.to_be_bytes());
    HashValue(id)
}
