//! A block executor for Aptos that returns the same bytes as AptosVM, many times faster.
//!
//! A host makes one [`Executor`], implements [`StateView`] over its storage, and calls [`Executor::execute_recorded`]
//! for each committed block, or [`Executor::execute_block`] for any. This example runs two blocks of a small chain that lives in memory:
//!
//! ```
//! use monomove::{Executor, ExecutorConfig, StorageUsage};
//! use monomove_sandbox::{Chain, Coin, Genesis, calls};
//!
//! let mut chain = Chain::new(2);
//! let receiver = chain.accounts[1].address();
//! let mut executor = Executor::new(ExecutorConfig::with_threads(4))?;
//!
//! for amount in [5, 7] {
//!     let transfer = chain.accounts[0].sign(calls::transfer(Coin::Silver, receiver, amount));
//!     let block = chain.block(vec![transfer]);
//!     let usage = StorageUsage { items: chain.state.len() as u64, bytes: 50_000 };
//!
//!     // The second block begins where the first ends, so it finds that one's values in the cache.
//!     for output in executor.execute_recorded(block, &chain.state, usage)?.outputs {
//!         chain.state.apply(output.write_set());
//!     }
//! }
//! assert_eq!(chain.balance(&receiver, Coin::Silver), Genesis::FUNDS + 12);
//! # Ok::<(), monomove::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod backend;
mod block;
mod built_in;
mod digest_key;
mod error;
pub mod native;
mod publish;
mod rules;
mod services;
mod state;
pub mod support;
mod transaction;
mod view;

pub use block::{
    BlockConfig, BlockLimits, BlockOutput, BlockStats, Executor, ExecutorConfig, ExecutorStats,
    Forecast, ForeignBlock, Limits, Omission, Place, Profile, Speculation,
};
pub use built_in::BuiltInModules;
pub use digest_key::DigestKey;
pub use error::{Error, StateError, Unsupported, UnsupportedKind};
pub use monomove_bytecode as bytecode;
pub use monomove_ledger as ledger;
pub use services::LoweredInstruction;
pub use transaction::{
    ObservedValue, Observer, Step, Validity, ValueShape, ViewCall, ViewFailure, ViewOutput,
};
pub use view::{StateView, StorageUsage};

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
#[doc = include_str!("../../docs/natives.md")]
struct Manual;
