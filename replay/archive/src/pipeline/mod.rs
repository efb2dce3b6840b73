//! A replay from an archive: its plan, and the stages that carry it out.
//!
//! ```text
//! fetch → inflate, prove → decode → window → execute → hash, compare, store
//! ```
//!
//! The stages run at once, joined by bounded queues, and their work shares one pool of threads.
//! The state follows the chain's recorded writes, not the executor's, so the blocks of a window do
//! not depend on one another: each thread runs a stretch of them on an executor of its own.

mod built_in;
mod compare;
mod estimate;
mod execute;
mod plan;
mod request;
mod run;
mod session;
mod stages;
mod window;

pub use request::{Request, Roots, StorePlace};
pub use run::{Found, replay, seek};
