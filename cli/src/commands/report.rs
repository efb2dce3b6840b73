//! `monomove report`.

use super::Context;
use crate::{
    exit::Verdict,
    files::write_whole,
    history::Results,
    options::Format,
    report::{Merged, page},
    terminal::{Tone, counted, printable},
};
use anyhow::{Context as _, Result, ensure};
use std::{
    collections::BTreeSet,
    fs,
    io::Write,
    path::{Path, PathBuf},
};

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
        let (mut shards, mut seen) = (Vec::new(), BTreeSet::new());
        for given in &self.paths {
            let found = results_files(given).with_context(|| given.display().to_string())?;
            ensure!(
                !found.is_empty(),
                "{}: it has no .json files",
                given.display()
            );
            for path in found
                .into_iter()
                .filter(|path| seen.insert(fs::canonicalize(path).unwrap_or(path.clone())))
            {
                shards.push((path.display().to_string(), Results::load(&cx.files, &path)?));
            }
        }
        let merged = Merged::new(shards)?;
        write_whole(&self.output, page(&merged)?.as_bytes())?;
        match self.format {
            Format::Jsonl => cx.out.json_line(&merged)?,
            Format::Text => self.print(cx, &merged)?,
        }
        Ok(merged.verdict)
    }

    fn print(&self, cx: &mut Context, merged: &Merged) -> Result<()> {
        writeln!(
            cx.out,
            "Chain {}, {}, from {}",
            merged.chain_id,
            merged.range,
            counted(merged.shards.len() as u64, "file")
        )?;
        merged
            .findings
            .differences
            .values()
            .try_for_each(|difference| difference.print(Some(&mut cx.out)))?;
        for gap in &merged.gaps {
            let word = cx.out.paint(Tone::Warning, "gap");
            writeln!(cx.out, "{word}: {gap} did not run")?;
        }
        merged.findings.print_summary(&mut cx.out)?;
        Ok(writeln!(
            cx.out,
            "Wrote {}",
            printable(self.output.display())
        )?)
    }
}

fn results_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = fs::read_dir(path)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    files.retain(|file| {
        file.extension()
            .is_some_and(|extension| extension == "json")
    });
    files.sort();
    Ok(files)
}
