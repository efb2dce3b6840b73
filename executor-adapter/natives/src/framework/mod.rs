//! Natives that reach into the transaction or the state.

mod code;
mod consensus_config;
mod dispatch;
mod environment;
mod event;
mod position;
mod resource;
mod table;
mod transaction_context;

use crate::registry::{NativeRules, Registered};
use monomove_vm_core::NativeTable;

pub(crate) fn register(natives: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    code::register(natives, rules)?;
    consensus_config::register(natives);
    dispatch::register(natives, rules)?;
    event::register(natives, rules)?;
    environment::register(natives, rules)?;
    position::register(natives, rules);
    resource::register(natives, rules)?;
    table::register(natives, rules)?;
    transaction_context::register(natives, rules)
}
