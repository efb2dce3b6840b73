//! Looking inside transactions and functions.

mod arguments;
mod call_tree;
mod flame;
mod gas_trace;
mod target;

pub use arguments::encode_argument;
pub use call_tree::CallTree;
pub use flame::flame_graph;
pub use gas_trace::GasTrace;
pub use target::{FunctionPath, StateOptions};
