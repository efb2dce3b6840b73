//! `monomove capture`.

use crate::{
    context::Context,
    options::{ExecutorOptions, Format, RangeOptions},
    printer::Printer,
};
use anyhow::Context as _;
use monomove_replay::{
    Verdict,
    history::{self, Journal, Results},
    text::printable,
};
use std::{io::Write, path::PathBuf};

/// Saves a range of a node's history as files, for replay without the node
///
/// The range is replayed to learn what it reads, so the exit code is that of `replay`. The files
/// are saved even if something differs or is unsupported.
#[derive(clap::Args)]
#[command(
    mut_arg("node", |arg| arg.required(true)),
    after_help = "Examples:
  monomove capture saved --node mainnet --from latest-1000 --to latest
  monomove replay saved
  monomove explain saved --block 2 --index 7"
)]
pub struct Capture {
    /// The folder for `txns`, `state` and `expected.jsonl`
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    range: RangeOptions,
    #[command(flatten)]
    executor: ExecutorOptions,
}

impl Capture {
    pub fn run(self, cx: &mut Context) -> anyhow::Result<Verdict> {
        let source = self.range.connect()?;
        std::fs::create_dir_all(&self.folder)
            .with_context(|| format!("cannot make {}", self.folder.display()))?;
        let mut capture = history::Capture::new(cx.files.limit())?;
        let results = Results::new(source.ledger.chain_id, source.range, source.range);
        let mut journal = Journal::in_memory(results);
        let config = self.executor.config(cx);
        let mut printer = Printer::new(&mut cx.out, Format::Text, None);
        history::replay(
            &source,
            &config,
            &mut journal,
            Some(&mut capture),
            &mut printer,
        )?;
        printer.summarize(&journal.results.findings)?;
        capture.save(&self.folder)?;
        let folder = printable(self.folder.display());
        writeln!(cx.out, "Saved. To replay:\n  monomove replay {folder}")?;
        Ok(journal.results.findings.verdict())
    }
}
