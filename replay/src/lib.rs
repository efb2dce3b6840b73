//! Loads recorded Aptos blocks, runs them on MonoMove, and compares and explains their outputs.
//!
//! This is all of the `monomove` command but its flags and its printing. A run tells a [`Progress`]
//! what it finds.
//!
//! | Module | Its job |
//! |---|---|
//! | [`files`] | Reading inputs within limits, and writing outputs whole |
//! | [`values`] | Stored bytes and events as named fields |
//! | [`rows`] | Outputs as they are printed, saved and compared |
//! | [`workload`] | Running blocks from files |
//! | [`node`] | A full node's REST API |
//! | [`history`] | Checking a range of a chain against its own record |
//! | [`report`] | The results of shards as one, and as a page |
//! | [`explain`] | All that one transaction did, for a person |
//! | [`what_if`] | Running blocks again with other code, prices, flags or arguments |
//! | [`inspect`] | Looking inside transactions and functions |
//! | [`stress`] | Comparing parallel runs of generated blocks with sequential ones |
//!
//! Errors are chains of causes for people to read. A program finds the typed ones,
//! [`monomove::Error`] and [`node::NodeError`], with `downcast_ref`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod bounded;
mod caveats;
mod code_changes;
mod committed;
pub mod explain;
pub mod files;
pub mod history;
pub mod inspect;
pub mod node;
mod parallel;
mod progress;
pub mod report;
pub mod rows;
pub mod stress;
pub mod text;
pub mod values;
mod verdict;
mod versions;
pub mod what_if;
pub mod workload;

pub use caveats::caveats;
pub use committed::Committed;
pub use progress::{Progress, Replayed, ReplayedBlock, Silent};
pub use verdict::Verdict;
pub use versions::{VersionSpec, Versions};
