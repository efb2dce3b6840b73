//! Looking inside transactions and functions.

mod arguments;
mod call_tree;
mod flame;
mod function_path;
mod gas_trace;
mod support;
mod verify;

pub use arguments::encode_argument;
pub(crate) use arguments::is_signer;
pub use call_tree::{CallTree, Kind, Line};
pub use flame::flame_graph;
pub use function_path::FunctionPath;
pub use gas_trace::GasTrace;
pub use support::support;
pub use verify::{Verification, verify_files};
