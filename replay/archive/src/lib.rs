//! Replays a chain from Aptos's backup files, trusting one waypoint.
//!
//! [`Archive::open`] reads an archive's metadata, and [`replay`] proves, executes and compares a
//! range of it, keeping the state in a [`Store`].
//!
//! | Module | Its job |
//! |---|---|
//! | [`mod@format`] | The files, as Aptos's backup tool writes them |
//! | [`proof`] | Accumulators, signatures and the ranges of a snapshot |
//! | `source` | Folders, buckets and web servers |
//! | [`state`] | The store and its Merkle tree |
//! | [`reader`] | Proven epochs, transactions and snapshots |
//! | `pipeline` | The plan of a run, and its stages |
//! | [`writer`] | Archives of made-up chains, for demonstrations and tests |
//!
//! Each module uses only those above it.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod error;
pub mod format;
mod genesis;
mod hash;
mod pipeline;
pub mod proof;
pub mod reader;
mod source;
pub mod state;
pub mod writer;

pub use error::{Check, Error, Flaw, Result};
pub use format::waypoint::Waypoint;
pub use genesis::genesis_waypoint;
pub use pipeline::{Found, Request, Roots, StorePlace, replay, seek};
pub use reader::archive::Archive;
pub use source::{Access, AwsKeys, Location};
pub use state::store::Store;
