//! Block-STM: runs a block's transactions on many threads, with the result of running them one by one.
//!
//! A host implements [`ExecutorTask`] over a [`VersionedMap`] and calls [`Engine::run`]. Transactions read and write
//! through a [`View`]; numbers that every transaction changes go through [`Counters`], and conflict with nothing.

mod arena;
mod counters;
mod deferred;
mod engine;
mod map;
mod pace;
mod parallel;
mod pool;
mod scheduler;
mod sync;
mod task;
mod view;

pub use arena::WorkerId;
pub use counters::{CounterMark, Counters};
pub use deferred::{DeferredId, DeferredTable, DerivedString};
pub use engine::{Engine, Progress};
pub use map::{CellId, Position, Value, VersionId, VersionedMap};
pub use pace::Speculation;
pub use task::{ExecutorTask, Failure, Flow};
pub use view::{Reliance, View};
