//! A small, self-contained chain for demonstrations, tests and benchmarks.
//!
//! Its framework (`move/*.masm`) has the entry points that the executor calls, accounts, two coins, tables and events.
//! Three applications live at [`APPS`]. This crate only builds states and transactions: running them is up to the caller.
//!
//! ```
//! use monomove_sandbox::{Chain, Coin, calls};
//!
//! let mut chain = Chain::new(2);
//! let receiver = chain.accounts[1].address();
//! let transfer = chain.accounts[0].sign(calls::transfer(Coin::Silver, receiver, 5));
//! let block = chain.block(vec![transfer]);
//! assert_eq!(block.transactions.len(), 2, "the block's metadata comes first");
//! // Execute `block` on `chain.state`, and pass the outputs to `chain.apply`.
//! ```
//!
//! The inputs here are the caller's own code, so functions panic where a value cannot be encoded.

#![forbid(unsafe_code)]

mod account;
pub mod calls;
mod chain;
mod encoding;
mod framework;
mod genesis;
mod slots;
mod traffic;

pub use account::Account;
pub use chain::Chain;
pub use framework::{APPS, Coin, assembler, modules};
pub use genesis::Genesis;
pub use traffic::{Random, Traffic};
