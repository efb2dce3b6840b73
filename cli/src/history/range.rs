//! Which versions to replay, and from where.

use crate::{
    node::{Cache, Connection, Ledger, Node},
    options::parse_version,
    terminal::grouped,
};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::{fmt, path::PathBuf, str::FromStr, sync::Arc};

/// Consecutive ledger versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Versions {
    /// The first.
    pub begin: u64,
    /// The one after the last.
    pub end: u64,
}

impl Versions {
    /// From `first` to `last`, with both.
    pub fn inclusive(first: u64, last: u64) -> Self {
        Self {
            begin: first,
            end: last.saturating_add(1),
        }
    }

    /// How many there are.
    pub fn len(self) -> u64 {
        self.end.saturating_sub(self.begin)
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The last, if there are any.
    pub fn last(self) -> u64 {
        self.end.saturating_sub(1)
    }

    /// Whether all of `other` is among them.
    pub fn covers(self, other: Self) -> bool {
        self.begin <= other.begin && other.begin <= other.end && other.end <= self.end
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0 => f.write_str("no versions"),
            1 => write!(f, "version {}", grouped(self.begin)),
            _ => write!(
                f,
                "versions {} to {}",
                grouped(self.begin),
                grouped(self.last())
            ),
        }
    }
}

/// A node and a range of its history.
#[derive(clap::Args)]
#[command(next_help_heading = "History")]
pub struct RangeOptions {
    /// A full node's REST API, with or without /v1. An API key is read from MONOMOVE_API_KEY
    #[arg(long, value_name = "URL", requires_all = ["from", "to"])]
    node: Option<String>,
    /// The first version, such as 5,663,916,074
    #[arg(long, value_name = "VERSION", value_parser = parse_version, requires = "node")]
    from: Option<u64>,
    /// The last version
    #[arg(long, value_name = "VERSION", value_parser = parse_version, requires = "node")]
    to: Option<u64>,
    /// Keeps what is fetched in this folder [default: ~/.cache/monomove]
    #[arg(long, value_name = "DIR", requires = "node")]
    cache: Option<PathBuf>,
    /// Keeps nothing that is fetched
    #[arg(long, requires = "node", conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    connection: Connection,
}

/// A node that has a range.
pub struct Source {
    /// The node.
    pub node: Arc<Node>,
    /// What it said of itself.
    pub ledger: Ledger,
    /// What was fetched from it before.
    pub cache: Cache,
    /// The range.
    pub range: Versions,
}

impl RangeOptions {
    /// Whether a node was named.
    pub fn is_given(&self) -> bool {
        self.node.is_some()
    }

    /// Makes sure that the node has the range, and the state before it.
    pub fn connect(&self) -> Result<Source> {
        let (url, (from, to)) = self
            .node
            .as_ref()
            .zip(self.from.zip(self.to))
            .context("give --node, --from and --to")?;
        ensure!(
            from <= to,
            "--from {} is after --to {}",
            grouped(from),
            grouped(to)
        );
        let node = Node::new(url.parse()?, self.connection)?;
        let ledger = node.ledger()?;
        let (oldest, newest) = (ledger.oldest_ledger_version, ledger.ledger_version);
        ensure!(
            to <= newest,
            "--to {} is past the node's last version, {}",
            grouped(to),
            grouped(newest)
        );
        ensure!(
            from.saturating_sub(1) >= oldest,
            "the node has pruned the state before version {}: it can replay from {} on",
            grouped(from),
            grouped(oldest.saturating_add(1))
        );
        let cache = match &self.cache {
            _ if self.no_cache => Cache::default(),
            Some(root) => Cache::open(root, &node, ledger, to)?,
            None => Cache::open(&Cache::default_root()?, &node, ledger, to)?,
        };
        Ok(Source {
            node: Arc::new(node),
            ledger,
            cache,
            range: Versions::inclusive(from, to),
        })
    }
}

/// One of several equal shares of a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// Which, from 0.
    pub index: u32,
    /// Of how many.
    pub count: u32,
}

impl Shard {
    /// The only share.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Its versions. Each cut moves back to the start of its block, so neighbours agree on it without talking.
    pub fn share(self, node: &Node, range: Versions) -> Result<Versions> {
        let cut = |index: u32| match index {
            0 => Ok(range.begin),
            _ if index == self.count => Ok(range.end),
            _ => {
                let offset = u128::from(range.len()) * u128::from(index) / u128::from(self.count);
                node.block_start(range.begin + offset as u64)
                    .map(|start| start.max(range.begin))
            }
        };
        Ok(Versions {
            begin: cut(self.index)?,
            end: cut(self.index + 1)?,
        })
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let shard = numbers.map(|(index, count)| Self { index, count });
        shard
            .filter(|shard| shard.index < shard.count)
            .ok_or("give I/N with I from 0 to N - 1, such as 0/4")
    }
}
