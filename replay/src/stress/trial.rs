//! One generated chain, run both ways.

use super::{
    blocks::Generator,
    faults::{Fault, UnreliableView},
};
use anyhow::{Context as _, Result};
use monomove::{
    BlockConfig, BlockLimits, BlockOutput, BlockStats, Error, Executor, ExecutorConfig, Limits,
    Speculation,
    ledger::{AuxiliaryInfo, CheckedTransaction, HashValue, OutputDifference, TransactionBlock},
};
use monomove_sandbox::Random;
use std::fmt;

/// What the runs so far have covered.
#[derive(Default)]
pub struct Coverage {
    /// Blocks that were compared.
    pub blocks: u64,
    /// Their outputs.
    pub transactions: u64,
    /// Blocks that an injected error or panic ended.
    pub faults: u64,
    /// What the parallel executor did for them.
    pub work: BlockStats,
}

/// The first place where a parallel run is not the sequential one.
pub struct Divergence {
    block: u64,
    what: String,
}

impl fmt::Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "block {}: {}", self.block, self.what)
    }
}

/// One chain. All that it does follows from its seed, but for the timing of its threads.
pub struct Trial {
    random: Random,
    generator: Generator,
    parallel: Executor,
    sequential: Executor,
    limits: Limits,
    number: u64,
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len() as u64) as usize]
}

fn block_id(number: u64, fork: u8) -> HashValue {
    let mut id = [fork; 32];
    id[..8].copy_from_slice(&number.to_le_bytes());
    HashValue(id)
}

impl Trial {
    /// The chain of `seed`, whose parallel runs use `threads`.
    pub fn new(seed: u64, threads: usize) -> Result<Self> {
        let mut random = Random(seed);
        let mut config = ExecutorConfig::with_threads(threads);
        config.speculation = pick(
            &mut random,
            &[
                Speculation::Always,
                Speculation::Always,
                Speculation::Adaptive,
            ],
        );
        config.block_memory = pick(
            &mut random,
            &[0, 400 << 10, 1 << 20, 4 << 20, 16 << 20, 16 << 20],
        );
        config.storage_cache_memory = pick(&mut random, &[0, 1 << 20, 8 << 20]);
        config.code_memory = pick(&mut random, &[0, 1 << 20, 4 << 20, 4 << 20]);
        let mut limits = BlockLimits::default();
        limits.gas.gas_limit = pick(&mut random, &[None, Some(1000), Some(4000)]);
        limits.gas.output_limit = pick(&mut random, &[None, Some(40_000)]);
        limits.gas.conflict_penalty_window = pick(&mut random, &[None, Some(3), Some(9)]);
        limits.gas.granular_resource_group_conflicts = random.below(2) == 0;
        limits.gas.add_outcome_onchain = true;
        limits.hotness_in_epilogue = true;
        let mut sequential = ExecutorConfig::default();
        sequential.code_memory = 4 << 20;
        Ok(Self {
            limits: pick(&mut random, &[Limits::None, Limits::Given(limits)]),
            generator: Generator::new(pick(&mut random, &[2, 5, 20, 100])),
            parallel: Executor::new(config)?,
            sequential: Executor::new(sequential)?,
            random,
            number: 0,
        })
    }

    /// Runs the chain's next block, and sometimes first a rival that is thrown away.
    pub fn advance(&mut self, coverage: &mut Coverage) -> Result<Option<Divergence>> {
        for fork in (0..=u8::from(self.random.below(8) == 0)).rev() {
            let block = self.generator.block(&mut self.random)?;
            let (expected, found) = self.run(block, fork, coverage)?;
            if let Some(what) = compare(&expected, found) {
                return Ok(Some(Divergence {
                    block: self.number,
                    what,
                }));
            }
            self.generator
                .settle(if fork == 0 { &expected.outputs } else { &[] });
            coverage.blocks += 1;
            coverage.transactions += expected.outputs.len() as u64;
        }
        self.number += 1;
        Ok(None)
    }

    fn run(
        &mut self,
        block: TransactionBlock,
        fork: u8,
        coverage: &mut Coverage,
    ) -> Result<(BlockOutput, Result<BlockOutput, Error>)> {
        let proposed = |persisted| AuxiliaryInfo::new(persisted, Some(0));
        let auxiliary: Vec<_> = block
            .persisted_auxiliary_infos
            .into_iter()
            .map(proposed)
            .collect();
        let transactions: Vec<_> = block
            .transactions
            .into_iter()
            .map(CheckedTransaction::assume_valid)
            .collect();
        let mut config =
            BlockConfig::proposal(block_id(self.number, 0), block_id(self.number + 1, fork));
        config.limits = self.limits;
        config.auxiliary = &auxiliary;
        let state = self.generator.state();

        self.sequential.forget_values();
        let expected = self
            .sequential
            .execute_block(&transactions, state, &config)
            .context("the sequential run failed")?;
        let fault = [Fault::Error, Fault::Panic]
            .get(self.random.below(16) as usize)
            .copied();
        let mut view = UnreliableView {
            state,
            salt: self.random.below(u64::MAX),
            fault,
        };
        let mut found = self.parallel.execute_block(&transactions, &view, &config);
        if let (Err(Error::State(_)), Some(Fault::Error))
        | (Err(Error::Panic(_)), Some(Fault::Panic)) = (&found, fault)
        {
            coverage.faults += 1;
            view.fault = None;
            found = self.parallel.execute_block(&transactions, &view, &config);
        }
        coverage.work += found
            .as_ref()
            .map(|output| output.stats)
            .unwrap_or_default();
        Ok((expected, found))
    }
}

fn compare(expected: &BlockOutput, found: Result<BlockOutput, Error>) -> Option<String> {
    let found = match found {
        Ok(found) => found,
        Err(error) => return Some(format!("only the parallel run failed: {error}")),
    };
    if let Some(difference) = OutputDifference::first(&expected.outputs, &found.outputs) {
        return Some(difference.to_string());
    }
    let same_end = expected.epilogue == found.epilogue && expected.fees == found.fees;
    (!same_end).then(|| "the epilogue or the fee statements differ".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use monomove::ledger::{ExecutionStatus, TransactionOutput, TransactionStatus};

    #[test]
    fn any_departure_from_the_sequential_run_is_named() {
        let block = |statuses: &[TransactionStatus]| {
            let mut block = BlockOutput::default();
            block
                .outputs
                .extend(statuses.iter().cloned().map(TransactionOutput::empty));
            block
        };
        let [kept, retry] = [
            TransactionStatus::Keep(ExecutionStatus::Success),
            TransactionStatus::Retry,
        ];
        let expected = block(&[kept.clone(), kept.clone()]);
        assert_eq!(compare(&expected, Ok(expected.clone())), None);
        assert_eq!(
            compare(&expected, Ok(block(&[kept.clone(), retry]))).unwrap(),
            "transaction 1: status: expected Keep(Success), got Retry"
        );
        assert_eq!(
            compare(&expected, Ok(block(&[kept]))).unwrap(),
            "number of outputs: expected 2, got 1"
        );
        assert!(
            compare(&expected, Err(Error::Internal("x".into())))
                .unwrap()
                .starts_with("only the parallel run")
        );
    }
}
