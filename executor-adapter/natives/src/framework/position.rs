//! The experimental package's trading positions.

use crate::registry::Registry;
use crate::support::abort_with;
use monomove_bytecode::Address;

use monomove_vm_core::VmError;
use monomove_vm_core::native::AnyRef;

const EXPERIMENTAL: Address = Address::special(7);
const FEATURE_DISABLED: u64 = 1;

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("native_position", spec.natives.trading_positions)
        .at(EXPERIMENTAL)
        .native("native_set_position", |link, is_enabled| {
            link.body::<(Address, Address, Address, AnyRef), ()>(move |_, _| {
                Err(refusal(is_enabled))
            })
        })
        .native("native_delete_position", |link, is_enabled| {
            link.body::<(Address, Address, Address), ()>(move |_, _| Err(refusal(is_enabled)))
        });
}

/// AptosVM's sessions have no store for positions. With the flag on it panics, so no chain that runs
/// it can commit such a call.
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
