//! Tells a module that initializes itself on first use who it is.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::abort_with;
use monomove_bytecode::Address;
use monomove_crypto::hash::sha3_256;
use monomove_memory::Decoding;
use monomove_vm_core::Link;
use monomove_vm_core::native::Owned;

const NO_CALLING_MODULE: u64 = 0x1_0001;
/// A module's id is this much of the hash of its name.
const ID_BYTES: usize = 16;

gas_parameters! {
    struct InitGas in "" {
        base: "aptos_framework.init.get_caller_address_and_module_id.base",
        hash: "move_stdlib.hash.sha3_256.base",
        hash_per_byte: "move_stdlib.hash.sha3_256.per_byte",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    if spec.natives.tells_calling_module {
        registry
            .module("init", InitGas::resolve(spec))
            .native("get_caller_address_and_module_id", calling_module);
    }
}

fn calling_module(link: &Link<'_>, gas: InitGas) -> Bound {
    link.body::<(), (Address, Owned)>(move |cx, ()| {
        cx.charge(gas.base)?;
        let Some(caller) = cx.caller_module().filter(|module| !module.is_script()) else {
            let message = "caller has no associated module (e.g. a script)";
            return Err(abort_with(NO_CALLING_MODULE, message));
        };
        let name = caller.name().name.as_bytes();
        cx.charge(gas.hash + gas.hash_per_byte * name.len())?;
        let id = cx.heap().decode(
            cx.result_layout(1)?,
            &sha3_256(name)[..ID_BYTES],
            &mut Decoding::default(),
        )?;
        Ok((caller.name().address, id))
    })
}
