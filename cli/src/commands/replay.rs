//! `monomove replay`.

use crate::{
    changes::ChangeList,
    context::Context,
    options::{
        ArchiveOptions, ExecutorOptions, Format, RangeOptions, WhatIfOptions, WorkloadFiles,
        parse_target, store_place,
    },
    printer::Printer,
    table::RowTable,
    terminal::{Tone, note},
};
use anyhow::{Result, bail, ensure};
use clap::builder::ArgPredicate;
use monomove::{Executor, ExecutorConfig};
use monomove_archive::{Archive, Location, Request};
use monomove_replay::{
    Verdict,
    files::write_whole,
    history::{self, Journal, Results, Resume, Shard},
    inspect::GasTrace,
    text::{counted, grouped},
    what_if::{Later, Target, WhatIf},
    workload,
};
use std::path::PathBuf;

/// Runs blocks from files and prints their outputs, or checks a range of history from an archive or a node
#[derive(clap::Args)]
#[command(
    override_usage = "monomove replay [OPTIONS] <TXNS> <--inputs <FILE>|--state <FILE>>
       monomove replay [OPTIONS] <CAPTURE>
       monomove replay [OPTIONS] --archive <LOCATION>
       monomove replay [OPTIONS] --node <URL> --from <VERSION> --to <VERSION>",
    mut_arg("transactions", |arg| arg.required(false).required_unless_present("history")),
    mut_arg("node", |arg| arg.conflicts_with_all(["transactions", "inputs", "state", "propose", "expect"])),
    mut_arg("archive", |arg| arg.conflicts_with_all(["transactions", "inputs", "state", "propose", "expect"])),
    mut_arg("threads", |arg| arg.default_value_if("archive", ArgPredicate::IsPresent, "all")),
    after_help = "Examples:
  monomove replay txns --state state
  monomove replay txns --inputs inputs --writes --format jsonl
  monomove replay saved
  monomove replay saved --package build/app
  monomove replay --archive chain --waypoint chain/waypoint.txt
  monomove replay --archive s3://BUCKET/PATH --waypoint mainnet --db state --to 1_000_000
  monomove replay --node mainnet --from latest-1000 --to latest"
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
    #[command(flatten)]
    what_if: WhatIfOptions,
    /// The transaction that --max-gas and --arg are for: a version, or BLOCK.INDEX
    #[arg(long, value_name = "PLACE", value_parser = parse_target, help_heading = "What if")]
    transaction: Option<Target>,
    /// Starts each transaction from the original state, not from what the changed ones left
    #[arg(long, help_heading = "What if")]
    isolate: bool,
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
    fn rows(&self, compares: bool) -> Option<RowTable> {
        (!compares || self.writes || self.format == Format::Jsonl)
            .then(|| RowTable::new(self.format, self.writes))
    }

    /// The what-if that was asked for, if any.
    fn changes(&self, cx: &Context, config: &ExecutorConfig) -> Result<Option<ChangeList>> {
        let scenario = self.what_if.scenario(&cx.files)?;
        let edit = self.what_if.edit()?;
        let edit = match (self.transaction, edit.is_empty()) {
            (None, true) => None,
            (Some(target), false) => Some((target, edit)),
            (None, false) => bail!("say which transaction is to change, with --transaction"),
            (Some(_), true) => bail!("--transaction goes with --max-gas or --arg"),
        };
        if scenario.is_empty() && edit.is_none() {
            ensure!(
                !self.isolate,
                "--isolate goes with a change, such as --package or --price"
            );
            return Ok(None);
        }
        ensure!(
            self.results.is_none() && !self.writes,
            "a what-if keeps no --results and lists no --writes"
        );
        let later = if self.isolate {
            Later::Isolate
        } else {
            Later::Follow
        };
        let what_if = WhatIf::new(scenario, later, edit, config.clone())?;
        Ok(Some(ChangeList::new(what_if, later, self.format)))
    }

    fn replay_archive(&self, cx: &mut Context, location: Location) -> Result<Verdict> {
        let mut request = Request::new(store_place(&self.archive.db, self.range.cache())?);
        [request.from, request.to] = self.range.archive_range()?;
        request.shard = self.shard.unwrap_or(Shard::WHOLE);
        request.waypoints = self.archive.waypoint.clone();
        request.results = self.results.clone();
        request.restart = self.restart;
        request.roots = self.archive.roots();
        request.executor = self.executor.config(cx);
        request.executor.allow_unproven = true;
        let changes = self.changes(cx, &request.executor)?;
        let rows = self.rows(true).filter(|_| changes.is_none());
        request.reports_outputs = rows.is_some() || changes.is_some();
        request.keeps_results = changes.is_none();

        let archive = Archive::open(location, &self.range.access(), self.executor.threads)?;
        let mut printer = Printer::new(&mut cx.out, self.format, rows).with_changes(changes);
        let results = monomove_archive::replay(&archive, &request, &cx.files, &mut printer)?;
        printer.summarize(&results.findings)?;
        printer.conclude(results.findings.verdict())
    }

    fn replay_history(self, cx: &mut Context) -> Result<Verdict> {
        let mut config = self.executor.config(cx);
        config.allow_unproven = true;
        let changes = self.changes(cx, &config)?;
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
        // A what-if carries its changed state from block to block, so it cannot resume.
        let folder = self
            .results
            .clone()
            .or_else(|| source.cache.runs())
            .filter(|_| changes.is_none());
        let rows = self.rows(true).filter(|_| changes.is_none());
        let mut printer = Printer::new(&mut cx.out, self.format, rows).with_changes(changes);
        let mut journal = match folder {
            Some(folder) => Journal::open(&cx.files, fresh, &folder, resume, &mut printer)?,
            None => Journal::in_memory(fresh),
        };
        history::replay(&source, &config, &mut journal, None, &mut printer)?;
        printer.summarize(&journal.results.findings)?;
        printer.conclude(journal.results.findings.verdict())
    }

    fn replay_files(self, cx: &mut Context) -> Result<Verdict> {
        let workload = self
            .workload
            .load_expecting(&cx.files, self.expect.as_deref())?;
        let config = workload.configure(self.executor.config(cx));
        let changes = self.changes(cx, &config)?;
        if changes.is_some() && !workload.is_chained() {
            note(
                "warning: a read set has only what its block read, so any other slot reads as empty",
            );
        }
        let mut executor = Executor::new(config)?;
        let rows = self
            .rows(workload.record().is_some())
            .filter(|_| changes.is_none());
        let mut printer = Printer::new(&mut cx.out, self.format, rows).with_changes(changes);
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
        printer.conclude(comparison.verdict())
    }
}
