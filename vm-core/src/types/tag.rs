//! From types to the tags that storage and natives see.

use super::ty::{Type, TypeKind};
use monomove_bytecode::{FunctionTag, ParameterTag, StructTag, TypeTag};
use monomove_memory::IntType;

impl Type {
    pub(super) fn build_tag(&self) -> TypeTag {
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
