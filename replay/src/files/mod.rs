//! Reading inputs within limits, and writing outputs whole.

mod read;
mod search;
mod write;

pub use read::{Files, json_error};
pub use search::{bytecode_files, results_files};
pub use write::{Durability, write_whole, write_whole_with};
