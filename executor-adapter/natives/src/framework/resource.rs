//! Objects and storage slots: resources that are reached by a generic type, which bytecode cannot do.

use crate::gas::{Cost, Traversal, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::state::FrameworkState;
use crate::support::{abort_with, postpone, resume, type_arg};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::ValueRef;
use monomove_vm_core::native::{AnyMut, AnyRef};
use monomove_vm_core::{Entry, Link, NativeContext, ResourceType, VmResult};
use std::sync::Arc;

const SLOT_NOT_FOUND: u64 = 2;

gas_parameters! {
    struct ResourceGas in "aptos_framework." {
        exists: "object.exists_at.base",
        exists_per_load: "object.exists_at.per_item_loaded",
        exists_per_byte: "object.exists_at.per_byte_loaded",
        derive_address: "object.user_derived_address.base",
        borrow: "storage_slot.borrow.base",
        borrow_per_byte: "storage_slot.borrow.per_byte_loaded",
        borrow_mut: "storage_slot.borrow_mut.base",
        borrow_mut_per_byte: "storage_slot.borrow_mut.per_byte_loaded",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = ResourceGas::resolve(spec);
    let traversal = Traversal::of(spec);
    registry
        .module("object", (gas, traversal))
        .native("exists_at", exists_at);
    registry
        .module("object", gas)
        .native("create_user_derived_object_address_impl", derive_address);
    registry
        .module("storage_slot", (gas, traversal))
        .native("borrow_storage_slot_resource", borrow_slot)
        .native("borrow_storage_slot_resource_mut", borrow_slot_mut);
}

fn exists_at(link: &Link<'_>, (gas, traversal): (ResourceGas, Traversal)) -> Bound {
    let resource = postpone(link.resource(type_arg(link, 0)?))?;
    link.body_with::<(Address,), bool, _>(resource, move |cx, resource, (address,)| {
        cx.charge(gas.exists)?;
        // Whatever the cause, even running out of gas for the type's modules, AptosVM reports this one code.
        let found = resume(resource).and_then(|resource| cx.resource_entry(&address, resource));
        let (entry, first_load) = postpone(found)?.map_err(|_| StatusCode::VM_EXTENSION_ERROR)?;
        if let Some(load) = first_load {
            cx.charge(gas.exists_per_load + gas.exists_per_byte * load.bytes)?;
            traversal.charge_load(cx, &load, &resume(resource)?.layout)?;
        }
        Ok(cx.entry_exists(entry))
    })
}

fn derive_address(link: &Link<'_>, gas: ResourceGas) -> Bound {
    link.body::<(Address, Address), Address>(move |cx, (owner, origin)| {
        cx.charge(gas.derive_address)?;
        Ok(cx
            .extension::<FrameworkState>()
            .object_addresses
            .derive(&owner, &origin))
    })
}

fn borrow_slot(link: &Link<'_>, (gas, traversal): (ResourceGas, Traversal)) -> Bound {
    link.body_with::<(AnyRef,), AnyRef, _>(
        postpone(link.resource(type_arg(link, 1)?))?,
        move |cx, resource, (slot,)| {
            let entry = open_slot(
                cx,
                resource,
                slot,
                gas.borrow,
                gas.borrow_per_byte,
                traversal,
            )?;
            cx.entry_borrow(entry)
                .ok_or_else(|| StatusCode::MISSING_DATA.into())
        },
    )
}

fn borrow_slot_mut(link: &Link<'_>, (gas, traversal): (ResourceGas, Traversal)) -> Bound {
    link.body_with::<(AnyRef,), AnyMut, _>(
        postpone(link.resource(type_arg(link, 1)?))?,
        move |cx, resource, (slot,)| {
            let entry = open_slot(
                cx,
                resource,
                slot,
                gas.borrow_mut,
                gas.borrow_mut_per_byte,
                traversal,
            )?;
            cx.entry_borrow_mut(entry)?
                .ok_or_else(|| StatusCode::MISSING_DATA.into())
        },
    )
}

/// The entry of a slot that exists.
fn open_slot<'a>(
    cx: &mut NativeContext<'a>,
    resource: &'a VmResult<Arc<ResourceType>>,
    slot: ValueRef<'a>,
    base: Cost,
    per_byte: Cost,
    traversal: Traversal,
) -> VmResult<Entry> {
    cx.charge(base)?;
    let address: Address = slot.field(0)?.get()?;
    let (entry, first_load) = cx.resource_entry(&address, resume(resource)?)?;
    if !cx.entry_exists(entry) {
        return Err(abort_with(
            SLOT_NOT_FOUND,
            format!("StorageSlotResource at address {address} not found"),
        ));
    }
    if let Some(load) = first_load {
        cx.charge(per_byte * load.bytes)?;
        traversal.charge_load(cx, &load, &resume(resource)?.layout)?;
    }
    Ok(entry)
}
