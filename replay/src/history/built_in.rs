//! Finds on a chain the modules that AptosVM had built in while flag 101 was on and 103 off.

use crate::{
    node::{Node, NodeState},
    text::grouped,
};
use anyhow::Result;
use monomove::{
    BuiltInModules, Error, StateView,
    bytecode::Address,
    ledger::{StateKey, StateSnapshot},
};
use std::sync::Arc;

/// The built-in modules, as a chain stored them.
#[non_exhaustive]
pub struct FoundModules {
    /// For an executor's config.
    pub modules: BuiltInModules,
    /// Their slots, which make a state for `--builtin-from`.
    pub slots: StateSnapshot,
}

/// Looks for them if `state`, which is that before `version`, needs them. The next release stored
/// the same bytes, so they are there at the first later version that does not need them.
/// Gives `None` if they are not needed, or the node has not come so far.
pub fn built_in_modules_on(
    node: &Arc<Node>,
    version: u64,
    state: &dyn StateView,
) -> Result<Option<FoundModules>> {
    if !BuiltInModules::are_needed_by(state)? {
        return Ok(None);
    }
    let state_after = |version| NodeState::new(node, Some(version));
    let mut needed_before = version;
    let mut candidate = node.ledger()?.ledger_version;
    if let Some(found) = stored_in(&state_after(candidate))? {
        return Ok(Some(found));
    }
    while needed_before < candidate {
        let middle = needed_before.midpoint(candidate);
        if BuiltInModules::are_needed_by(&state_after(middle))? {
            needed_before = middle + 1;
        } else {
            candidate = middle;
        }
    }
    tracing::debug!(
        "looking for the built-in modules at version {}",
        grouped(candidate)
    );
    stored_in(&state_after(candidate))
}

fn stored_in(state: &dyn StateView) -> Result<Option<FoundModules>> {
    let mut slots = StateSnapshot::default();
    for name in ["option", "mem"] {
        let key = StateKey::module(&Address::ONE, name);
        if let Some(value) = state.get(&key)? {
            slots.insert(key, value);
        }
    }
    match BuiltInModules::from_state(&slots) {
        Ok(modules) => Ok(Some(FoundModules { modules, slots })),
        Err(Error::Config(_)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
