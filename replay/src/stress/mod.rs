//! Generated chains of contended blocks, run in parallel and compared with sequential runs.

mod blocks;
mod faults;
mod trial;

pub use trial::{Coverage, Divergence, Trial};
