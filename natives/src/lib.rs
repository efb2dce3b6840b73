//! The native functions of the Aptos framework.
#![forbid(unsafe_code)]

mod gas;

pub use gas::{Cost, GasSchedule, MissingGasParameter};
