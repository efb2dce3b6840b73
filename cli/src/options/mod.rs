//! Flags that several commands share.

mod archive;
mod executor;
mod node;
mod parse;
mod state;
mod what_if;
mod workload;

pub use archive::{ArchiveOptions, parse_waypoint, store_place};
pub use executor::ExecutorOptions;
pub use node::{ConnectionOptions, RangeOptions};
pub use parse::{parse_size, parse_threads};
pub use state::StateOptions;
pub use what_if::{WhatIfOptions, parse_target};
pub use workload::WorkloadFiles;

/// How results are printed.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    Text,
    /// One JSON object a line
    Jsonl,
}
