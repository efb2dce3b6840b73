//! `monomove replay`.

use crate::{
    context::Context,
    options::{ArchiveOptions, ExecutorOptions, Format, RangeOptions, WorkloadFiles},
    printer::Printer,
    table::RowTable,
    terminal::Tone,
};
use anyhow::Result;
use clap::builder::ArgPredicate;
use monomove_archive::{Archive, Location, Request, StorePlace};
use monomove_replay::{
    Verdict,
    files::write_whole,
    history::{self, Journal, Results, Resume, Shard},
    inspect::GasTrace,
    text::{counted, grouped},
    workload,
};
use std::path::PathBuf;

/// Runs blocks from files and prints their outputs, or checks a range of history from an archive or a node
#[derive(clap::Args)]
#[command(
    override_usage = "monomove replay [OPTIONS] <TXNS> <--inputs <FILE>|--state <FILE>>
       monomove replay [OPTIONS] --archive <LOCATION>
       monomove replay [OPTIONS] --node <URL> --from <VERSION> --to <VERSION>",
    mut_arg("transactions", |arg| arg.required(false).required_unless_present("history")),
    mut_arg("node", |arg| arg.conflicts_with_all(["transactions", "inputs", "state", "propose", "expect"])),
    mut_arg("archive", |arg| arg.conflicts_with_all(["transactions", "inputs", "state", "propose", "expect"])),
    mut_arg("threads", |arg| arg.default_value_if("archive", ArgPredicate::IsPresent, "all")),
    after_help = "Examples:
  monomove replay txns --state state
  monomove replay txns --inputs inputs --writes --format jsonl
  monomove replay saved/txns --state saved/state --expect saved/expected.jsonl
  monomove replay --archive chain --waypoint chain/waypoint.txt
  monomove replay --archive s3://BUCKET/PATH --waypoint mainnet --db state --to 1_000_000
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
    #[arg(long, value_name = "FILE", conflicts_with = "history")]
    gas_trace: Option<PathBuf>,
    /// Cuts the gas trace of each transaction at this many lines
    #[arg(long, value_name = "N", default_value = "3000", requires = "gas_trace")]
    gas_lines: usize,
    /// How to print the outputs
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    range: RangeOptions,
    #[command(flatten)]
    archive: ArchiveOptions,
    /// Takes share I of N, counting from 0, cut at an archive's snapshots or a node's blocks
    #[arg(
        long,
        value_name = "I/N",
        requires = "history",
        help_heading = "History"
    )]
    shard: Option<Shard>,
    /// Keeps the results in this folder, for `report`, and resumes from them
    #[arg(
        long,
        value_name = "DIR",
        requires = "history",
        help_heading = "History"
    )]
    results: Option<PathBuf>,
    /// Starts over instead of resuming
    #[arg(long, requires = "history", help_heading = "History")]
    restart: bool,
    #[command(flatten)]
    executor: ExecutorOptions,
}

impl Replay {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        if let Some(location) = &self.archive.archive {
            self.replay_archive(cx, location.parse()?)
        } else if self.range.is_given() {
            self.replay_history(cx)
        } else {
            self.replay_files(cx)
        }
    }

    /// A run that compares shows people only its differences, unless they ask for the writes.
    fn rows(&self) -> Option<RowTable> {
        let compares =
            self.expect.is_some() || self.range.is_given() || self.archive.archive.is_some();
        (!compares || self.writes || self.format == Format::Jsonl)
            .then(|| RowTable::new(self.format, self.writes))
    }

    fn replay_archive(&self, cx: &mut Context, location: Location) -> Result<Verdict> {
        let mut request = Request::new(match &self.archive.db {
            Some(folder) => StorePlace::Kept(folder.clone()),
            None => StorePlace::Cache(self.range.cache_root()?),
        });
        let rows = self.rows();
        request.from = self.range.from;
        request.to = self.range.to;
        request.shard = self.shard.unwrap_or(Shard::WHOLE);
        request.waypoints = self.archive.waypoint.clone();
        request.results = self.results.clone();
        request.restart = self.restart;
        request.roots = self.archive.roots();
        request.reports_outputs = rows.is_some();
        request.executor = self.executor.config(cx);

        let archive = Archive::open(location, &self.range.access(), self.executor.threads)?;
        let mut printer = Printer::new(&mut cx.out, self.format, rows);
        let results = monomove_archive::replay(&archive, &request, &cx.files, &mut printer)?;
        printer.summarize(&results.findings)?;
        Ok(results.findings.verdict())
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
