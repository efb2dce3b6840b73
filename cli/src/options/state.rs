//! One state, from a file, a store or a node.

use super::node::ConnectionOptions;
use anyhow::{Context, Result, bail};
use monomove_archive::Store;
use monomove_replay::{
    VersionSpec,
    files::{CaptureFolder, Files, SavedState},
    node::NodeState,
    values::Slots,
};
use std::path::PathBuf;

/// Where a state comes from.
#[derive(clap::Args)]
#[command(next_help_heading = "State")]
#[command(group = clap::ArgGroup::new("source").args(["state", "inputs", "db", "node"]).required(true))]
pub struct StateOptions {
    /// A state file, a genesis blob, or a capture's folder
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// A file of read sets, of which the first is used
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// The store that `replay --archive --db` left, at the last version that it replayed
    #[arg(long, value_name = "DIR")]
    db: Option<PathBuf>,
    /// mainnet, testnet, devnet, or a full node's REST API. An API key is read from
    /// MONOMOVE_API_KEY
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    /// The version after which the node's state is read [default: latest]
    #[arg(long, value_name = "VERSION", requires = "node", conflicts_with_all = ["state", "inputs", "db"])]
    at: Option<VersionSpec>,
    #[command(flatten)]
    connection: ConnectionOptions,
}

impl StateOptions {
    /// Reads the file, or makes sure that the node has the version.
    pub fn open(&self, files: &Files) -> Result<Box<dyn Slots>> {
        if let Some(path) = &self.state {
            let in_folder = CaptureFolder::open(path)
                .ok()
                .and_then(|folder| folder.state);
            return Ok(Box::new(
                files.saved_state(in_folder.as_ref().unwrap_or(path))?,
            ));
        }
        if let Some(path) = &self.inputs {
            let first = files.read_sets(path)?.into_iter().next();
            let first =
                first.with_context(|| format!("{}: it has no read sets", path.display()))?;
            return Ok(Box::new(SavedState::partial(first)));
        }
        if let Some(path) = &self.db {
            return Ok(Box::new(Store::open_existing(path)?));
        }
        if let Some(url) = &self.node {
            return Ok(Box::new(NodeState::open(
                self.connection.node(url)?,
                self.at,
            )?));
        }
        bail!("give --state, --inputs, --db or --node")
    }
}
