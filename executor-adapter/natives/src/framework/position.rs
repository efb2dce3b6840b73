//! The experimental package's trading positions.

use crate::registry::{ModuleNatives, NativeRules};
use crate::support::abort_with;
use monomove_bytecode::Address;
use monomove_ledger::config::Feature;
use monomove_vm_core::native::AnyRef;
use monomove_vm_core::{NativeTable, VmError};

const EXPERIMENTAL: Address = Address::special(7);
const FEATURE_DISABLED: u64 = 1;

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) {
    ModuleNatives::new(
        table,
        "native_position",
        rules.features.is_enabled(Feature::NativePosition),
    )
    .at(EXPERIMENTAL)
    .native("native_set_position", |link, is_enabled| {
        link.body::<(Address, Address, Address, AnyRef), ()>(move |_, _| Err(refusal(is_enabled)))
    })
    .native("native_delete_position", |link, is_enabled| {
        link.body::<(Address, Address, Address), ()>(move |_, _| Err(refusal(is_enabled)))
    });
}

/// AptosVM's sessions have no store for positions yet, so with the flag on there is no outcome to match.
fn refusal(is_enabled: bool) -> VmError {
    if is_enabled {
        VmError::unsupported("native trading positions")
    } else {
        abort_with(
            FEATURE_DISABLED,
            "NATIVE_POSITION feature flag is not enabled",
        )
    }
}
