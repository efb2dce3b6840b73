//! Running blocks from files.

mod blocks;
mod cases;
mod pass;
mod run;
mod timing;

pub use blocks::{Block, StateFile, Workload};
pub use cases::Case;
pub use pass::{Pass, PassState};
pub use run::{Comparison, replay};
pub use timing::{Round, profile};
