//! Move's names, type tags, status codes, binary format and verifier.

#![forbid(unsafe_code)]

mod error;
mod format;
mod names;
mod status;

pub use error::{BytecodeError, BytecodeResult};
pub use ethnum::{I256, U256};
pub use format::*;
pub use names::*;
pub use status::{StatusCode, StatusType};
