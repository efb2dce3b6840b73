//! MonoMove beside a node's own executor: choosing between them, comparing them and falling back.
//!
//! A node describes each block by a [`HostBlock`] and hands it to a [`Switch`], which runs it as the [`Backend`]
//! says. Nothing here names the other executor's types.

mod counters;
mod difference;
mod evidence;
mod host;
mod panics;
mod settings;
mod switch;

pub use counters::{Cause, Counters, Metrics, Sample};
pub use host::{HostBlock, Outcome};
pub use panics::catches_panics_here;
pub use settings::{Backend, Settings};
pub use switch::Switch;
