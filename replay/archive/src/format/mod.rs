//! The files of an archive, as Aptos's backup tool writes them. Nothing here is proven.

pub mod framing;
pub mod ledger_info;
pub mod manifest;
pub mod waypoint;
