//! The block executor that users call.

mod config;

mod dormant;
mod executor;
mod foreign;
mod look_ahead;
mod omissions;
mod once;
mod output;
mod parts;
mod proposal;
mod recorded;
mod run;
mod task;

pub use config::{BlockConfig, BlockLimits, ExecutorConfig, Limits, Place, Speculation};

pub use executor::Profile;
pub use foreign::ForeignBlock;
pub use monomove_block_stm::Forecast;
pub use omissions::Omission;
pub use output::{BlockOutput, BlockStats, ExecutorStats};
pub use parts::Executor;
