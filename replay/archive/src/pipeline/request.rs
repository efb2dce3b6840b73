//! What a caller asks of a replay.

use crate::format::waypoint::Waypoint;
use monomove::ExecutorConfig;
use monomove_replay::history::Shard;
use std::path::PathBuf;

/// Where the state root is compared with the chain's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Roots {
    /// At the end of each epoch, and of the range.
    #[default]
    Epochs,
    /// At the end of each block.
    All,
}

/// Where the state is kept.
#[derive(Clone, Debug)]
pub enum StorePlace {
    /// In this folder. What it holds is dropped only for a later state, or on a restart.
    Kept(PathBuf),
    /// In a folder of its own under this one. It is built again whenever a run needs that.
    Cache(PathBuf),
}

/// What to replay, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The first version. By default that of the store, or else the first that can be proven.
    pub from: Option<u64>,
    /// The last version. By default the archive's last.
    pub to: Option<u64>,
    /// The part of that range to take.
    pub shard: Shard,
    /// What is trusted. With none, the archive's first epoch ending is.
    pub waypoints: Vec<Waypoint>,
    /// Where the state is kept.
    pub store: StorePlace,
    /// Where the results are kept. By default in the store's folder.
    pub results: Option<PathBuf>,
    /// Whether results are saved and resumed at all.
    pub keeps_results: bool,
    /// Drops earlier results of the range, and a state that is past its start.
    pub restart: bool,
    /// Where the state root is compared.
    pub roots: Roots,
    /// Tells the progress every block and output, and not only the outputs of blocks that differ.
    pub reports_outputs: bool,
    /// The settings of each executor, whose number of threads is ignored.
    pub executor: ExecutorConfig,
}

impl Request {
    /// All of an archive.
    pub fn new(store: StorePlace) -> Self {
        Self {
            from: None,
            to: None,
            shard: Shard::WHOLE,
            waypoints: Vec::new(),
            store,
            results: None,
            keeps_results: true,
            restart: false,
            roots: Roots::default(),
            reports_outputs: false,
            executor: ExecutorConfig::default(),
        }
    }
}
