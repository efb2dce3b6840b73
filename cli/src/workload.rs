//! Blocks and the state that they start from, loaded from files.

use crate::commands::Context;
use anyhow::{Context as _, Result, bail, ensure};
use monomove::{
    BlockConfig, BlockOutput, Executor, Place, StateError, StateView, StorageUsage,
    ledger::{
        AuxiliaryInfo, CheckedTransaction, HashValue, StateKey, StateSnapshot, StateValue,
        TransactionBlock, TransactionOutput, check_block,
    },
};
use std::{borrow::Cow, num::NonZeroUsize, path::PathBuf};

/// The files that say what to run.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("values").args(["inputs", "state"]))]
pub struct WorkloadFiles {
    /// Blocks of transactions, in BCS
    #[arg(value_name = "TXNS", required = true, requires = "values")]
    transactions: Option<PathBuf>,
    /// The values that each block reads, one set a block
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// The state before the first block; each block sees the writes of those before it
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Runs each block as consensus does: the chain's limits apply, and an epilogue is appended
    #[arg(long)]
    propose: bool,
}

impl WorkloadFiles {
    /// Reads the files, and checks the signatures on `threads` threads.
    pub fn load(&self, cx: &Context, threads: NonZeroUsize) -> Result<Workload> {
        let path = self
            .transactions
            .as_ref()
            .context("give a transactions file")?;
        let blocks = cx.files.blocks(path)?;
        ensure!(!blocks.is_empty(), "{}: it has no blocks", path.display());
        let states = match (&self.inputs, &self.state) {
            (Some(inputs), _) => {
                let sets = cx.files.read_sets(inputs)?;
                let (found, needed) = (sets.len(), blocks.len());
                ensure!(
                    found == needed,
                    "{}: it has {found} read sets for {needed} blocks",
                    inputs.display()
                );
                States::ReadSets(sets)
            }
            (None, Some(state)) => States::Chained(cx.files.state(state)?),
            (None, None) => bail!("give --inputs or --state"),
        };
        let blocks = blocks
            .into_iter()
            .map(|block| Block::new(block, self.propose, threads))
            .collect();
        Ok(Workload {
            blocks,
            states,
            propose: self.propose,
        })
    }
}

/// A block that is ready to run.
pub struct Block {
    /// The version of its first transaction.
    pub begin_version: u64,
    /// Its transactions, with their signatures checked.
    pub transactions: Vec<CheckedTransaction>,
    /// What consensus says about each.
    pub auxiliary: Vec<AuxiliaryInfo>,
    /// The size of the whole state before it, which no file of values gives: zero unless a record does.
    pub usage: StorageUsage,
}

impl Block {
    fn new(block: TransactionBlock, propose: bool, threads: NonZeroUsize) -> Self {
        let persisted = |index| {
            block
                .persisted_auxiliary_infos
                .get(index)
                .copied()
                .unwrap_or_default()
        };
        let auxiliary = (0..block.transactions.len())
            .map(|index| AuxiliaryInfo::new(persisted(index), propose.then_some(0)));
        Self {
            begin_version: block.begin_version,
            auxiliary: auxiliary.collect(),
            transactions: check_block(block.transactions, threads),
            usage: StorageUsage::default(),
        }
    }

    /// Whether its versions go on from those of `previous`.
    fn continues(&self, previous: &Self) -> bool {
        previous
            .begin_version
            .checked_add(previous.transactions.len() as u64)
            == Some(self.begin_version)
    }
}

enum States {
    Chained(StateSnapshot),
    ReadSets(Vec<StateSnapshot>),
}

/// Blocks, and the values that they read.
pub struct Workload {
    /// At least one.
    pub blocks: Vec<Block>,
    /// Whether they run as proposals.
    pub propose: bool,
    states: States,
}

impl Workload {
    /// How many transactions the blocks have, without appended epilogues.
    pub fn transaction_count(&self) -> u64 {
        self.blocks
            .iter()
            .map(|block| block.transactions.len() as u64)
            .sum()
    }

    /// Whether a block starts from what the one before it left.
    pub fn follows_on(&self, number: usize) -> bool {
        number > 0
            && (matches!(self.states, States::Chained(_))
                || self.blocks[number].continues(&self.blocks[number - 1]))
    }

    /// Begins a run through the blocks.
    pub fn start(&self) -> Pass<'_> {
        let state = match &self.states {
            States::Chained(state) => Cow::Owned(state.clone()),
            States::ReadSets(sets) => Cow::Borrowed(&sets[0]),
        };
        Pass {
            workload: self,
            number: 0,
            state,
        }
    }
}

/// A run through a workload's blocks, in order.
pub struct Pass<'w> {
    workload: &'w Workload,
    number: usize,
    state: Cow<'w, StateSnapshot>,
}

impl<'w> Pass<'w> {
    /// The block that is next, and its number; `None` after the last.
    pub fn block(&self) -> Option<(usize, &'w Block)> {
        Some((self.number, self.workload.blocks.get(self.number)?))
    }

    /// The state before the next block, with any outputs that were applied since.
    pub fn state(&self) -> &StateSnapshot {
        &self.state
    }

    /// What the executor is told about the next block.
    pub fn config(&self) -> BlockConfig<'w> {
        let (blocks, number) = (&self.workload.blocks, self.number as u64);
        let is_chained = matches!(self.workload.states, States::Chained(_));
        let id = |number: u64| {
            HashValue(std::array::from_fn(|at| {
                at.checked_sub(24).map_or(0, |at| number.to_be_bytes()[at])
            }))
        };
        // A read set need not be what the block before left, so such a block claims to follow nothing.
        let mut config = match (self.workload.propose, is_chained) {
            (true, true) => BlockConfig::proposal(id(number), id(number + 1)),
            (true, false) => BlockConfig::proposal(HashValue::ZERO, id(number + 1)),
            (false, _) => BlockConfig::chunk(number, number + 1),
        };
        if !is_chained && !self.workload.propose {
            config.place = Place::Unknown;
            config.same_code = self.workload.follows_on(self.number);
        }
        config.with_auxiliary(&blocks[self.number].auxiliary)
    }

    /// Runs the next block, and leaves the state as it is.
    pub fn execute(
        &self,
        executor: &mut Executor,
        config: &BlockConfig<'_>,
    ) -> Result<BlockOutput> {
        let output = executor.execute_block(
            &self.workload.blocks[self.number].transactions,
            self,
            config,
        );
        output.with_context(|| format!("block {}", self.number))
    }

    /// Makes one transaction's writes.
    pub fn apply(&mut self, output: &TransactionOutput) {
        self.state.to_mut().apply(output.write_set());
    }

    /// Moves on to the next block, after making the writes of these outputs.
    pub fn advance(&mut self, outputs: &[TransactionOutput]) {
        self.number += 1;
        match &self.workload.states {
            States::Chained(_) => outputs.iter().for_each(|output| self.apply(output)),
            States::ReadSets(sets) => {
                self.state = Cow::Borrowed(&sets[self.number.min(sets.len() - 1)])
            }
        }
    }
}

impl StateView for Pass<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        Ok(self.state().get(key).cloned())
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self
            .block()
            .map(|(_, block)| block.usage)
            .unwrap_or_default())
    }
}
