//! From a module's tokens to types, and from types to their definitions and abilities.

use super::code::Code;
use crate::error::{VmError, VmResult};
use crate::program::{Module, ModuleSource, missing_module};
use crate::types::{StructName, Type, TypeKind};
use monomove_bytecode::{AbilitySet, SignatureToken, StatusCode, StructDefinition};
use monomove_memory::IntType;
use smallvec::SmallVec;

impl Code {
    /// A struct's definition and its module, without a charge.
    pub fn struct_definition(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
    ) -> VmResult<(&Module, &StructDefinition)> {
        let module = self
            .module_named(source, &name.module)?
            .ok_or_else(|| missing_module(&name.module))?;
        module.check_verified()?;
        Ok((
            module,
            module
                .definition_of(name)
                .ok_or(StatusCode::TYPE_RESOLUTION_FAILURE)?,
        ))
    }

    /// The type with this outermost level.
    pub fn intern(&self, kind: &TypeKind) -> &Type {
        self.types().intern(kind)
    }

    /// The type that a token of the module stands for. Its size and depth are not checked.
    pub fn resolve(
        &self,
        module: &Module,
        token: &SignatureToken,
        type_args: &[Type],
    ) -> VmResult<Type> {
        self.resolve_in_place(module, token, type_args).cloned()
    }

    /// Borrowing the parts spares their reference counts, which all workers share.
    fn resolve_in_place<'a>(
        &'a self,
        module: &Module,
        token: &SignatureToken,
        type_args: &'a [Type],
    ) -> VmResult<&'a Type> {
        use SignatureToken as Token;
        let one = |token| self.resolve(module, token, type_args);
        let all = |tokens: &[Token]| self.resolve_all(module, tokens, type_args);
        let kind = match token {
            Token::Bool => TypeKind::Bool,
            Token::U8 => TypeKind::Int(IntType::U8),
            Token::U16 => TypeKind::Int(IntType::U16),
            Token::U32 => TypeKind::Int(IntType::U32),
            Token::U64 => TypeKind::Int(IntType::U64),
            Token::U128 => TypeKind::Int(IntType::U128),
            Token::U256 => TypeKind::Int(IntType::U256),
            Token::I8 => TypeKind::Int(IntType::I8),
            Token::I16 => TypeKind::Int(IntType::I16),
            Token::I32 => TypeKind::Int(IntType::I32),
            Token::I64 => TypeKind::Int(IntType::I64),
            Token::I128 => TypeKind::Int(IntType::I128),
            Token::I256 => TypeKind::Int(IntType::I256),
            Token::Address => TypeKind::Address,
            Token::Signer => TypeKind::Signer,
            Token::TypeParameter(index) => {
                return type_args
                    .get(usize::from(*index))
                    .ok_or_else(|| VmError::invariant("a type argument is missing"));
            }
            Token::Vector(element) => TypeKind::Vector(one(element)?),
            Token::Reference(inner) => TypeKind::Reference(one(inner)?),
            Token::MutableReference(inner) => TypeKind::MutableReference(one(inner)?),
            Token::Struct(handle) => {
                return Ok(self
                    .types()
                    .structure(module.struct_name(*handle), [].iter()));
            }
            Token::StructInstantiation(handle, tokens) => {
                let mut arguments = SmallVec::<[&Type; 4]>::new();
                for token in tokens {
                    arguments.push(self.resolve_in_place(module, token, type_args)?);
                }
                let name = module.struct_name(*handle);
                return Ok(self.types().structure(name, arguments.iter().copied()));
            }
            Token::Function(params, results, abilities) => TypeKind::Function {
                params: all(params)?,
                results: all(results)?,
                abilities: *abilities,
            },
        };
        Ok(self.intern(&kind))
    }

    /// [`Self::resolve`] for each token.
    pub fn resolve_all(
        &self,
        module: &Module,
        tokens: &[SignatureToken],
        type_args: &[Type],
    ) -> VmResult<Box<[Type]>> {
        tokens
            .iter()
            .map(|token| self.resolve(module, token, type_args))
            .collect()
    }

    /// What may be done with values of a type that is within the limits.
    pub fn abilities(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<AbilitySet> {
        Ok(match ty.kind() {
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Address => AbilitySet::PRIMITIVES,
            TypeKind::Signer => AbilitySet::SIGNER,
            TypeKind::Reference(_) | TypeKind::MutableReference(_) => AbilitySet::REFERENCES,
            TypeKind::Function { abilities, .. } => *abilities,
            TypeKind::Vector(element) => {
                AbilitySet::PRIMITIVES.with_argument(self.abilities(source, element)?)
            }
            TypeKind::Struct(name, type_args) => {
                let make = || self.struct_abilities(source, name, type_args);
                self.layouts_for(ty).abilities(self.versioned(ty), make)?
            }
        })
    }

    fn struct_abilities(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
        type_args: &[Type],
    ) -> VmResult<AbilitySet> {
        let (module, definition) = self.struct_definition(source, name)?;
        let handle = &module.compiled()[definition.handle];
        let mut abilities = handle.abilities;
        for (ty, parameter) in type_args.iter().zip(&handle.type_parameters) {
            if !parameter.is_phantom {
                abilities = abilities.with_argument(self.abilities(source, ty)?);
            }
        }
        Ok(abilities)
    }

    /// Checks that there is a type argument for each constraint, and that it meets it.
    #[inline]
    pub(crate) fn check_constraints(
        &self,
        source: &dyn ModuleSource,
        constraints: impl ExactSizeIterator<Item = AbilitySet>,
        type_args: &[Type],
    ) -> VmResult<()> {
        if constraints.len() != type_args.len() {
            return Err(StatusCode::NUMBER_OF_TYPE_ARGUMENTS_MISMATCH.into());
        }
        for (required, ty) in constraints
            .zip(type_args)
            .filter(|(required, _)| !required.is_empty())
        {
            if !required.is_subset(self.abilities(source, ty)?) {
                return Err(StatusCode::CONSTRAINT_NOT_SATISFIED.into());
            }
        }
        Ok(())
    }
}
