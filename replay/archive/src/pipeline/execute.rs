//! Runs the blocks of a window on all threads, and compares their outputs with the records.

use super::window::{Block, View, Window};
use crate::{
    reader::{archive::in_order, transactions::Record},
    state::store::Store,
};
use monomove::{
    BlockConfig, BlockOutput, BuiltInModules, Error, Executor, ExecutorConfig,
    ledger::{AuxiliaryInfo, CheckedTransaction, TransactionOutput, TransactionStatus},
};
use monomove_replay::rows::store_as_v1;
use parking_lot::Mutex;
use rayon::prelude::*;
use std::sync::Arc;

/// An executor begins each stretch with no values cached, so a stretch should not be shorter.
const MIN_STRETCH: usize = 256;

/// What came of one block.
pub enum Outcome {
    /// Every output is the recorded one.
    Match { is_unproven: bool },
    /// The outputs, or why there are none, to be judged one by one.
    Outputs(Box<Result<BlockOutput, Error>>),
}

impl Outcome {
    /// Whether the block ran on rules that were never compared with AptosVM.
    pub fn is_unproven(&self) -> bool {
        match self {
            Self::Match { is_unproven } => *is_unproven,
            Self::Outputs(ran) => matches!(&**ran, Ok(ran) if ran.unproven),
        }
    }
}

/// What an executor is given for a block.
pub struct BlockInput {
    begin: u64,
    pub transactions: Vec<CheckedTransaction>,
    auxiliary: Vec<AuxiliaryInfo>,
}

impl BlockInput {
    pub fn of(records: &[Record]) -> Self {
        let auxiliary = |record: &Record| AuxiliaryInfo::new(record.auxiliary, None);
        Self {
            begin: records[0].version,
            transactions: records
                .iter()
                .map(|record| record.transaction.clone())
                .collect(),
            auxiliary: records.iter().map(auxiliary).collect(),
        }
    }

    pub fn config(&self) -> BlockConfig<'_> {
        let end = self.begin + self.transactions.len() as u64;
        BlockConfig::chunk(self.begin, end).with_auxiliary(&self.auxiliary)
    }
}

struct Worker {
    executor: Executor,
    /// That of its last block, if the outputs were the chain's.
    code_generation: Option<u64>,
}

/// As many executors as there are threads at work.
pub struct Executors {
    config: ExecutorConfig,
    keeps_outputs: bool,
    idle: Mutex<Vec<Worker>>,
}

impl Executors {
    /// With `keeps_outputs`, no outcome is [`Outcome::Match`].
    pub fn new(mut config: ExecutorConfig, keeps_outputs: bool) -> Self {
        config.threads = 1;
        Self {
            config,
            keeps_outputs,
            idle: Mutex::default(),
        }
    }

    pub fn has_built_in_modules(&self) -> bool {
        self.config.built_in_modules.is_some()
    }

    pub fn set_built_in_modules(&mut self, modules: BuiltInModules) {
        self.config.built_in_modules = Some(modules);
        self.idle.get_mut().clear();
    }

    /// The outcome of each block. It fails only for causes that say nothing about the chain.
    pub fn run(
        &self,
        window: &Window,
        earlier: &[Arc<Window>],
        store: &Store,
    ) -> Result<Vec<Outcome>, Error> {
        let threads = rayon::current_num_threads();
        let length = window.records.len().div_ceil(2 * threads).max(MIN_STRETCH);
        let stretch_of = |block: &Block| block.records.start / length;
        let stretches: Vec<_> = window
            .blocks
            .chunk_by(|a, b| stretch_of(a) == stretch_of(b))
            .collect();
        let run = |blocks: &[Block]| -> Result<Vec<Outcome>, Error> {
            let idle = self.idle.lock().pop();
            let mut worker = match idle {
                Some(worker) => worker,
                None => Worker {
                    executor: Executor::new(self.config.clone())?,
                    code_generation: None,
                },
            };
            let outcomes = blocks.iter().map(|block| {
                let view = View {
                    store,
                    earlier,
                    window,
                    position: block.records.start,
                };
                worker.run(block, &view, self.keeps_outputs)
            });
            let outcomes = outcomes.collect();
            self.idle.lock().push(worker);
            outcomes
        };
        let outcomes = in_order(stretches.into_par_iter().with_max_len(1).map(run).collect())?;
        Ok(outcomes.into_iter().flatten().collect())
    }
}

impl Worker {
    fn run(
        &mut self,
        block: &Block,
        view: &View<'_>,
        keeps_outputs: bool,
    ) -> Result<Outcome, Error> {
        let records = &view.window.records[block.records.clone()];
        let input = BlockInput::of(records);
        let mut config = input.config();
        config.same_code = self.code_generation.take() == Some(block.code_generation);

        let mut ran = match self
            .executor
            .execute_block(&input.transactions, view, &config)
        {
            Ok(ran) => ran,
            Err(error @ Error::State(_)) => return Err(error),
            Err(error) => return Ok(Outcome::Outputs(Box::new(Err(error)))),
        };
        let outputs = &mut ran.outputs;
        let is_match = outputs.len() == records.len()
            && outputs
                .iter_mut()
                .zip(records)
                .all(|(output, record)| is_recorded(output, record));
        if is_match {
            self.code_generation = Some(block.code_generation);
        } else {
            // The executor holds its own writes, and the next block starts from the chain's.
            self.executor.forget_values();
        }
        if is_match && !keeps_outputs {
            return Ok(Outcome::Match {
                is_unproven: ran.unproven,
            });
        }
        Ok(Outcome::Outputs(Box::new(Ok(ran))))
    }
}

/// The record's events and writes are proven against its hashes, so the output needs no hashing.
fn is_recorded(output: &mut TransactionOutput, record: &Record) -> bool {
    let has_same_writes = if record.write_set.is_v1() {
        store_as_v1(output, record.transaction.transaction());
        *output.write_set() == record.write_set
    } else {
        !output.write_set().is_v1() && output.write_set().writes() == record.write_set.writes()
    };
    let receipt = record.info.receipt();
    has_same_writes
        && output.gas_used() == receipt.gas_used
        && matches!(output.status(), TransactionStatus::Keep(status) if *status == receipt.status)
        && output.events() == record.events
}
