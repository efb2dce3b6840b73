//! Blocks in files.

use anyhow::{Context, Result, bail};
use monomove_replay::{
    files::{CaptureFolder, Files},
    workload::{StateFile, Workload},
};
use std::path::{Path, PathBuf};

/// The files that say what to run.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("values").args(["inputs", "state"]))]
pub struct WorkloadFiles {
    /// Blocks of transactions in BCS, or a capture's folder
    #[arg(value_name = "TXNS", required = true)]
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
    /// What was given in the place of the transactions.
    pub fn given(&self) -> &Path {
        self.transactions.as_deref().unwrap_or(Path::new(""))
    }

    /// Whether that is meant as a path.
    pub fn names_files(&self) -> bool {
        self.given().exists() || self.inputs.is_some() || self.state.is_some()
    }

    /// Reads the blocks and their state.
    pub fn load(&self, files: &Files) -> Result<Workload> {
        let transactions = self
            .transactions
            .as_ref()
            .context("give a transactions file")?;
        let state = match (&self.inputs, &self.state) {
            (Some(inputs), _) => StateFile::ReadSets(inputs.clone()),
            (None, Some(state)) => StateFile::Chained(state.clone()),
            (None, None) if transactions.is_dir() => {
                return Workload::load_folder(
                    files,
                    &CaptureFolder::open(transactions)?,
                    self.propose,
                );
            }
            (None, None) => bail!(
                "{}: it is not a capture's folder, so give --inputs or --state with it (see --help)",
                transactions.display()
            ),
        };
        Workload::load(files, transactions, &state, self.propose)
    }

    /// Also reads the rows of `expect`, or else those of a capture's folder.
    pub fn load_expecting(&self, files: &Files, expect: Option<&Path>) -> Result<Workload> {
        let mut workload = self.load(files)?;
        let in_folder = CaptureFolder::open(self.given())
            .ok()
            .and_then(|folder| folder.record);
        if let Some(path) = expect.or(in_folder.as_deref()) {
            workload.expect(files, path)?;
        }
        Ok(workload)
    }
}
