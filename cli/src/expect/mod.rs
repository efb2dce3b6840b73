//! Outputs that a run should give, and how those it gives differ.

mod difference;
mod record;

pub use difference::Difference;
pub use record::{Record, recorded_usage};
