//! The block executor that users call.

mod config;

mod executor;
mod foreign;
mod look_ahead;
mod once;
mod output;
mod proposal;
mod run;
mod task;

pub use config::{BlockConfig, BlockLimits, ExecutorConfig, Limits, Place, Speculation};

pub use executor::{Executor, Profile};
pub use foreign::ForeignBlock;
pub use monomove_block_stm::Forecast;
pub use output::{BlockOutput, BlockStats, ExecutorStats};
