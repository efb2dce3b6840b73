//! Flat values of stored state, and the block memory manager.
//!
//! The storage cache is Block-STM's multi-version map, kept from block to block: a slot's first version is its stored
//! value, decoded once, and each write is a later version in a frozen region. Nothing is folded or copied between blocks.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod budget;
mod cache;
mod entry;
mod group;
mod metadata;

pub use budget::{Account, BlockMemory};
pub use cache::{StorageCache, Values};
pub use entry::{Entry, Flat, Item, Map, Settled, add_deferred};
pub use group::{Group, GroupSize, MalformedGroup, Member};
pub use metadata::ValueMetadata;
