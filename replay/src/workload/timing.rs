//! Times a workload.

use super::{blocks::Workload, pass::Pass};
use crate::code_changes::changes_code;
use anyhow::{Context, Result};
use monomove::{BlockStats, Executor, Profile};
use std::time::{Duration, Instant};

/// Totals that are the same in every round, unless something stale was carried over.
#[derive(Default, PartialEq, Eq)]
struct Totals {
    gas: u64,
    writes: usize,
    events: usize,
}

/// One timed run through all the blocks.
#[derive(Default)]
pub struct Round {
    /// The time spent in the executor.
    pub time: Duration,
    /// The work that it did.
    pub stats: BlockStats,
    totals: Totals,
    /// Whether the last block left modules and configs as the first found them.
    kept_code: bool,
}

impl Round {
    /// Runs the blocks. `previous` is the round that `executor` ran last, if any. Code stays cached
    /// from it, but no stored value.
    pub fn run(
        workload: &Workload,
        executor: &mut Executor,
        previous: Option<&Self>,
    ) -> Result<Self> {
        let mut pass = Pass::new(workload);
        let mut round = Self {
            kept_code: workload.is_chained() || workload.blocks().len() == 1,
            ..Self::default()
        };
        // Checking a block's signatures just before its turn would cool the processor's caches.
        for block in workload.blocks() {
            block.transactions();
        }
        if previous.is_some() {
            executor.forget_values();
        }
        while let Some((number, _)) = pass.block() {
            let mut config = pass.config();
            config.same_code = number == 0 && previous.is_some_and(|previous| previous.kept_code);
            let start = Instant::now();
            let block = pass.execute(executor, &config)?;
            round.time += start.elapsed();
            round.stats += block.stats;
            for output in &block.outputs {
                round.kept_code &= !changes_code(output.write_set());
                round.totals.gas = round.totals.gas.wrapping_add(output.gas_used());
                round.totals.writes += output.write_set().len();
                round.totals.events += output.events().len();
            }
            pass.advance(&block.outputs);
        }
        Ok(round)
    }

    /// Whether the two gave the same amounts of gas, writes and events.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.totals == other.totals
    }
}

/// Times each transaction alone and notes what it depends on. Gives a profile for each block.
pub fn profile(workload: &Workload, executor: &mut Executor) -> Result<Vec<Profile>> {
    let mut pass = Pass::new(workload);
    let mut profiles = Vec::new();
    executor.forget_values();
    while let Some((number, block)) = pass.block() {
        let (output, profile) = executor
            .execute_profiled(block.transactions(), &pass.state, &pass.config())
            .with_context(|| format!("block {number}"))?;
        pass.advance(&output.outputs);
        profiles.push(profile);
    }
    Ok(profiles)
}
