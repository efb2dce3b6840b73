//! `monomove bench`.

use super::Context;
use crate::{
    exit::Verdict,
    options::{ExecutorOptions, Format},
    terminal::{Table, counted, grouped, note, progress},
    workload::{Workload, WorkloadFiles},
};
use anyhow::Result;
use monomove::{
    BlockStats, Executor,
    ledger::{KeyKind, StateKey, TransactionOutput, config::*},
};
use serde::Serialize;
use std::{
    io::Write,
    time::{Duration, Instant},
};

/// Times blocks: one cold round, then warm ones
///
/// Only the executor is timed. Signatures are checked beforehand, and outputs are serialized but not hashed.
/// Code stays cached between rounds; no stored value and no result does.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove bench txns --state state --threads 4
  monomove bench txns --inputs inputs --rounds 30 --format jsonl")]
pub struct Bench {
    #[command(flatten)]
    workload: WorkloadFiles,
    /// Warm rounds
    #[arg(long, value_name = "R", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// How to print the times
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    executor: ExecutorOptions,
}

/// One run through all the blocks.
#[derive(Default)]
struct Round {
    time: Duration,
    stats: BlockStats,
    /// Totals that are the same in every round, unless something stale was carried over.
    work: [u64; 3],
    changed_code: bool,
}

#[derive(Serialize)]
struct Summary {
    transactions: u64,
    threads: usize,
    cold_us: f64,
    median_us: f64,
    min_us: f64,
    executions: u64,
    precise_runs: u64,
}

impl Bench {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let workload = self.workload.load(cx, self.executor.threads)?;
        let mut executor = self.executor.executor()?;
        let bar = progress(u64::from(self.rounds) + 1);
        let cold = round(&workload, &mut executor, false)?;
        let mut warm = Vec::new();
        for _ in 0..self.rounds {
            bar.inc(1);
            executor.forget_values();
            warm.push(round(&workload, &mut executor, !cold.changed_code)?);
        }
        drop(bar);
        if warm.iter().any(|round| round.work != cold.work) {
            note("the rounds gave different outputs, so their times mean nothing");
            return Ok(Verdict::Difference);
        }
        warm.sort_by_key(|round| round.time);
        let (median, fastest) = (&warm[warm.len() / 2], &warm[0]);
        let micros = |round: &Round| round.time.as_nanos() as f64 / 1e3;
        let summary = Summary {
            transactions: workload.transaction_count(),
            threads: self.executor.threads.get(),
            cold_us: micros(&cold),
            median_us: micros(median),
            min_us: micros(fastest),
            executions: median.stats.executions,
            precise_runs: median.stats.precise_runs,
        };
        match self.format {
            Format::Jsonl => cx.out.json_line(&summary)?,
            Format::Text => summary.print(cx)?,
        }
        Ok(Verdict::Match)
    }
}

/// `same_code` says that the last round left modules and configs as it found them.
fn round(workload: &Workload, executor: &mut Executor, same_code: bool) -> Result<Round> {
    let (mut pass, mut round) = (workload.start(), Round::default());
    while let Some((number, _)) = pass.block() {
        let mut config = pass.config();
        config.same_code |= number == 0 && same_code;
        let start = Instant::now();
        let block = pass.execute(executor, &config)?;
        round.time += start.elapsed();
        round.stats += block.stats;
        round.changed_code |=
            number > 0 && !workload.follows_on(number) || changes_code(&block.outputs);
        for output in &block.outputs {
            let amounts = [
                output.gas_used(),
                output.write_set().len() as u64,
                output.events().len() as u64,
            ];
            round.work = std::array::from_fn(|at| round.work[at].wrapping_add(amounts[at]));
        }
        pass.advance(&block.outputs);
    }
    Ok(round)
}

/// Whether a module or a setting of the chain may have changed. Settings are resources of the framework's account.
fn changes_code(outputs: &[TransactionOutput]) -> bool {
    let settings = [
        AllowCustomMaxGasFlag::key(),
        ApprovedExecutionHashes::key(),
        ChainId::key(),
        Configuration::key(),
        ExecutionConfig::key(),
        Features::key(),
        GasSchedule::key(),
        RequiredGasDeposit::key(),
        StorageGas::key(),
        StateKey::framework_group("keyless_account", "Group"),
    ];
    let mut keys = outputs.iter().flat_map(|output| output.write_set().iter());
    keys.any(|(key, _)| key.kind() == KeyKind::Module || settings.contains(key))
}

impl Summary {
    fn print(&self, cx: &mut Context) -> Result<()> {
        let mut table = Table::new(&["round", "µs", "µs a transaction", "transactions a second"]);
        let count = self.transactions.max(1) as f64;
        for (name, micros) in [
            ("cold", self.cold_us),
            ("warm, median", self.median_us),
            ("warm, fastest", self.min_us),
        ] {
            let rate = grouped((count * 1e6 / micros) as u64);
            table.row([
                name.into(),
                grouped(micros.round() as u64),
                format!("{:.1}", micros / count),
                rate,
            ]);
        }
        table.print(&mut cx.out)?;
        let (transactions, threads) = (
            counted(self.transactions, "transaction"),
            counted(self.threads as u64, "thread"),
        );
        let (executions, precise) = (
            counted(self.executions, "execution"),
            counted(self.precise_runs, "precise run"),
        );
        Ok(writeln!(
            cx.out,
            "\n{transactions} on {threads}: {executions} and {precise} a round"
        )?)
    }
}
