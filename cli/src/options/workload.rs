//! Blocks in files.

use anyhow::{Context, Result, bail};
use monomove_replay::{
    files::Files,
    workload::{StateFile, Workload},
};
use std::path::PathBuf;

/// The files that say what to run.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("values").args(["inputs", "state"]))]
pub struct WorkloadFiles {
    /// Blocks of transactions, in BCS
    #[arg(value_name = "TXNS", required = true, requires = "values")]
    transactions: Option<PathBuf>,
    /// The values that each block reads, one set a block
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// The state before the first block; each block sees the writes of those before it
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Runs each block as consensus does: the chain's limits apply, and an epilogue is appended
    #[arg(long)]
    propose: bool,
}

impl WorkloadFiles {
    /// Reads the files.
    pub fn load(&self, files: &Files) -> Result<Workload> {
        let transactions = self
            .transactions
            .as_ref()
            .context("give a transactions file")?;
        let state = match (&self.inputs, &self.state) {
            (Some(inputs), _) => StateFile::ReadSets(inputs.clone()),
            (None, Some(state)) => StateFile::Chained(state.clone()),
            (None, None) => bail!("give --inputs or --state"),
        };
        Workload::load(files, transactions, &state, self.propose)
    }
}
