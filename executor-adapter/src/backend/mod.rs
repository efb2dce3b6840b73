//! MonoMove beside a node's own executor: choosing between them, comparing them and falling back.
//!
//! A node describes each block by a [`HostBlock`] and hands it to a [`Switch`], which runs it as
//! the [`Backend`] says. Nothing here names the other executor's types.

mod context;
mod counters;
mod difference;
mod evidence;
mod host;
mod panics;
mod queue;
mod runner;
mod settings;
mod switch;

pub use context::SavedContext;
pub use counters::{Cause, Counters, Metrics, Sample};
pub use host::{DetachedBlock, HostBlock, Outcome};
pub use panics::{catch_panics, catches_panics_here};
pub use settings::{Backend, Settings};
pub use switch::Switch;
