//! `monomove replay`.

use super::Context;
use crate::{
    exit::Verdict,
    expect::{Difference, Record},
    files::write_whole,
    history::{self, Journal, RangeOptions, Shard},
    inspect::GasTrace,
    options::{ExecutorOptions, Format},
    rows::{Hex, Row, RowPrinter, store_as_v1},
    terminal::{Tone, counted, grouped, note, progress},
    workload::{Pass, WorkloadFiles},
};
use anyhow::{Context as _, Result};
use monomove::{
    BlockOutput,
    ledger::{CheckedTransaction, encode},
};
use std::{
    io::{IsTerminal, Write},
    path::PathBuf,
};

/// Differences that are spelled out. With a chained state, those after the first usually follow from it.
const DIFFERENCES_SHOWN: u64 = 3;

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

/// The rows of a run from files, and how they compare.
struct Listing {
    printer: Option<RowPrinter>,
    record: Option<Record>,
    format: Format,
    outputs: u64,
    different: u64,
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
    fn printer(&self) -> Option<RowPrinter> {
        let compares = self.expect.is_some() || self.range.is_given();
        (!compares || self.writes || self.format == Format::Jsonl)
            .then(|| RowPrinter::new(self.format, self.writes))
    }

    fn replay_history(self, cx: &mut Context) -> Result<Verdict> {
        let source = self.range.connect()?;
        let share = self
            .shard
            .unwrap_or(Shard::WHOLE)
            .share(&source.node, source.range)?;
        let mut journal = Journal::open(
            &cx.files,
            &source,
            share,
            self.results.as_deref(),
            self.restart,
        )?;
        let settings = history::Settings {
            executor: &self.executor,
            format: self.format,
            printer: self.printer(),
        };
        history::replay(cx, &source, settings, &mut journal, None)
    }

    fn replay_files(self, cx: &mut Context) -> Result<Verdict> {
        let mut workload = self.workload.load(cx, self.executor.threads)?;
        let record = self
            .expect
            .as_ref()
            .map(|path| Record::load(&cx.files, path, &workload))
            .transpose()?;
        for (number, block) in workload.blocks.iter_mut().enumerate() {
            block.usage = record
                .as_ref()
                .and_then(|record| record.usage(number))
                .unwrap_or_default();
        }
        let mut listing = Listing {
            printer: self.printer(),
            record,
            format: self.format,
            outputs: 0,
            different: 0,
        };
        let mut executor = self.executor.executor()?;
        // Rows that scroll by on the same terminal are progress enough.
        let is_scrolling = listing.printer.is_some() && std::io::stdout().is_terminal();
        let bar = if is_scrolling {
            indicatif::ProgressBar::hidden()
        } else {
            progress(workload.transaction_count())
        };
        let mut pass = workload.start();
        let mut trace = self
            .gas_trace
            .as_ref()
            .map(|path| (path, GasTrace::new(self.gas_lines)));
        while let Some((number, block)) = pass.block() {
            let output = match &mut trace {
                None => pass.execute(&mut executor, &pass.config()),
                Some((path, trace)) => {
                    trace.begin_block(number);
                    let output = executor.execute_observed(
                        &block.transactions,
                        &pass,
                        &pass.config(),
                        trace,
                    );
                    // The trace is most wanted when a block fails.
                    if output.is_err() || number + 1 == workload.blocks.len() {
                        write_whole(path, trace.text().as_bytes())?;
                    }
                    output.with_context(|| format!("block {number}"))
                }
            };
            let output = match output {
                // What goes wrong after a difference is likely to come of it, so the difference is the verdict.
                Err(error) if listing.different > 0 => {
                    bar.suspend(|| note(format_args!("stopped: {error:#}")));
                    break;
                }
                other => other?,
            };
            bar.suspend(|| listing.add_block(cx, &mut pass, number, &block.transactions, output))?;
            bar.inc(block.transactions.len() as u64);
            pass.advance(&[]);
        }
        drop(bar);
        listing.finish(cx)
    }
}

impl Listing {
    /// Prints and compares a block's outputs, and makes their writes.
    fn add_block(
        &mut self,
        cx: &mut Context,
        pass: &mut Pass<'_>,
        number: usize,
        transactions: &[CheckedTransaction],
        block: BlockOutput,
    ) -> Result<()> {
        let ran = transactions
            .iter()
            .map(CheckedTransaction::transaction)
            .chain(&block.epilogue);
        let count = block.outputs.len();
        let mut differences = Vec::new();
        for (index, (transaction, mut output)) in ran.zip(block.outputs).enumerate() {
            let expected = self
                .record
                .as_ref()
                .map(|record| record.block(number).get(index));
            if expected.flatten().is_some_and(|row| row.write_set_v1) {
                store_as_v1(&mut output, transaction);
            }
            let mut row = Row::new(number, index, &output)?;
            row.version = expected.flatten().and_then(|row| row.version);
            row.transaction = (index == transactions.len())
                .then(|| encode(transaction).map(Hex))
                .transpose()?;
            pass.apply(&output);
            if expected
                .is_some_and(|expected| !expected.is_some_and(|expected| expected.matches(&row)))
            {
                self.different += 1;
                if self.different <= DIFFERENCES_SHOWN {
                    let mut actual = row.clone();
                    actual.add_details(&output)?;
                    differences.push(match expected.flatten() {
                        Some(expected) => {
                            Difference::between(expected, &actual, transaction, pass.state())
                        }
                        None => Difference::at(&row, None)
                            .with("an epilogue was appended, but none is expected"),
                    });
                }
            }
            if let Some(printer) = &mut self.printer {
                printer.print(&mut cx.out, row, transaction, &output)?;
            }
        }
        self.outputs += count as u64;
        if let Some(missing) = self
            .record
            .as_ref()
            .and_then(|record| record.block(number).get(count))
        {
            (self.outputs, self.different) = (self.outputs + 1, self.different + 1);
            differences.push(
                Difference::at(missing, None)
                    .with("an epilogue is expected, but none was appended"),
            );
        }
        for difference in differences {
            difference.print((self.format == Format::Text).then_some(&mut cx.out))?;
        }
        Ok(cx.out.flush()?)
    }

    fn finish(self, cx: &mut Context) -> Result<Verdict> {
        if self.record.is_none() {
            return Ok(Verdict::Match);
        }
        let all = counted(self.outputs, "output");
        let (verdict, tone, summary) = match self.different {
            0 => (
                Verdict::Match,
                Tone::Good,
                format!("{all}, all as expected"),
            ),
            different => (
                Verdict::Difference,
                Tone::Bad,
                format!("{all}, {} not as expected", grouped(different)),
            ),
        };
        match self.format {
            Format::Jsonl => note(summary),
            Format::Text => {
                let summary = cx.out.paint(tone, summary);
                writeln!(cx.out, "{summary}")?;
            }
        }
        Ok(verdict)
    }
}
