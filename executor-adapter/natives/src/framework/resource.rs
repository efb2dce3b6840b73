//! Objects and storage slots: resources that are reached by a generic type, which bytecode cannot do.

use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::{abort_with, postpone, resume, type_arg};
use crate::{Cost, FrameworkState};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::ValueRef;
use monomove_vm_core::native::{AnyMut, AnyRef};
use monomove_vm_core::{Entry, Link, NativeContext, NativeTable, ResourceType, VmResult};
use std::sync::Arc;

const SLOT_NOT_FOUND: u64 = 2;

crate::gas_parameters! {
    struct Gas in "aptos_framework." {
        exists: "object.exists_at.base",
        exists_per_load: "object.exists_at.per_item_loaded",
        exists_per_byte: "object.exists_at.per_byte_loaded",
        derive_address: "object.user_derived_address.base",
        borrow: "storage_slot.borrow.base" since 50,
        borrow_per_byte: "storage_slot.borrow.per_byte_loaded" since 50,
        borrow_mut: "storage_slot.borrow_mut.base" since 50,
        borrow_mut_per_byte: "storage_slot.borrow_mut.per_byte_loaded" since 50,
    }
}

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let gas = Gas::resolve(&rules.gas)?;
    ModuleNatives::new(table, "object", gas)
        .native("exists_at", exists_at)
        .native("create_user_derived_object_address_impl", derive_address);
    ModuleNatives::new(table, "storage_slot", gas)
        .native("borrow_storage_slot_resource", borrow_slot)
        .native("borrow_storage_slot_resource_mut", borrow_slot_mut);
    Ok(())
}

fn exists_at(link: &Link<'_>, gas: Gas) -> Bound {
    let resource = postpone(link.resource(type_arg(link, 0)?))?;
    link.body_with::<(Address,), bool, _>(resource, move |cx, resource, (address,)| {
        cx.charge(gas.exists)?;
        // Whatever the cause, even running out of gas for the type's modules, AptosVM reports this one code.
        let found = resume(resource).and_then(|resource| cx.resource_entry(&address, resource));
        let (entry, first_load) = postpone(found)?.map_err(|_| StatusCode::VM_EXTENSION_ERROR)?;
        if let Some(load) = first_load {
            cx.charge(gas.exists_per_load + gas.exists_per_byte * load.bytes)?;
        }
        Ok(cx.entry_exists(entry))
    })
}

fn derive_address(link: &Link<'_>, gas: Gas) -> Bound {
    link.body::<(Address, Address), Address>(move |cx, (owner, origin)| {
        cx.charge(gas.derive_address)?;
        Ok(cx
            .extension::<FrameworkState>()
            .object_addresses
            .derive(&owner, &origin))
    })
}

fn borrow_slot(link: &Link<'_>, gas: Gas) -> Bound {
    link.body_with::<(AnyRef,), AnyRef, _>(
        postpone(link.resource(type_arg(link, 1)?))?,
        move |cx, resource, (slot,)| {
            let entry = open_slot(cx, resource, slot, gas.borrow, gas.borrow_per_byte)?;
            cx.entry_borrow(entry)
                .ok_or_else(|| StatusCode::MISSING_DATA.into())
        },
    )
}

fn borrow_slot_mut(link: &Link<'_>, gas: Gas) -> Bound {
    link.body_with::<(AnyRef,), AnyMut, _>(
        postpone(link.resource(type_arg(link, 1)?))?,
        move |cx, resource, (slot,)| {
            let entry = open_slot(cx, resource, slot, gas.borrow_mut, gas.borrow_mut_per_byte)?;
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
    first_load
        .map_or(Ok(()), |load| cx.charge(per_byte * load.bytes))
        .map(|()| entry)
}
