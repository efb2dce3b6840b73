//! Blocks on the sandbox chain, ready to be timed.

use crate::report::Stopwatch;
use anyhow::{Result, ensure};
use monomove::ledger::{CheckedTransaction, StateSnapshot};
use monomove::{BlockConfig, BlockStats, Executor, ExecutorConfig};
use monomove_sandbox::{Chain, Random, Traffic};
use std::time::{Duration, Instant};

/// Consecutive blocks, and the state before them.
pub struct Scenario {
    pub state: StateSnapshot,
    pub blocks: Vec<Vec<CheckedTransaction>>,
}

/// What a pass through the blocks took, for each user transaction.
pub struct PassCost {
    pub micros: f64,
    pub executions: f64,
    pub storage_reads: f64,
}

impl Scenario {
    /// `blocks` blocks that each hold `size` user transactions and nothing else.
    pub fn new(traffic: Traffic, users: usize, blocks: usize, size: usize) -> Self {
        let mut chain = Chain::new(users);
        let mut random = Random(1);
        let mut block = |_| {
            let signed = chain.traffic(traffic, size, &mut random).transactions;
            signed
                .into_iter()
                .filter(|any| any.as_user().is_some())
                .map(CheckedTransaction::assume_valid)
                .collect()
        };
        Self {
            blocks: (0..blocks).map(&mut block).collect(),
            state: chain.state,
        }
    }

    /// The same transactions in the same order, cut into blocks anew.
    pub fn in_blocks_of(&self, size: usize) -> Self {
        Self {
            state: self.state.clone(),
            blocks: self
                .blocks
                .concat()
                .chunks(size)
                .map(<[_]>::to_vec)
                .collect(),
        }
    }

    /// Runs the blocks with no stored value cached. Only the executor is timed.
    pub fn pass(&self, executor: &mut Executor) -> Result<(Duration, BlockStats)> {
        let mut state = self.state.clone();
        let mut time = Duration::ZERO;
        let mut stats = BlockStats::default();
        executor.forget_values();
        for (number, transactions) in (0..).zip(&self.blocks) {
            let mut config = BlockConfig::chunk(number, number + 1);
            config.same_code = true;
            let started = Instant::now();
            let block = executor.execute_block(transactions, &state, &config)?;
            time += started.elapsed();
            stats += block.stats;
            for output in &block.outputs {
                ensure!(
                    output.status().is_kept(),
                    "a transaction was not kept: {:?}",
                    output.status()
                );
                state.apply(output.write_set());
            }
        }
        Ok((time, stats))
    }

    /// The best pass of an executor with these settings. An empty block counts as one transaction.
    pub fn cost(&self, watch: Stopwatch, config: ExecutorConfig) -> Result<PassCost> {
        let mut executor = Executor::new(config)?;
        let mut best = (Duration::MAX, BlockStats::default());
        watch.best(|| -> Result<_> {
            best = std::cmp::min_by_key(best, self.pass(&mut executor)?, |(time, _)| *time);
            Ok(best.0)
        })?;
        let count = self
            .blocks
            .iter()
            .map(|block| block.len().max(1))
            .sum::<usize>() as f64;
        Ok(PassCost {
            micros: best.0.as_secs_f64() * 1e6 / count,
            executions: best.1.executions as f64 / count,
            storage_reads: best.1.storage_reads as f64 / count,
        })
    }
}
