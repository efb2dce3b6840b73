//! The native functions of the Aptos framework.
//!
//! [`all_natives`] builds their table for one chain configuration. What they keep between calls is a
//! [`FrameworkState`], which the executor prepares for each session.
#![forbid(unsafe_code)]

mod absent;
mod addresses;
mod aggregator;
mod crypto;
mod crypto_stores;
mod formatting;
mod framework;
mod gas;
mod registry;
mod session_id;
mod state;
mod stdlib;
mod support;

pub use absent::is_absent_from_aptos;
pub use session_id::{Phase, SessionId, Uniqueness};
pub use state::{EmittedEvent, FrameworkState, PublishRequest, TransactionIndex, UserTransaction};

use monomove_spec::Spec;
use monomove_vm_core::NativeTable;
use registry::Registry;

/// Every native of the framework, priced and switched as `spec` says.
pub fn all_natives(spec: &Spec) -> NativeTable {
    let mut registry = Registry {
        spec,
        table: NativeTable::new(),
    };
    stdlib::register(&mut registry);
    formatting::register(&mut registry);
    framework::register(&mut registry);
    aggregator::register(&mut registry);
    crypto::register(&mut registry);
    absent::mark_unknown(&mut registry.table, spec);
    registry.table
}
