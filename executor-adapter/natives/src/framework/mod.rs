//! Natives that reach into the transaction or the state.

mod code;
mod consensus_config;
mod dispatch;
mod environment;
mod event;
mod init;
mod position;
mod resource;
mod table;
mod transaction_context;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry<'_>) {
    code::register(registry);
    consensus_config::register(registry);
    dispatch::register(registry);
    event::register(registry);
    environment::register(registry);
    init::register(registry);
    position::register(registry);
    resource::register(registry);
    table::register(registry);
    transaction_context::register(registry);
}
