//! The functions that a session has found for function values.

use crate::program::Function;
use hashbrown::HashMap;
use monomove_memory::ClosureTarget;

/// The address of a target. No target is freed while its session lasts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TargetKey(usize);

pub(super) fn key_of(target: &ClosureTarget) -> TargetKey {
    TargetKey(std::ptr::from_ref(target).addr())
}

#[derive(Default)]
pub(super) struct Bindings<'b> {
    /// Of values that were decoded or loaded.
    pub(super) stored: HashMap<TargetKey, &'b Function>,
    /// Of values that were packed before an upgrade.
    pub(super) packed: HashMap<TargetKey, &'b Function>,
}
