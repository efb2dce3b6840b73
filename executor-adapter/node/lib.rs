//! MonoMove inside an Aptos node. A node compiles this folder as a crate of its own workspace;
//! `docs/node.md` says how.
//!
//! [`NodeExecutor`] stands wherever `AptosVMBlockExecutor` stood, and runs each block on the
//! backend that was given to [`configure`].

#![forbid(unsafe_code)]

mod block;
mod engine;
mod executor;
mod metrics;
mod names;
mod node_metrics;
mod offered;
mod outputs;
mod state;
mod task;
mod transactions;
mod transcode;

pub use engine::{Scheduler, configure, offer_state, reconfigure};
pub use executor::NodeExecutor;
pub use metrics::counters;
pub use monomove::backend::{Backend, Cause, Counters, Settings, catches_panics_here};
