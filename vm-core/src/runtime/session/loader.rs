//! Loading modules, types, functions and scripts, at the price and in the order of AptosVM.

use crate::cache::Code;
use crate::cache::ModuleUsage;
use crate::error::{Location, VmError, VmResult};
use crate::gas::Meter;
use crate::limitation::Limitation;
use crate::program::ModuleSource;
use crate::program::{Dependency, Function, FunctionDecl, Module, Schema, missing_module};
use crate::runtime::host::Observer;
use crate::runtime::stamp_set::StampSet;
use crate::types::{StructName, Type, TypeKind};
use bytes::Bytes;
use monomove_bytecode::{
    Address, CompiledScript, Identifier, ModuleName, ParameterTag, StatusCode, TypeTag, verifier,
};
use monomove_memory::{IntType, Layout};
use monomove_spec::Loading;
use smallvec::SmallVec;
use std::sync::Arc;

/// The sub-status of a type argument that names no struct.
const UNKNOWN_USER_TYPE: u64 = 1;

/// The modules that a transaction has loaded. It pays for each once, in whichever session.
#[derive(Default)]
pub(crate) struct LoadedModules {
    visited: StampSet,
    /// Under eager loading, those that are paid for. Running code then pays for none.
    prepaid: StampSet,
    /// Those that were loaded or looked up, if the rules ask to record them.
    recorded: Vec<ModuleName>,
    gas: u64,
}

impl LoadedModules {
    #[inline]
    pub(crate) fn begin_transaction(&mut self) {
        self.visited.clear();
        self.prepaid.clear();
        self.recorded.clear();
    }

    /// Whether the module with this index is loaded.
    #[inline(always)]
    pub(crate) fn contains(&self, index: usize) -> bool {
        self.visited.contains(index)
    }

    /// Notes that the module is loaded, and tells whether that is news.
    #[inline]
    pub(crate) fn visit(&mut self, module: &Dependency, record: bool) -> bool {
        let is_new = self.visited.insert(module.id.index());
        if is_new && record {
            self.recorded.push(module.name.clone());
        }
        is_new
    }

    /// Notes that the module is paid for in advance, and tells whether that is news.
    pub(super) fn prepay(&mut self, index: usize) -> bool {
        self.prepaid.insert(index)
    }

    /// Whether the module with this index is paid for.
    pub(super) fn is_paid(&self, index: usize, loading: Loading) -> bool {
        match loading {
            Loading::Lazy => self.visited.contains(index),
            Loading::Eager { .. } => self.prepaid.contains(index),
        }
    }

    pub(crate) fn note_lookup(&mut self, module: &ModuleName) {
        if !self.recorded.contains(module) {
            self.recorded.push(module.clone());
        }
    }

    pub(crate) fn add_usage(&self, usage: &mut ModuleUsage) {
        for (index, age) in self.visited.ages() {
            usage.note(index, age);
        }
    }

    pub(crate) fn recorded(&self) -> &[ModuleName] {
        &self.recorded
    }

    /// The execution gas that has gone to modules. It wraps around, so only differences count.
    #[inline]
    pub(crate) fn gas(&self) -> u64 {
        self.gas
    }
}

/// The part of a session that finds code and charges for it. It cannot reach values or frames.
pub(crate) struct Loader<'a, 'o, 'b> {
    pub(super) code: &'b Code,
    pub(super) source: &'a dyn ModuleSource,
    pub(super) modules: &'a mut LoadedModules,
    pub(super) meter: &'a mut Meter,
    pub(super) observer: Option<&'a mut (dyn Observer + 'o)>,
}

impl<'b> Loader<'_, '_, 'b> {
    /// Charges for a module unless the transaction has loaded it before.
    #[inline]
    pub(crate) fn touch(&mut self, module: &Dependency) -> VmResult<()> {
        let is_new = self.modules.visit(module, self.code.config.record_modules);
        if !is_new || module.id.is_special() || self.is_eager() {
            return Ok(());
        }
        let size = module.size.ok_or_else(|| missing_module(&module.name))?;
        self.charge(&module.name, false, size)
    }

    /// Charges for a module of this size. One at a special address is free.
    pub(crate) fn charge(&mut self, module: &ModuleName, is_new: bool, size: u64) -> VmResult<()> {
        if module.address.is_special() || !self.code.config.spec.charges_dependencies {
            return Ok(());
        }
        let before = self.meter.balance();
        let price = self.code.config.gas.dependency_cost(size);
        let result = self.meter.charge_dependency(size, price);
        let cost = before - self.meter.balance();
        self.modules.gas = self.modules.gas.wrapping_add(cost);
        if let Some(observer) = &mut self.observer {
            observer.dependency(module, is_new, size, cost);
        }
        result
    }

    pub(super) fn is_eager(&self) -> bool {
        self.code.config.spec.loading != Loading::Lazy
    }

    fn absent(&self, address: &Address, name: &str) -> Dependency {
        Dependency {
            id: self.code.module_id(address, name),
            name: ModuleName::new(*address, Identifier::new_unchecked(name)),
            size: None,
        }
    }

    /// Counts a module as loaded without a charge. Tells whether it would have been charged for.
    pub(crate) fn mark_visited(&mut self, module: &ModuleName) -> bool {
        let module = self.absent(&module.address, &module.name);
        let mut is_new = self.modules.visit(&module, self.code.config.record_modules);
        if self.is_eager() {
            is_new = self.modules.prepay(module.id.index());
        }
        is_new && !module.id.is_special()
    }

    #[inline]
    pub(crate) fn load_shared_module(
        &mut self,
        address: &Address,
        name: &str,
    ) -> VmResult<&'b Arc<Module>> {
        match self.code.shared_module(self.source, address, name)? {
            Some(module) => {
                self.touch(module.as_dependency())?;
                self.code.check_loadable(self.source, module)?;
                Ok(module)
            }
            None => {
                let absent = self.absent(address, name);
                self.touch(&absent)?;
                Err(missing_module(&absent.name))
            }
        }
    }

    /// A module, charged for if the transaction has not loaded it before.
    pub(crate) fn load_module(&mut self, module: &ModuleName) -> VmResult<&'b Module> {
        self.load_shared_module(&module.address, &module.name)
            .map(Arc::as_ref)
    }

    /// The type that a tag names. Its modules are charged for, and its limits and constraints checked.
    pub(crate) fn load_type(&mut self, tag: &TypeTag) -> VmResult<Type> {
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
                self.code.check_constraints(
                    self.source,
                    parameters.iter().map(|parameter| parameter.constraints),
                    &type_args,
                )?;
                TypeKind::Struct(module.struct_name(definition.handle).clone(), type_args)
            }
            TypeTag::Function(tag) => {
                if !self.code.config.spec.function_types.allows(tag.abilities) {
                    return Err(StatusCode::CONSTRAINT_NOT_SATISFIED.into());
                }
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

    /// A struct's definition, after a charge for its module.
    pub(crate) fn load_struct(
        &mut self,
        name: &StructName,
    ) -> VmResult<(&'b Module, &'b monomove_bytecode::StructDefinition)> {
        self.load_module(&name.module)?;
        self.code.struct_definition(self.source, name)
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
        self.code
            .check_constraints(self.source, constraints, &type_args)
            .map_err(|error| error.at(module.location()))?;
        self.code.function(module, decl, &type_args)
    }

    /// A function by name. Its module and those of its type arguments are charged for.
    pub(crate) fn load_function(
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
    pub(crate) fn instantiate(
        &mut self,
        module: &Module,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'b Function> {
        let ModuleName { address, name } = module.name();
        let module = self
            .code
            .shared_module(self.source, address, name)?
            .ok_or_else(|| missing_module(module.name()))?;
        let decl = module
            .function_named(&decl.name)
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        let constraints = module.type_parameters(decl).iter().copied();
        self.code
            .check_constraints(self.source, constraints, type_args)
            .map_err(|error| error.at(module.location()))?;
        self.code.function(module, decl, type_args)
    }

    /// A script's function: deserialized, verified, and linked against the modules that it names, which are charged for.
    pub(crate) fn load_script(
        &mut self,
        bytes: &[u8],
        type_args: &[TypeTag],
    ) -> VmResult<&'b Function> {
        if let Loading::Eager {
            charges_code,
            charges_type_arguments,
        } = self.code.config.spec.loading
        {
            if charges_code {
                self.prepay_script(bytes)?;
            }
            if charges_type_arguments {
                self.prepay_types(type_args)?;
            }
        }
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

    pub(super) fn deserialize_script(&self, bytes: &[u8]) -> VmResult<CompiledScript> {
        CompiledScript::deserialize(bytes, &self.code.config.deserializer).map_err(|error| {
            VmError::status(StatusCode::CODE_DESERIALIZATION_ERROR)
                .with_message(error.to_string())
                .at(Location::Script)
        })
    }

    fn verify_script(&mut self, bytes: &[u8]) -> VmResult<&'b Arc<Module>> {
        let code = self.code;
        let in_script = |error: VmError| error.at(Location::Script);
        let script = self.deserialize_script(bytes)?;
        verifier::verify_script_with(
            &code.config.verifier,
            code.config.spec.function_types,
            &script,
        )
        .map_err(|error| in_script(error.into()))?;
        let mut dependencies = Vec::new();
        for name in script.dependencies() {
            dependencies.push(self.load_module(&name)?.compiled());
        }
        verifier::link_script(&script, dependencies).map_err(|error| in_script(error.into()))?;
        let compiled = script.into_module().ok_or(Limitation::ScriptTables)?;
        Ok(code.cache_script(compiled, Bytes::copy_from_slice(bytes)))
    }

    /// Charges for the modules that serializing a type loads, and fails if it is beyond the limits.
    pub(crate) fn use_schema<'t>(&mut self, schema: &'t Schema) -> VmResult<&'t Layout> {
        for module in &schema.modules {
            self.touch(module)?;
        }
        match &schema.error {
            Some(error) => Err(error.clone()),
            None => Ok(&schema.layout),
        }
    }
}
