//! One state, from a file, a store or a node.

use super::{node::ConnectionOptions, parse::parse_version};
use anyhow::{Context, Result, bail};
use monomove_archive::Store;
use monomove_replay::{files::Files, node::NodeAt, values::Slots};
use std::path::PathBuf;

/// Where a state comes from.
#[derive(clap::Args)]
#[command(next_help_heading = "State")]
#[command(group = clap::ArgGroup::new("source").args(["state", "inputs", "db", "node"]).required(true))]
pub struct StateOptions {
    /// A state file
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// A file of read sets, of which the first is used
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// The store that `replay --archive --db` left, at the last version that it replayed
    #[arg(long, value_name = "DIR")]
    db: Option<PathBuf>,
    /// A full node's REST API, with or without /v1. An API key is read from MONOMOVE_API_KEY
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    /// The version after which the node's state is read [default: its newest]
    #[arg(long, value_name = "VERSION", value_parser = parse_version, requires = "node", conflicts_with_all = ["state", "inputs", "db"])]
    at: Option<u64>,
    #[command(flatten)]
    connection: ConnectionOptions,
}

impl StateOptions {
    /// Reads the file, or makes sure that the node has the version.
    pub fn open(&self, files: &Files) -> Result<Box<dyn Slots>> {
        if let Some(path) = &self.state {
            return Ok(Box::new(files.state(path)?));
        }
        if let Some(path) = &self.inputs {
            let first = files.read_sets(path)?.into_iter().next();
            let first =
                first.with_context(|| format!("{}: it has no read sets", path.display()))?;
            return Ok(Box::new(first));
        }
        if let Some(path) = &self.db {
            return Ok(Box::new(Store::open_existing(path)?));
        }
        if let Some(url) = &self.node {
            return Ok(Box::new(NodeAt::open(self.connection.node(url)?, self.at)?));
        }
        bail!("give --state, --inputs, --db or --node")
    }
}
