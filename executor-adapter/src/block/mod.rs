//! The block executor that users call.

mod config;
mod error;
mod executor;
mod foreign;
mod look_ahead;
mod once;
mod output;
mod proposal;
mod run;
mod task;
mod view;

pub use config::{BlockConfig, BlockLimits, ExecutorConfig, Limits, Place, Speculation};
pub use error::{Error, StateError, Unsupported, UnsupportedKind};
pub use executor::{Executor, Profile};
pub use foreign::ForeignBlock;
pub use monomove_block_stm::Forecast;
pub use output::{BlockOutput, BlockStats, ExecutorStats};
pub use view::{StateView, StorageUsage};
