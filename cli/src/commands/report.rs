//! `monomove report`.

use crate::{context::Context, options::Format, printer::Printer, terminal::Tone};
use anyhow::Result;
use monomove_replay::{
    Progress, Verdict,
    files::write_whole,
    report::{Merged, page},
    text::{counted, grouped},
};
use std::path::PathBuf;

/// Merges the results of shards, names their gaps, and writes one HTML page
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove report results
  monomove report results/*.json --output today.html --format jsonl")]
pub struct Report {
    /// Results files, or the folders that `replay --results` was given
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Where to write the page
    #[arg(long, short, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
    /// How to print the merged results
    #[arg(long, default_value = "text")]
    format: Format,
}

impl Report {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let merged = Merged::load(&cx.files, &self.paths)?;
        write_whole(&self.output, page(&merged)?.as_bytes())?;
        match self.format {
            Format::Jsonl => cx.out.json_line(&merged)?,
            Format::Text => self.print(cx, &merged)?,
        }
        Ok(merged.verdict)
    }

    fn print(&self, cx: &mut Context, merged: &Merged) -> Result<()> {
        let mut printer = Printer::new(&mut cx.out, Format::Text, None);
        let files = counted(merged.shards.len() as u64, "file");
        printer.say(None, &format!("{}, from {files}", merged.subject()))?;
        printer.say(
            None,
            &format!("Replayed by MonoMove {}", merged.executor_list()),
        )?;
        for (first, gas_version) in &merged.findings.eras {
            let first = grouped(*first);
            printer.say(
                None,
                &format!("gas version {gas_version} from version {first}"),
            )?;
        }
        for difference in merged.findings.differences.values() {
            printer.difference(difference)?;
        }
        for gap in &merged.gaps {
            printer.say(Some(Tone::Warning), &format!("gap: {gap} did not run"))?;
        }
        printer.summarize(&merged.findings)?;
        Ok(printer.say(None, &format!("Wrote {}", self.output.display()))?)
    }
}
