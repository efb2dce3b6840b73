//! Replays a range of a chain, and checks each output against the chain's own record.

mod blocks;
mod capture;
mod journal;
mod range;
mod results;
mod run;

pub use capture::Capture;
pub use journal::Journal;
pub use range::{RangeOptions, Shard, Source, Versions};
pub use results::{Findings, Results, Tally};
pub use run::{Settings, replay};
