//! MonoMove inside an Aptos node. A node compiles this folder as a crate of its own workspace; `docs/node.md` says how.
//!
//! [`NodeExecutor`] stands wherever `AptosVMBlockExecutor` stood, and runs each block on the backend that was given
//! to [`configure`].

#![forbid(unsafe_code)]

mod block;
mod executor;
mod metrics;
mod names;
mod outputs;
mod state;
mod task;
mod transactions;

pub use executor::{NodeExecutor, Scheduler, configure};
pub use metrics::counters;
pub use monomove::backend::{Backend, Cause, Counters, Settings, catches_panics_here};

use monomove::Error;
use serde::{Serialize, de::DeserializeOwned};

/// Converts between a type of the node's and its namesake in MonoMove, which have the same BCS. For what is rare.
fn transcode<T: DeserializeOwned>(value: &impl Serialize) -> Result<T, Error> {
    bcs::from_bytes(&bcs::to_bytes(value).map_err(inconvertible::<T>)?).map_err(inconvertible::<T>)
}

fn inconvertible<T>(error: impl std::fmt::Display) -> Error {
    Error::Internal(format!(
        "no conversion to {}: {error}",
        std::any::type_name::<T>()
    ))
}
