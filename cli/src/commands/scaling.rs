//! `monomove scaling`.

use crate::{
    context::Context,
    options::{Format, WorkloadFiles, parse_threads},
    terminal::Table,
};
use anyhow::Result;
use monomove::Executor;
use monomove_replay::{Verdict, workload::profile};
use serde::Serialize;
use std::{io::Write, num::NonZeroUsize};

/// Enough for the code to be lowered and the allocator to be warm.
const ROUNDS: usize = 3;

/// Predicts how blocks would scale on more cores than this machine has
///
/// Each transaction is timed on one thread. The real scheduler is then driven with those times and the transactions'
/// dependencies, on a virtual clock. It is a simulation: contention for memory is not in it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove scaling txns --state state
  monomove scaling txns --state state --workers 6,12,24 --format jsonl")]
pub struct Scaling {
    #[command(flatten)]
    workload: WorkloadFiles,
    /// The numbers of simulated workers
    #[arg(long, value_name = "N,..", value_delimiter = ',', default_value = "2,4,8,16,32,64", value_parser = parse_threads)]
    workers: Vec<NonZeroUsize>,
    /// How to print the predictions
    #[arg(long, default_value = "text")]
    format: Format,
}

#[derive(Serialize)]
struct Point {
    workers: usize,
    speed_up: f64,
    executions_per_transaction: f64,
}

impl Scaling {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let workload = self.workload.load(&cx.files)?;
        let mut executor = Executor::new(cx.executor_config())?;
        let mut profiles = Vec::new();
        for _ in 0..ROUNDS {
            profiles = profile(&workload, &mut executor)?;
        }
        let predict = |workers| {
            let forecasts = profiles.iter().map(|profile| profile.simulate(workers));
            forecasts.fold((0.0, 0.0), |sum, next| {
                (
                    sum.0 + next.time.as_secs_f64(),
                    sum.1 + next.executions as f64,
                )
            })
        };
        let (alone, transactions) = predict(1);
        anyhow::ensure!(
            transactions > 0.0,
            "the blocks have no transactions to time"
        );
        let mut table = Table::new(&["workers", "speed-up", "executions a transaction"]);
        for workers in self.workers.iter().map(|workers| workers.get()) {
            let (time, executions) = predict(workers);
            let point = Point {
                workers,
                speed_up: alone / time,
                executions_per_transaction: executions / transactions,
            };
            match self.format {
                Format::Jsonl => cx.out.json_line(&point)?,
                Format::Text => table.row([
                    workers.to_string(),
                    format!("{:.1}", point.speed_up),
                    format!("{:.2}", point.executions_per_transaction),
                ]),
            }
        }
        if self.format == Format::Text {
            table.print(&mut cx.out)?;
            writeln!(cx.out, "\nSimulated, from times measured on one thread.")?;
        }
        Ok(Verdict::Match)
    }
}
