//! `monomove waypoint`.

use crate::{context::Context, terminal::note};
use anyhow::{Context as _, Result};
use monomove_archive::genesis_waypoint;
use monomove_replay::Verdict;
use std::{io::Write, path::PathBuf};

/// Prints the waypoint of a chain's genesis, for `replay --archive --waypoint`
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove waypoint genesis.blob")]
pub struct Waypoint {
    /// The chain's first transaction, as its nodes are given it
    #[arg(value_name = "GENESIS_BLOB")]
    genesis: PathBuf,
}

impl Waypoint {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let blob = cx.files.read(&self.genesis)?;
        let waypoint =
            genesis_waypoint(&blob).with_context(|| self.genesis.display().to_string())?;
        writeln!(cx.out, "{waypoint}")?;
        if let Some(network) = waypoint.network() {
            cx.out.flush()?;
            note(format_args!("this is the genesis of {network}"));
        }
        Ok(Verdict::Match)
    }
}
