//! The block executor that users call.

mod config;
mod error;
mod output;
mod view;

pub use config::{BlockConfig, BlockLimits, ExecutorConfig, Limits, Place, Speculation};
pub use error::{Error, StateError, Unsupported, UnsupportedKind};
pub use output::{BlockOutput, BlockStats, ExecutorStats};
pub use view::{StateView, StorageUsage};
