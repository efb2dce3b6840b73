//! A block executor for Aptos that returns the same bytes as AptosVM, many times faster.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod block;

pub use block::{
    BlockConfig, BlockLimits, BlockOutput, BlockStats, Error, ExecutorConfig, ExecutorStats, Limits, Place,
    Speculation, StateError, StateView, StorageUsage, Unsupported, UnsupportedKind,
};
pub use monomove_bytecode as bytecode;
pub use monomove_ledger as ledger;
