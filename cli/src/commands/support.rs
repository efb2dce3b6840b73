//! `monomove support`.

use crate::{
    context::Context,
    options::{Format, StateOptions},
    terminal::Tone,
};
use anyhow::Result;
use monomove::{Executor, support::Verdict as Standing};
use monomove_replay::{Verdict, inspect::support, text::printable, values::Slots};
use serde_json::json;
use std::{io::Write, path::PathBuf};

/// Says whether a state is proven, unproven or unsupported, and lists all that is unknown in it
///
/// Proven means that all its rules were compared with AptosVM. The exit code is 0 only then, and 3
/// otherwise.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove support --node testnet
  monomove support --state state --format jsonl")]
pub struct Support {
    /// How to print the findings
    #[arg(long, default_value = "text")]
    format: Format,
    /// A state file, in place of --state
    #[arg(value_name = "STATE", group = "source")]
    file: Option<PathBuf>,
    #[command(flatten)]
    state: StateOptions,
}

impl Support {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let state: Box<dyn Slots> = match &self.file {
            Some(path) => Box::new(cx.files.saved_state(path)?),
            None => self.state.open(&cx.files)?,
        };
        let support = support(&Executor::new(cx.executor_config())?, &*state)?;
        let standing = support.verdict();
        if self.format == Format::Jsonl {
            let findings = support.findings.iter().map(|finding| {
                json!({"kind": finding.kind.name(), "name": finding.name, "message": finding.to_string()})
            });
            cx.out.json_line(&json!({
                "verdict": standing.to_string(),
                "gas_version": support.gas_version,
                "findings": findings.collect::<Vec<_>>(),
                "caveat": support.caveat,
            }))?;
        } else {
            let (tone, meaning) = match standing {
                Standing::Proven => (Tone::Good, "all its rules were compared with AptosVM"),
                Standing::Unproven => (
                    Tone::Warning,
                    "it runs against a record, in shadow mode, or with --unproven",
                ),
                Standing::Unsupported => (Tone::Bad, "no transaction can run on it"),
            };
            let version = support
                .gas_version
                .map(|version| format!(" (gas version {version})"));
            writeln!(
                cx.out,
                "{}{}: {meaning}",
                cx.out.paint(tone, standing),
                version.unwrap_or_default()
            )?;
            for finding in &support.findings {
                writeln!(cx.out, "  {}", printable(finding))?;
            }
            if let Some(caveat) = support.caveat {
                writeln!(cx.out, "note: {caveat}")?;
            }
        }
        Ok(if standing == Standing::Proven {
            Verdict::Match
        } else {
            Verdict::Unsupported
        })
    }
}
