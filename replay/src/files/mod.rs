//! Reading inputs within limits, and writing outputs whole.

mod read;
mod saved_state;
mod search;
mod write;

pub use read::{Files, json_error};
pub(crate) use saved_state::CaptureState;
pub use saved_state::{SavedState, unknown_reads_warning};
pub use search::{CaptureFolder, bytecode_files, results_files};
pub use write::{Durability, write_together, write_whole, write_whole_with};
