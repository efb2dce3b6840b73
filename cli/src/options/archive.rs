//! An archive, and what a replay of it trusts and keeps.

use anyhow::Context;
use monomove_archive::{Roots, StorePlace, Waypoint};
use monomove_replay::node::Cache;
use std::path::{Path, PathBuf};

/// Where the state root is compared.
#[derive(Clone, Copy, clap::ValueEnum)]
enum RootsAt {
    /// At the end of each epoch, and of the range
    Epochs,
    /// At the end of each block (slower)
    All,
}

/// An archive, and what a replay of it trusts and keeps.
#[derive(clap::Args)]
#[command(next_help_heading = "History")]
pub struct ArchiveOptions {
    /// Aptos's backup files: a folder, or a URL with s3://, gs:// or https://
    #[arg(
        long,
        value_name = "LOCATION",
        group = "history",
        conflicts_with = "no_cache"
    )]
    pub archive: Option<String>,
    /// What the archive is proven from: VERSION:HASH, a file with one, `mainnet` or `testnet`
    #[arg(long, value_name = "WAYPOINT", value_parser = parse_waypoint, requires = "archive", conflicts_with_all = ["node", "transactions"])]
    pub waypoint: Vec<Waypoint>,
    /// Keeps the archive's state in this folder [default: one in the cache]
    #[arg(long, value_name = "DIR", requires = "archive", conflicts_with_all = ["cache", "node", "transactions"])]
    pub db: Option<PathBuf>,
    /// Where the state root is compared with the archive's [default: epochs]
    #[arg(
        long,
        value_name = "WHERE",
        requires = "archive",
        conflicts_with_all = ["node", "transactions"]
    )]
    roots: Option<RootsAt>,
}

impl ArchiveOptions {
    /// Where the state root is compared.
    pub fn roots(&self) -> Roots {
        match self.roots {
            Some(RootsAt::All) => Roots::All,
            Some(RootsAt::Epochs) | None => Roots::Epochs,
        }
    }
}

/// Where the state is kept: in `db`, or else under `cache` or the user's cache folder.
pub fn store_place(db: &Option<PathBuf>, cache: Option<&Path>) -> anyhow::Result<StorePlace> {
    Ok(match (db, cache) {
        (Some(folder), _) => StorePlace::Kept(folder.clone()),
        (None, Some(root)) => StorePlace::Cache(root.to_owned()),
        (None, None) => {
            let root = Cache::default_root().ok();
            StorePlace::Cache(root.context("there is no home folder for the cache; give --db")?)
        }
    })
}

/// A waypoint, or the name of a file that has one.
pub fn parse_waypoint(text: &str) -> anyhow::Result<Waypoint> {
    let is_short_file = Path::new(text)
        .metadata()
        .is_ok_and(|file| file.is_file() && file.len() < 1024);
    match text.parse() {
        Err(_) if is_short_file => Ok(std::fs::read_to_string(text)?.parse()?),
        parsed => Ok(parsed?),
    }
}
