//! `monomove verify`.

use crate::{context::Context, options::Format, terminal::Tone};
use anyhow::Result;
use monomove_replay::{
    Verdict,
    inspect::{Verification, verify_files},
    text::printable,
};
use std::{io::Write, path::PathBuf};

/// Checks compiled modules and scripts with the bytecode verifier
///
/// Each is also linked, if all its dependencies are among the files or in the state.
/// The exit code is 1 if any is refused.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove verify coin.mv
  monomove verify build/app/bytecode_modules --state state")]
pub struct Verify {
    /// `.mv` files, or folders to search for them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// A state whose modules the files may depend on
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// How to print the results
    #[arg(long, default_value = "text")]
    format: Format,
}

impl Verify {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let state = match &self.state {
            Some(path) => cx.files.state(path)?,
            None => Default::default(),
        };
        let mut verdict = Verdict::Match;
        for verification in verify_files(&cx.files, &self.paths, &state)? {
            if verification.code.is_some() {
                verdict = Verdict::Difference;
            }
            match self.format {
                Format::Jsonl => cx.out.json_line(&verification)?,
                Format::Text => print(cx, &verification)?,
            }
        }
        Ok(verdict)
    }
}

fn print(cx: &mut Context, verification: &Verification) -> Result<()> {
    let mut line = verification.file.clone();
    if let Some(name) = &verification.name {
        line += &format!(" ({name})");
    }
    let word = if let Some(code) = verification.code {
        line += &format!(
            ": {code}: {}",
            verification.message.as_deref().unwrap_or_default()
        );
        cx.out.paint(Tone::Bad, "refused")
    } else {
        if !verification.missing.is_empty() {
            line += &format!(
                ", but not linked for want of {}",
                verification.missing.join(", ")
            );
        }
        cx.out.paint(Tone::Good, "ok     ")
    };
    Ok(writeln!(cx.out, "{word} {}", printable(line))?)
}
