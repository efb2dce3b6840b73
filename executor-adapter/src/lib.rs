//! A block executor for Aptos that returns the same bytes as AptosVM, many times faster.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod backend;
mod block;
pub mod native;
mod publish;
mod rules;
mod state;
mod transaction;

pub use block::{
    BlockConfig, BlockLimits, BlockOutput, BlockStats, Error, Executor, ExecutorConfig, ExecutorStats, Forecast,
    Limits, Place, Profile, Speculation, StateError, StateView, StorageUsage, Unsupported, UnsupportedKind,
};
pub use monomove_bytecode as bytecode;
pub use monomove_ledger as ledger;
pub use transaction::{Observer, Step, Validity, ViewCall, ViewFailure, ViewOutput};
