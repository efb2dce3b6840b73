//! Replays a range of a chain, and checks each output against the chain's own record.

mod blocks;
mod capture;
mod journal;
mod judge;
mod provenance;
mod results;
mod run;
mod source;

pub use blocks::{Blocks, Positions};
pub use capture::Capture;
pub use journal::{Journal, Resume};
pub use judge::{Judgement, judge};
pub use provenance::{Period, Trust, TrustBasis};
pub use results::{Bucket, Findings, Obstacle, Results, Tally};
pub use run::replay;
pub use source::{CachePlace, Shard, Source};
