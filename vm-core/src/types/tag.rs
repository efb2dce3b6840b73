//! From types to the tags that storage and natives see.

use super::{Type, TypeKind};
use crate::{VmError, VmResult};
use monomove_bytecode::{Address, FunctionTag, ParameterTag, StatusCode, StructTag, TypeTag};
use monomove_memory::IntType;
use std::sync::Arc;

/// AptosVM bounds a tag by a price for each node and each byte of a name.
const MAX_COST: u64 = 5000;
const NODE_COST: u64 = 100;

pub(super) fn own_cost(kind: &TypeKind) -> u64 {
    match kind {
        TypeKind::Reference(_) | TypeKind::MutableReference(_) => 0,
        TypeKind::Struct(name, _) => {
            NODE_COST + (size_of::<Address>() + name.module.name.len() + name.name.len()) as u64
        }
        _ => NODE_COST,
    }
}

impl Type {
    /// The type's tag. A reference has none, and neither has a type that is too large.
    pub fn tag(&self) -> VmResult<&Arc<TypeTag>> {
        if self.referent().is_some() {
            return Err(VmError::invariant("a reference has no type tag"));
        }
        if self.0.tag_cost > MAX_COST {
            return Err(StatusCode::TYPE_TAG_LIMIT_EXCEEDED.into());
        }
        Ok(self.0.tag.get_or_init(|| Arc::new(self.build_tag())))
    }

    fn build_tag(&self) -> TypeTag {
        let parameters = |types: &[Type]| {
            let tag = |ty: &Type| match ty.kind() {
                TypeKind::Reference(inner) => ParameterTag::Reference(inner.build_tag()),
                TypeKind::MutableReference(inner) => {
                    ParameterTag::MutableReference(inner.build_tag())
                }
                _ => ParameterTag::Value(ty.build_tag()),
            };
            types.iter().map(tag).collect()
        };
        match self.kind() {
            TypeKind::Bool => TypeTag::Bool,
            TypeKind::Int(IntType::U8) => TypeTag::U8,
            TypeKind::Int(IntType::U16) => TypeTag::U16,
            TypeKind::Int(IntType::U32) => TypeTag::U32,
            TypeKind::Int(IntType::U64) => TypeTag::U64,
            TypeKind::Int(IntType::U128) => TypeTag::U128,
            TypeKind::Int(IntType::U256) => TypeTag::U256,
            TypeKind::Int(IntType::I8) => TypeTag::I8,
            TypeKind::Int(IntType::I16) => TypeTag::I16,
            TypeKind::Int(IntType::I32) => TypeTag::I32,
            TypeKind::Int(IntType::I64) => TypeTag::I64,
            TypeKind::Int(IntType::I128) => TypeTag::I128,
            TypeKind::Int(IntType::I256) => TypeTag::I256,
            TypeKind::Address => TypeTag::Address,
            TypeKind::Signer => TypeTag::Signer,
            TypeKind::Vector(element) => TypeTag::vector(element.build_tag()),
            TypeKind::Struct(name, type_args) => TypeTag::Struct(Box::new(StructTag {
                address: name.module.address,
                module: name.module.name.clone(),
                name: name.name.clone(),
                type_args: type_args.iter().map(Self::build_tag).collect(),
            })),
            TypeKind::Function {
                params,
                results,
                abilities,
            } => TypeTag::Function(Box::new(FunctionTag {
                args: parameters(params),
                results: parameters(results),
                abilities: *abilities,
            })),
            TypeKind::Reference(inner) | TypeKind::MutableReference(inner) => inner.build_tag(),
        }
    }
}
