//! Block-STM: runs a block's transactions on many threads, with the result of running them one by one.
//!
//! A host implements [`ExecutorTask`] over a [`VersionedMap`] and calls [`Engine::run`]. Transactions read and write
//! through a [`View`]; numbers that every transaction changes go through [`Counters`], and conflict with nothing.

#[cfg(test)]
extern crate self as monomove_block_stm;

mod arena;
mod counters;
mod deferred;
mod engine;
mod map;
#[cfg(test)]
mod model_check;
mod pace;
mod parallel;
mod pool;
mod scheduler;
mod simulation;
mod stack;
mod sync;
mod task;
mod view;

pub use arena::WorkerId;
pub use counters::{CounterMark, Counters};
pub use deferred::{DeferredId, DeferredTable, DerivedString};
pub use engine::{Engine, Mode, Progress};
pub use map::{LocationId, Position, Value, VersionId, VersionedMap};
pub use pace::Speculation;
pub use simulation::{Forecast, Sample, simulate};
pub use stack::on_worker_stack;
pub use task::{ExecutorTask, Failure, Flow};
pub use view::{ReadKind, View};
