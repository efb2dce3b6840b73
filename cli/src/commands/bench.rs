//! `monomove bench`.

use crate::{
    context::Context,
    options::{ExecutorOptions, Format, WorkloadFiles},
    terminal::{Table, note, progress},
};
use anyhow::Result;
use monomove::Executor;
use monomove_replay::{
    Verdict,
    text::{counted, grouped},
    workload::Round,
};
use serde::Serialize;
use std::io::Write;

/// Times blocks: one cold round, then warm ones
///
/// Only the executor is timed. Signatures are checked beforehand, and outputs are serialized but
/// not hashed. Code stays cached between rounds; no stored value and no result does.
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
        let workload = self.workload.load(&cx.files)?;
        let mut executor = Executor::new(workload.configure(self.executor.config(cx)))?;
        let bar = progress(u64::from(self.rounds) + 1);
        let cold = Round::run(&workload, &mut executor, None)?;
        let mut warm = Vec::new();
        for _ in 0..self.rounds {
            bar.inc(1);
            warm.push(Round::run(&workload, &mut executor, Some(&cold))?);
        }
        drop(bar);
        if warm.iter().any(|round| !round.agrees_with(&cold)) {
            note("the rounds gave different outputs, so their times mean nothing");
            return Ok(Verdict::Difference);
        }
        warm.sort_by_key(|round| round.time);
        let median = &warm[warm.len() / 2];
        let fastest = &warm[0];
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
        let transactions = counted(self.transactions, "transaction");
        let threads = counted(self.threads as u64, "thread");
        let executions = counted(self.executions, "execution");
        let precise = counted(self.precise_runs, "precise run");
        Ok(writeln!(
            cx.out,
            "\n{transactions} on {threads}: {executions} and {precise} a round"
        )?)
    }
}
