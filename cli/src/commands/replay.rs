//! `monomove replay`.

use crate::{
    context::Context,
    options::{ExecutorOptions, Format, RangeOptions, WorkloadFiles},
    printer::Printer,
    table::RowTable,
    terminal::Tone,
};
use anyhow::Result;
use monomove_replay::{
    Verdict,
    files::write_whole,
    history::{self, Journal, Results, Resume, Shard},
    inspect::GasTrace,
    text::{counted, grouped},
    workload,
};
use std::path::PathBuf;

/// Runs blocks from files and prints their outputs, or checks a range of a node's history
#[derive(clap::Args)]
#[command(
    override_usage = "monomove replay [OPTIONS] <TXNS> <--inputs <FILE>|--state <FILE>>
       monomove replay [OPTIONS] --node <URL> --from <VERSION> --to <VERSION>",
    mut_arg("transactions", |arg| arg.required(false).required_unless_present("node")),
    mut_arg("node", |arg| arg.conflicts_with_all(["transactions", "inputs", "state", "propose", "expect"])),
    after_help = "Examples:
  monomove replay txns --state state
  monomove replay txns --inputs inputs --writes --format jsonl
  monomove replay saved/txns --state saved/state --expect saved/expected.jsonl
  monomove replay --node \"$NODE_URL\" --from 5,663,916,000 --to 5,663,917,000
  monomove replay --node \"$NODE_URL\" --from 0 --to 1_000_000 --shard 2/8 --results results"
)]
pub struct Replay {
    #[command(flatten)]
    workload: WorkloadFiles,
    /// Checks the outputs against these rows, or against a record that `capture` saved
    #[arg(long, value_name = "FILE")]
    expect: Option<PathBuf>,
    /// Lists each output's writes and events
    #[arg(long)]
    writes: bool,
    /// Writes each charge of each user transaction to this file, as AptosVM's gas profiler lists them (slow)
    #[arg(long, value_name = "FILE", conflicts_with = "node")]
    gas_trace: Option<PathBuf>,
    /// Cuts the gas trace of each transaction at this many lines
    #[arg(long, value_name = "N", default_value = "3000", requires = "gas_trace")]
    gas_lines: usize,
    /// How to print the outputs
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    range: RangeOptions,
    /// Takes share I of N, counting from 0, cut at block boundaries
    #[arg(long, value_name = "I/N", requires = "node", help_heading = "History")]
    shard: Option<Shard>,
    /// Keeps the results in this folder, for `report`, and resumes from them
    #[arg(long, value_name = "DIR", requires = "node", help_heading = "History")]
    results: Option<PathBuf>,
    /// Starts over instead of resuming
    #[arg(long, requires = "node", help_heading = "History")]
    restart: bool,
    #[command(flatten)]
    executor: ExecutorOptions,
}

impl Replay {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        if self.range.is_given() {
            self.replay_history(cx)
        } else {
            self.replay_files(cx)
        }
    }

    /// A run that compares shows people only its differences, unless they ask for the writes.
    fn rows(&self) -> Option<RowTable> {
        let compares = self.expect.is_some() || self.range.is_given();
        (!compares || self.writes || self.format == Format::Jsonl)
            .then(|| RowTable::new(self.format, self.writes))
    }

    fn replay_history(self, cx: &mut Context) -> Result<Verdict> {
        let source = self.range.connect()?;
        let share = self
            .shard
            .unwrap_or(Shard::WHOLE)
            .share(&source.node, source.range)?;
        let fresh = Results::new(source.ledger.chain_id, source.range, share);
        let resume = match &self.results {
            _ if self.restart => Resume::Never,
            Some(_) => Resume::Always,
            None => Resume::IfUnfinished,
        };
        let mut executor = self.executor.executor(cx)?;
        let mut printer = Printer::new(&mut cx.out, self.format, self.rows());
        let mut journal = match self.results.clone().or_else(|| source.cache.runs()) {
            Some(folder) => Journal::open(&cx.files, fresh, &folder, resume, &mut printer)?,
            None => Journal::in_memory(fresh),
        };
        history::replay(&source, &mut executor, &mut journal, None, &mut printer)?;
        printer.summarize(&journal.results.findings)?;
        Ok(journal.results.findings.verdict())
    }

    fn replay_files(self, cx: &mut Context) -> Result<Verdict> {
        let mut workload = self.workload.load(&cx.files)?;
        if let Some(path) = &self.expect {
            workload.expect(&cx.files, path)?;
        }
        let mut executor = self.executor.executor(cx)?;
        let mut printer = Printer::new(&mut cx.out, self.format, self.rows());
        let mut trace = self
            .gas_trace
            .as_ref()
            .map(|_| GasTrace::new(self.gas_lines));
        let comparison = workload::replay(&workload, &mut executor, trace.as_mut(), &mut printer);
        // The trace is most wanted when a block fails.
        if let (Some(path), Some(trace)) = (&self.gas_trace, trace) {
            write_whole(path, trace.text().as_bytes())?;
        }
        let comparison = comparison?;
        if workload.record().is_some() {
            let all = counted(comparison.outputs, "output");
            match comparison.different {
                0 => printer.say(Some(Tone::Good), &format!("{all}, all as expected"))?,
                count => printer.say(
                    Some(Tone::Bad),
                    &format!("{all}, {} not as expected", grouped(count)),
                )?,
            }
        }
        Ok(comparison.verdict())
    }
}
