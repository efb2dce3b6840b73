//! Prices, and the meter that counts them.

mod meter;
mod prices;

pub(crate) use meter::Charge;
pub use meter::{GasLimits, Meter};
pub(crate) use prices::Linear;
pub use prices::{MissingGasParameter, VmGas};
