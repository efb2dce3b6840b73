//! Which versions to replay, and from where.

use crate::{
    node::{Cache, Ledger, Node},
    text::grouped,
    versions::Versions,
};
use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, str::FromStr, sync::Arc};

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

/// Where what is fetched from a node is kept.
#[derive(Clone, Debug)]
pub enum CachePlace {
    /// In the user's cache folder.
    Default,
    /// Under this folder.
    Folder(PathBuf),
    /// Nowhere.
    Off,
}

impl Source {
    /// Makes sure that the node has come as far as `to`. Whether it has pruned the start matters
    /// only for the part of the range that a shard has left.
    pub fn open(
        node: Node,
        ledger: Ledger,
        from: u64,
        to: u64,
        cache: &CachePlace,
    ) -> Result<Self> {
        ensure!(
            from <= to,
            "--from {} is after --to {}",
            grouped(from),
            grouped(to)
        );
        ensure!(
            to <= ledger.ledger_version,
            "--to {} is past the node's last version, {}",
            grouped(to),
            grouped(ledger.ledger_version)
        );
        let cache = match cache {
            CachePlace::Off => Cache::default(),
            CachePlace::Folder(root) => Cache::open(root, &node, ledger, to)?,
            CachePlace::Default => Cache::open(&Cache::default_root()?, &node, ledger, to)?,
        };
        Ok(Self {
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

    /// Its versions. Each cut moves back to the start of its block, so neighbours agree on it
    /// without talking.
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
