//! The native functions of the Aptos framework.
//!
//! [`all_natives`] builds their table for one chain configuration. What they keep between calls is a
//! [`FrameworkState`], which the executor prepares for each session.
#![forbid(unsafe_code)]

mod addresses;
mod aggregator;
mod crypto;
mod formatting;
mod framework;
mod gas;
mod registry;
mod session_id;
mod state;
mod stdlib;
mod support;

pub use gas::{Cost, GasSchedule, MissingGasParameter};
pub use registry::NativeRules;
pub use session_id::{Phase, SessionId, Uniqueness};
pub use state::{EmittedEvent, FrameworkState, PublishRequest, TransactionIndex, UserTransaction};

use monomove_vm_core::NativeTable;

/// Every native of the framework, priced and switched as `rules` say.
pub fn all_natives(rules: &NativeRules<'_>) -> Result<NativeTable, MissingGasParameter> {
    let mut table = NativeTable::new();
    stdlib::register(&mut table, rules)?;
    formatting::register(&mut table, rules)?;
    framework::register(&mut table, rules)?;
    aggregator::register(&mut table, rules)?;
    crypto::register(&mut table, rules.features);
    Ok(table)
}
