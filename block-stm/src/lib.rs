//! Block-STM: runs a block's transactions on many threads, with the result of running them one by
//! one.
//!
//! A host implements [`ExecutorTask`] over a [`VersionedMap`] and calls [`Engine::run`].
//! Transactions read and write through a [`View`]; numbers that every transaction changes go
//! through [`Counters`], and conflict with nothing.
//!
//! `parallel` explains the algorithm.

#[cfg(test)]
extern crate self as monomove_block_stm;

mod arena;
mod counters;
mod deferred;
mod engine;
mod ids;
mod map;
#[cfg(test)]
mod model_check;
mod parallel;
mod policy;
mod pool;
mod read_write_set;
mod sample;
mod scheduler;
mod simulation;
mod stack;
mod sync;
mod task;
mod view;

pub use counters::{CounterMark, Counters};
pub use deferred::{DeferredId, DeferredTable, DerivedString};
pub use engine::{Engine, Mode, Progress};
pub use ids::{Position, ReadKind, WorkerId};
pub use map::{LocationId, Value, VersionId, VersionedMap};
pub use policy::Speculation;
pub use sample::{Sample, SampledRead, SampledWrite};
pub use simulation::{Forecast, simulate};
pub use stack::on_worker_stack;
pub use task::{ExecutorTask, Failure, Flow};
pub use view::View;
