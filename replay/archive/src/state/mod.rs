//! The state on disk, and its Merkle tree.

pub mod changes;
mod folder;
pub mod store;
pub mod tree;
