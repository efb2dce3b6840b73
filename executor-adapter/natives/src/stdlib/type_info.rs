//! The names of types, which are known once the native is bound.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::state::FrameworkState;
use crate::support::{abort_with, result_from_bcs, resume, type_arg};
use monomove_bytecode::{StructTag, TypeTag};
use monomove_memory::ValueError;
use monomove_vm_core::native::{Bytes, Owned};
use monomove_vm_core::{Link, VmResult};

const NOT_A_STRUCT: u64 = 1;

gas_parameters! {
    struct TypeInfoGas in "aptos_framework.type_info." {
        type_of: "type_of.base",
        type_of_per_byte: "type_of.per_abstract_memory_unit",
        type_name: "type_name.base",
        type_name_per_byte: "type_name.per_abstract_memory_unit",
        chain_id: "chain_id.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("type_info", TypeInfoGas::resolve(spec))
        .native("type_of", type_of)
        .native("type_name", type_name)
        .native("chain_id_internal", chain_id);
}

fn type_name(link: &Link<'_>, gas: TypeInfoGas) -> Bound {
    let name = type_arg(link, 0)?
        .tag()
        .map(|tag| tag.to_canonical_string());
    link.body_with::<(), Bytes, _>(name, move |cx, name, ()| {
        cx.charge(gas.type_name)?;
        let name = resume(name)?;
        cx.charge(gas.type_name_per_byte * name.len())?;
        Ok(name.as_bytes())
    })
}

fn type_of(link: &Link<'_>, gas: TypeInfoGas) -> Bound {
    let described = type_arg(link, 0)?
        .tag()
        .map(|tag| (tag.to_canonical_string().len(), type_info_bcs(tag)));
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.type_of)?;
        let (name_len, info) = resume(&described)?;
        cx.charge(gas.type_of_per_byte * *name_len)?;
        result_from_bcs(cx, resume(info)?)
    })
}

/// A `TypeInfo`: the address, the module, and the rest of the canonical name.
fn type_info_bcs(tag: &TypeTag) -> VmResult<Vec<u8>> {
    let Some(StructTag {
        address, module, ..
    }) = tag.as_struct()
    else {
        return Err(abort_with(
            NOT_A_STRUCT,
            format!("Expected a struct type, found: {}", tag.keyword()),
        ));
    };
    let name = tag.to_canonical_string();
    let rest = name.splitn(3, "::").last().unwrap_or_default();
    Ok(bcs::to_bytes(&(address, module, rest)).map_err(|_| ValueError::Unserializable)?)
}

fn chain_id(link: &Link<'_>, gas: TypeInfoGas) -> Bound {
    link.body::<(), u8>(move |cx, ()| {
        cx.charge(gas.chain_id)?;
        Ok(cx.extension::<FrameworkState>().chain_id)
    })
}
