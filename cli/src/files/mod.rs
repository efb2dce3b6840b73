//! Reading inputs within limits, and writing outputs whole.

mod read;
mod write;

pub use read::{Files, json_error};
pub use write::{Durability, write_whole, write_whole_with};
