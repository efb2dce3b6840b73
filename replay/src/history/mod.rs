//! Replays a range of a chain, and checks each output against the chain's own record.

mod blocks;
mod built_in;
mod capture;
mod feed;
mod journal;
mod judge;
mod look_ahead;
mod provenance;
mod results;
mod run;
mod source;
mod unsupported;
mod window;

pub use blocks::{Blocks, Positions};
pub use built_in::{FoundModules, built_in_modules_on};
pub use capture::Capture;
pub(crate) use feed::ChainBlock;
pub use journal::{Journal, Resume};
pub use judge::{Judgement, judge};
pub use provenance::{Period, Trust, TrustBasis};
pub use results::{Bucket, Findings, Obstacle, Results, Tally};
pub use run::replay;
pub use source::{CachePlace, Shard, Source};
