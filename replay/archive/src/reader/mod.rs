//! Reads an archive and proves it. Nothing leaves this module that the waypoint does not vouch for,
//! unless its name says so.

pub mod archive;
pub mod catalog;
pub mod epochs;
pub(crate) mod prefetch;
pub mod snapshot;
pub mod transactions;
