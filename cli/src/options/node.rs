//! A node, and a range of its history.

use crate::terminal::note;
use anyhow::{Context, Result, bail};
use monomove_archive::Access;
use monomove_replay::{
    VersionSpec,
    history::{CachePlace, Source},
    node::{Connection, Node},
};
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

/// How hard to press a node.
#[derive(Clone, Copy, clap::Args)]
pub struct ConnectionOptions {
    /// The most requests at once; a node gets fewer while it objects [default: 256, or 8 for an archive]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    connections: Option<u16>,
    /// Seconds that one request may take
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// Times that a failed request is sent again, after pauses that double from 0.1 seconds
    #[arg(long, value_name = "N", default_value_t = 9)]
    retries: u16,
}

impl ConnectionOptions {
    /// How to reach an archive: these flags, and the environment's credentials.
    pub fn access(&self) -> Access {
        let mut access = Access::from_env();
        access.connections = self.connections.unwrap_or(8).into();
        access.timeout = Duration::from_secs(self.timeout.into());
        access.retries = self.retries.into();
        access
    }

    /// A client of the node at `url`.
    pub fn node(&self, url: &str) -> Result<Node> {
        let mut connection = Connection::default();
        connection.connections = self.connections.unwrap_or(connection.connections);
        connection.announce = |text| note(text);
        connection.timeout = Duration::from_secs(self.timeout.into());
        connection.retries = self.retries;
        Node::new(url.parse()?, connection)
    }
}

/// A node and a range of its history.
#[derive(clap::Args)]
#[command(next_help_heading = "History")]
pub struct RangeOptions {
    /// mainnet, testnet, devnet, or a full node's REST API. An API key is read from MONOMOVE_API_KEY
    #[arg(long, value_name = "URL", group = "history", requires_all = ["from", "to"])]
    node: Option<String>,
    /// The first version, such as 1,000,000 or latest-1000
    #[arg(long, value_name = "VERSION", requires = "history")]
    from: Option<VersionSpec>,
    /// The last version, or latest
    #[arg(long, value_name = "VERSION", requires = "history")]
    to: Option<VersionSpec>,
    /// Keeps what is fetched in this folder [default: ~/.cache/monomove]
    #[arg(long, value_name = "DIR", requires = "history")]
    cache: Option<PathBuf>,
    /// Keeps nothing that is fetched
    #[arg(long, requires = "node", conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    connection: ConnectionOptions,
}

impl RangeOptions {
    /// The folder of the cache, if one was named.
    pub fn cache(&self) -> Option<&Path> {
        self.cache.as_deref()
    }

    /// How to reach an archive.
    pub fn access(&self) -> Access {
        self.connection.access()
    }

    /// The first and last version of an archive's range, where they were given.
    pub fn archive_range(&self) -> Result<[Option<u64>; 2]> {
        let exact = |version| match version {
            None => Ok(None),
            Some(VersionSpec::Exact(version)) => Ok(Some(version)),
            Some(VersionSpec::BeforeLatest(_)) => {
                bail!("with --archive, give versions as numbers, or --to latest")
            }
        };
        let to = self.to.filter(|to| *to != VersionSpec::BeforeLatest(0));
        Ok([exact(self.from)?, exact(to)?])
    }

    /// Whether a node was named.
    pub fn is_given(&self) -> bool {
        self.node.is_some()
    }

    /// Makes sure that the node has come as far as the range.
    pub fn connect(&self) -> Result<Source> {
        let url = self.node.as_ref().context("give --node")?;
        let (from, to) = self.from.zip(self.to).context("give --from and --to")?;
        let cache = match &self.cache {
            _ if self.no_cache => CachePlace::Off,
            Some(root) => CachePlace::Folder(root.clone()),
            None => CachePlace::Default,
        };
        let node = self.connection.node(url)?;
        let ledger = node.ledger()?;
        let latest = ledger.ledger_version;
        Source::open(
            node,
            ledger,
            from.resolve(latest),
            to.resolve(latest),
            &cache,
        )
    }
}
