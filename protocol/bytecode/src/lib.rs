//! Move's names, type tags, status codes, binary format and verifier.

#![forbid(unsafe_code)]

mod checks;
mod codec;
mod error;
mod format;
mod function_types;
pub mod metadata;
mod names;
mod status;
pub mod verifier;

pub use checks::UpgradeRules;
pub use codec::DeserializerConfig;
pub use error::{BytecodeError, BytecodeResult};
pub use ethnum::{I256, U256};
pub use format::*;
pub use function_types::FunctionTypeRules;
pub use names::*;
pub use status::{StatusCode, StatusType};
