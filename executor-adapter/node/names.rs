//! Addresses, modules and types, both ways. These are on the path of every transaction, so they
//! skip BCS.

use crate::transcode::transcode;
use monomove::{Error, bytecode as ours};
use move_core_types::{
    account_address::AccountAddress,
    identifier::Identifier,
    language_storage::{ModuleId, StructTag, TypeTag},
};

pub(crate) fn our_address(address: &AccountAddress) -> ours::Address {
    ours::Address(address.into_bytes())
}

pub(crate) fn their_address(address: ours::Address) -> AccountAddress {
    AccountAddress::new(address.0)
}

pub(crate) fn our_module(module: &ModuleId) -> ours::ModuleName {
    ours::ModuleName::new(
        our_address(&module.address),
        ours::Identifier::new_unchecked(module.name.as_str()),
    )
}

pub(crate) fn their_module(module: &ours::ModuleName) -> ModuleId {
    ModuleId::new(
        their_address(module.address),
        Identifier::new_unchecked(module.name.as_str()),
    )
}

/// A tag nests at most eight deep once it has been decoded, which bounds the recursion.
pub(crate) fn our_type(tag: &TypeTag) -> Result<ours::TypeTag, Error> {
    let TypeTag::Struct(tag) = tag else {
        return transcode(tag);
    };
    Ok(ours::TypeTag::Struct(Box::new(ours::StructTag {
        address: our_address(&tag.address),
        module: ours::Identifier::new_unchecked(tag.module.as_str()),
        name: ours::Identifier::new_unchecked(tag.name.as_str()),
        type_args: tag
            .type_args
            .iter()
            .map(our_type)
            .collect::<Result<_, _>>()?,
    })))
}

pub(crate) fn their_type(tag: &ours::TypeTag) -> Result<TypeTag, Error> {
    let ours::TypeTag::Struct(tag) = tag else {
        return transcode(tag);
    };
    Ok(TypeTag::Struct(Box::new(StructTag {
        address: their_address(tag.address),
        module: Identifier::new_unchecked(tag.module.as_str()),
        name: Identifier::new_unchecked(tag.name.as_str()),
        type_args: tag
            .type_args
            .iter()
            .map(their_type)
            .collect::<Result<_, _>>()?,
    })))
}
