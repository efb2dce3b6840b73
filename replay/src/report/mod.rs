//! Shards' results as one, and as a page.

mod chart;
mod merge;
mod page;

pub use merge::{Merged, ShardSummary};
pub use page::page;
