//! `monomove scaling`.

use crate::{
    context::Context,
    options::{Format, WorkloadFiles, parse_threads},
    terminal::Table,
};
use anyhow::Result;
use monomove::{Executor, Forecast};
use monomove_replay::{Verdict, workload::profile};
use serde::Serialize;
use std::{io::Write, num::NonZeroUsize};

/// Enough for each transaction to have one run that is warm and is not interrupted.
const ROUNDS: usize = 7;

/// Predicts how blocks would scale on more cores than this machine has
///
/// Each transaction is timed on one thread. The real scheduler then runs transactions with those
/// times, reads and writes on a virtual clock, which also charges for cache lines that move between
/// cores. The bound is the most that any scheduler could gain, given what each transaction needs.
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
    bound: f64,
}

impl Scaling {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let workload = self.workload.load(&cx.files)?;
        let mut executor = Executor::new(cx.executor_config())?;
        let mut profiles = profile(&workload, &mut executor)?;
        for _ in 1..ROUNDS {
            for (kept, next) in profiles.iter_mut().zip(profile(&workload, &mut executor)?) {
                kept.keep_fastest(&next);
            }
        }
        let predict = |workers| {
            let mut total = Forecast::default();
            for profile in &profiles {
                let forecast = profile.simulate(workers);
                total.time += forecast.time;
                total.executions += forecast.executions;
                total.critical_path += forecast.critical_path;
            }
            total
        };
        let alone = predict(1);
        anyhow::ensure!(
            alone.executions > 0,
            "the blocks have no transactions to time"
        );
        let parallelism = alone.time.div_duration_f64(alone.critical_path);
        let mut table = Table::new(&["workers", "speed-up", "executions a transaction", "bound"]);
        for workers in self.workers.iter().map(|workers| workers.get()) {
            let forecast = predict(workers);
            let point = Point {
                workers,
                speed_up: alone.time.div_duration_f64(forecast.time),
                executions_per_transaction: forecast.executions as f64 / alone.executions as f64,
                bound: parallelism.min(workers as f64),
            };
            match self.format {
                Format::Jsonl => cx.out.json_line(&point)?,
                Format::Text => table.row([
                    workers.to_string(),
                    format!("{:.1}", point.speed_up),
                    format!("{:.2}", point.executions_per_transaction),
                    format!("{:.1}", point.bound),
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
