//! Loading modules, types, functions and scripts, at the price and in the order of AptosVM's lazy loader.

use super::Session;
use crate::cache::{Dependency, missing_module};
use crate::limitation::Limitation;
use crate::{
    Function, FunctionDecl, Location, Module, Schema, StructName, Type, TypeKind, VmError, VmResult,
};
use bytes::Bytes;
use monomove_bytecode::{
    AbilitySet, Address, CompiledScript, Identifier, ModuleName, ParameterTag, StatusCode, TypeTag,
    verifier,
};
use monomove_memory::{IntType, Layout};
use smallvec::SmallVec;
use std::sync::Arc;

/// The sub-status of a type argument that names no struct.
const UNKNOWN_USER_TYPE: u64 = 1;

impl<'b> Session<'_, 'b> {
    /// Charges for a module unless the transaction has loaded it before.
    #[inline]
    pub(crate) fn touch(&mut self, module: &Dependency) -> VmResult<()> {
        if !self.worker.visit(module, self.code.config.record_modules) || module.id.is_special() {
            return Ok(());
        }
        let size = module.size.ok_or_else(|| missing_module(&module.name))?;
        self.charge_code(&module.name, false, size)
    }

    /// Charges for a new module of this size, whether or not it was loaded before. One at a special address is free.
    pub fn charge_dependency(&mut self, module: &ModuleName, size: u64) -> VmResult<()> {
        self.charge_code(module, true, size)
    }

    fn charge_code(&mut self, module: &ModuleName, is_new: bool, size: u64) -> VmResult<()> {
        if module.address.is_special() {
            return Ok(());
        }
        let before = self.worker.meter.balance();
        let result = self
            .worker
            .meter
            .charge_dependency(size, self.code.config.gas.dependency_cost(size));
        let cost = before - self.worker.meter.balance();
        self.worker.dependency_gas = self.worker.dependency_gas.wrapping_add(cost);
        if let Some(observer) = self.observer() {
            observer.dependency(module, is_new, size, cost);
        }
        result
    }

    fn absent(&self, address: &Address, name: &str) -> Dependency {
        let id = self.code.interners.modules.id(address, name);
        Dependency {
            id,
            name: ModuleName::new(*address, Identifier::new_unchecked(name)),
            size: None,
        }
    }

    /// Counts a module as loaded without a charge. Tells whether it would have been charged for.
    pub fn mark_visited(&mut self, module: &ModuleName) -> bool {
        let module = self.absent(&module.address, &module.name);
        self.worker.visit(&module, self.code.config.record_modules) && !module.id.is_special()
    }

    /// Records that a module was looked up without being loaded. That makes its slot hot, even if it is empty.
    pub fn note_lookup(&mut self, module: &ModuleName) {
        if self.code.config.record_modules {
            self.worker.note_lookup(module);
        }
    }

    /// Whether the transaction has loaded this module. Those at special addresses never count.
    pub fn is_visited(&self, module: &ModuleName) -> bool {
        let id = self
            .code
            .interners
            .modules
            .id(&module.address, &module.name);
        !id.is_special() && self.worker.visited.contains(id.index())
    }

    /// Charges for a module unless the transaction has loaded it before.
    pub fn charge_module(&mut self, module: &ModuleName) -> VmResult<()> {
        if module.address.is_special() {
            Ok(())
        } else {
            self.load_module(module).map(drop)
        }
    }

    #[inline]
    pub(crate) fn load_shared_module(
        &mut self,
        address: &Address,
        name: &str,
    ) -> VmResult<&'b Arc<Module>> {
        match self.code.shared_module(self.host, address, name)? {
            Some(module) => self.touch(module.as_dependency()).map(|()| module),
            None => {
                let absent = self.absent(address, name);
                self.touch(&absent)
                    .and_then(|()| Err(missing_module(&absent.name)))
            }
        }
    }

    /// A module, charged for if the transaction has not loaded it before.
    pub fn load_module(&mut self, module: &ModuleName) -> VmResult<&'b Module> {
        self.load_shared_module(&module.address, &module.name)
            .map(Arc::as_ref)
    }

    /// The type that a tag names. Its modules are charged for, and its limits and constraints checked.
    pub fn load_type(&mut self, tag: &TypeTag) -> VmResult<Type> {
        self.load_type_at(tag, &mut 0, 1)
    }

    fn load_type_at(&mut self, tag: &TypeTag, nodes: &mut u64, depth: u64) -> VmResult<Type> {
        *nodes += 1;
        self.code.limits().check_totals(*nodes, depth)?;
        let kind = match tag {
            TypeTag::Bool => TypeKind::Bool,
            TypeTag::U8 => TypeKind::Int(IntType::U8),
            TypeTag::U16 => TypeKind::Int(IntType::U16),
            TypeTag::U32 => TypeKind::Int(IntType::U32),
            TypeTag::U64 => TypeKind::Int(IntType::U64),
            TypeTag::U128 => TypeKind::Int(IntType::U128),
            TypeTag::U256 => TypeKind::Int(IntType::U256),
            TypeTag::I8 => TypeKind::Int(IntType::I8),
            TypeTag::I16 => TypeKind::Int(IntType::I16),
            TypeTag::I32 => TypeKind::Int(IntType::I32),
            TypeTag::I64 => TypeKind::Int(IntType::I64),
            TypeTag::I128 => TypeKind::Int(IntType::I128),
            TypeTag::I256 => TypeKind::Int(IntType::I256),
            TypeTag::Address => TypeKind::Address,
            TypeTag::Signer => TypeKind::Signer,
            TypeTag::Vector(element) => {
                TypeKind::Vector(self.load_type_at(element, nodes, depth + 1)?)
            }
            TypeTag::Struct(tag) => {
                let module = self.load_shared_module(&tag.address, &tag.module)?;
                let definition = module
                    .struct_named(&tag.name)
                    .ok_or(StatusCode::TYPE_RESOLUTION_FAILURE)?;
                let type_args = tag
                    .type_args
                    .iter()
                    .map(|tag| self.load_type_at(tag, nodes, depth + 1));
                let type_args = type_args.collect::<VmResult<Box<[_]>>>()?;
                let parameters = &module.compiled()[definition.handle].type_parameters;
                self.check_constraints(
                    parameters.iter().map(|parameter| parameter.constraints),
                    &type_args,
                )?;
                TypeKind::Struct(module.struct_name(definition.handle).clone(), type_args)
            }
            TypeTag::Function(tag) => {
                let mut load = |tag: &ParameterTag| {
                    let kind = match tag {
                        ParameterTag::Value(_) => {
                            return self.load_type_at(tag.inner(), nodes, depth + 1);
                        }
                        ParameterTag::Reference(_) => TypeKind::Reference,
                        ParameterTag::MutableReference(_) => TypeKind::MutableReference,
                    };
                    Ok(self
                        .code
                        .intern(&kind(self.load_type_at(tag.inner(), nodes, depth + 2)?))
                        .clone())
                };
                let params = tag.args.iter().map(&mut load).collect::<VmResult<_>>()?;
                let results = tag.results.iter().map(load).collect::<VmResult<_>>()?;
                TypeKind::Function {
                    params,
                    results,
                    abilities: tag.abilities,
                }
            }
        };
        Ok(self.code.intern(&kind).clone())
    }

    /// What may be done with values of the type.
    pub fn abilities(&self, ty: &Type) -> VmResult<AbilitySet> {
        self.code.abilities(self.host, ty)
    }

    /// A struct's definition, after a charge for its module.
    pub fn load_struct(
        &mut self,
        name: &StructName,
    ) -> VmResult<(&'b Module, &'b monomove_bytecode::StructDefinition)> {
        self.load_module(&name.module)?;
        self.code.struct_definition(self.host, name)
    }

    /// Checks that there is a type argument for each constraint, and that it meets it.
    #[inline]
    pub fn check_constraints(
        &self,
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
            if !required.is_subset(self.abilities(ty)?) {
                return Err(StatusCode::CONSTRAINT_NOT_SATISFIED.into());
            }
        }
        Ok(())
    }

    fn instantiate_with_tags(
        &mut self,
        module: &Arc<Module>,
        decl: &FunctionDecl,
        tags: &[TypeTag],
    ) -> VmResult<&'b Function> {
        let type_args = tags
            .iter()
            .map(|tag| self.load_type(tag))
            .collect::<VmResult<SmallVec<[Type; 4]>>>();
        let type_args = type_args.map_err(|error| match error.code() {
            _ if module.is_script() => error.at(Location::Script),
            Some(StatusCode::TYPE_RESOLUTION_FAILURE) => error.with_sub_status(UNKNOWN_USER_TYPE),
            _ => error,
        })?;
        let constraints = module.type_parameters(decl).iter().copied();
        self.check_constraints(constraints, &type_args)
            .map_err(|error| error.at(module.location()))?;
        self.code.function(module, decl, &type_args)
    }

    /// A function by name. Its module and those of its type arguments are charged for.
    pub fn load_function(
        &mut self,
        address: &Address,
        module: &str,
        name: &str,
        type_args: &[TypeTag],
    ) -> VmResult<&'b Function> {
        let module = self.load_shared_module(address, module)?;
        let decl = module
            .function_named(name)
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        self.instantiate_with_tags(module, decl, type_args)
    }

    /// A function of a loaded module. Nothing is charged, and the type arguments' constraints are checked.
    pub fn instantiate(
        &mut self,
        module: &Module,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'b Function> {
        let ModuleName { address, name } = module.name();
        let module = self
            .code
            .shared_module(self.host, address, name)?
            .ok_or_else(|| missing_module(module.name()))?;
        let decl = module
            .function_named(&decl.name)
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        let constraints = module.type_parameters(decl).iter().copied();
        self.check_constraints(constraints, type_args)
            .map_err(|error| error.at(module.location()))?;
        self.code.function(module, decl, type_args)
    }

    /// A script's function: deserialized, verified, and linked against the modules that it names, which are charged for.
    pub fn load_script(&mut self, bytes: &[u8], type_args: &[TypeTag]) -> VmResult<&'b Function> {
        let script = match self.code.cached_script(bytes) {
            Some(script) => {
                script
                    .compiled()
                    .dependencies()
                    .try_for_each(|module| self.load_module(&module).map(drop))?;
                script
            }
            None => self.verify_script(bytes)?,
        };
        self.instantiate_with_tags(script, &script.functions()[0], type_args)
    }

    fn verify_script(&mut self, bytes: &[u8]) -> VmResult<&'b Arc<Module>> {
        let (code, in_script) = (self.code, |error: VmError| error.at(Location::Script));
        let script =
            CompiledScript::deserialize(bytes, &code.config.deserializer).map_err(|error| {
                in_script(
                    VmError::status(StatusCode::CODE_DESERIALIZATION_ERROR)
                        .with_message(error.to_string()),
                )
            })?;
        verifier::verify_script(&code.config.verifier, &script)
            .map_err(|error| in_script(error.into()))?;
        let mut dependencies = Vec::new();
        for name in script.dependencies() {
            dependencies.push(self.load_module(&name)?.compiled());
            code.module_for_cache(self.host, &name)?;
        }
        verifier::link_script(&script, dependencies).map_err(|error| in_script(error.into()))?;
        let compiled = script.into_module().ok_or(Limitation::ScriptTables)?;
        Ok(code.cache_script(Module::new(
            &code.interners.modules,
            compiled,
            Bytes::copy_from_slice(bytes),
            true,
        )))
    }

    /// Charges for the modules that serializing a type loads, and fails if it is beyond the limits.
    #[inline]
    pub(crate) fn use_schema<'a>(&mut self, schema: &'a Schema) -> VmResult<&'a Layout> {
        schema
            .modules
            .iter()
            .try_for_each(|module| self.touch(module))?;
        schema
            .error
            .as_ref()
            .map_or(Ok(&schema.layout), |error| Err(error.clone()))
    }

    /// The type's layout, with the charges and limits of serializing it.
    pub fn schema(&mut self, ty: &Type) -> VmResult<&'b Layout> {
        let schema = self.code.schema(self.host, ty)?;
        self.use_schema(schema)
    }
}
