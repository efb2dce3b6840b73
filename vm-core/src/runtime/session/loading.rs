//! What hosts and natives may ask of a session's [`Loader`].

use super::loader::Loader;
use super::state::Session;
use crate::error::VmResult;
use crate::program::{Dependency, Function, FunctionDecl, Module, Schema};
use crate::types::{StructName, Type};
use monomove_bytecode::{AbilitySet, Address, Identifier, ModuleName, StructDefinition, TypeTag};
use monomove_memory::Layout;
use monomove_spec::Loading;
use std::sync::Arc;

impl<'s, 'b> Session<'s, 'b> {
    #[inline]
    pub(crate) fn loader(&mut self) -> Loader<'_, 's, 'b> {
        let is_observed = self.is_observed();
        Loader {
            code: self.code,
            source: self.host,
            modules: &mut self.worker.modules,
            meter: &mut self.worker.meter,
            observer: self.observer.as_deref_mut().filter(|_| is_observed),
        }
    }

    /// Charges for a module unless the transaction has loaded it before.
    #[inline]
    pub(crate) fn touch(&mut self, module: &Dependency) -> VmResult<()> {
        if module.id.is_special() {
            self.worker
                .modules
                .visit(module, self.code.config.record_modules);
            return Ok(());
        }
        if self.worker.modules.contains(module.id.index()) {
            return Ok(());
        }
        self.loader().touch(module)
    }

    /// Charges for a new module of this size, whether or not it was loaded before. One at a
    /// special address is free.
    pub fn charge_dependency(&mut self, module: &ModuleName, size: u64) -> VmResult<()> {
        self.loader().charge(module, true, size)
    }

    /// Counts a module as loaded without a charge. Tells whether it would have been charged for.
    pub fn mark_visited(&mut self, module: &ModuleName) -> bool {
        self.loader().mark_visited(module)
    }

    /// Charges for a stored module of this size alone, whether or not it was loaded before.
    pub fn charge_replaced(&mut self, module: &ModuleName, size: u64) -> VmResult<()> {
        self.loader().charge(module, false, size)
    }

    /// Records that a module was looked up without being loaded. That makes its slot hot, even if
    /// it is empty.
    pub fn note_lookup(&mut self, module: &ModuleName) {
        if self.code.config.record_modules {
            self.worker.modules.note_lookup(module);
        }
    }

    /// Whether the transaction has paid for this module. Those at special addresses never count.
    pub fn is_visited(&self, module: &ModuleName) -> bool {
        let id = self.code.module_id(&module.address, &module.name);
        !id.is_special()
            && self
                .worker
                .modules
                .is_paid(id.index(), self.code.config.spec.loading)
    }

    /// Charges for a module unless the transaction has paid for it, and under eager loading for
    /// all that it uses or befriends too.
    pub fn charge_module(&mut self, module: &ModuleName) -> VmResult<()> {
        if module.address.is_special() {
            return Ok(());
        }
        match self.code.config.spec.loading {
            Loading::Lazy => match self.code.module_named(self.host, module)? {
                Some(stored) => self.touch(stored.as_dependency()),
                None => self.load_module(module).map(drop),
            },
            Loading::Eager { .. } => self.loader().prepay([module.clone()]),
        }
    }

    /// Charges for these modules and all that they use or befriend, as eager loading does.
    pub fn charge_transitively(&mut self, modules: &[ModuleName]) -> VmResult<()> {
        self.loader().prepay(modules.iter().cloned())
    }

    #[inline]
    pub(crate) fn load_shared_module(
        &mut self,
        address: &Address,
        name: &str,
    ) -> VmResult<&'b Arc<Module>> {
        self.loader().load_shared_module(address, name)
    }

    /// A module, charged for if the transaction has not loaded it before.
    pub fn load_module(&mut self, module: &ModuleName) -> VmResult<&'b Module> {
        self.loader().load_module(module)
    }

    /// The type that a tag names. Its modules are charged for, and its limits and constraints
    /// checked.
    pub fn load_type(&mut self, tag: &TypeTag) -> VmResult<Type> {
        self.loader().load_type(tag)
    }

    /// What may be done with values of the type.
    pub fn abilities(&self, ty: &Type) -> VmResult<AbilitySet> {
        self.code.abilities(self.host, ty)
    }

    /// A struct's definition, after a charge for its module.
    pub fn load_struct(
        &mut self,
        name: &StructName,
    ) -> VmResult<(&'b Module, &'b StructDefinition)> {
        self.loader().load_struct(name)
    }

    /// Checks that there is a type argument for each constraint, and that it meets it.
    #[inline]
    pub fn check_constraints(
        &self,
        constraints: impl ExactSizeIterator<Item = AbilitySet>,
        type_args: &[Type],
    ) -> VmResult<()> {
        self.code
            .check_constraints(self.host, constraints, type_args)
    }

    /// A function by name, as a stored function value loads it. Its module and those of its type
    /// arguments are charged for.
    pub fn load_function(
        &mut self,
        address: &Address,
        module: &str,
        name: &str,
        type_args: &[TypeTag],
    ) -> VmResult<&'b Function> {
        let mut loader = self.loader();
        if loader.is_eager() {
            loader.prepay([ModuleName::new(*address, Identifier::new_unchecked(module))])?;
            loader.prepay_types(type_args)?;
        }
        loader.load_function(address, module, name, type_args)
    }

    /// The same for a transaction's entry function, which early eras charged less for.
    pub fn load_entry_function(
        &mut self,
        module: &ModuleName,
        name: &str,
        type_args: &[TypeTag],
    ) -> VmResult<&'b Function> {
        if let Loading::Eager {
            charges_code,
            charges_type_arguments,
        } = self.code.config.spec.loading
        {
            if charges_code && !module.address.is_special() {
                self.loader().prepay([module.clone()])?;
            }
            if charges_type_arguments && !type_args.is_empty() {
                self.loader().prepay_types(type_args)?;
            }
        }
        self.load_function_lazily(module, name, type_args)
    }

    /// The same where eager loading charges nothing, as for a view function or `init_module`.
    pub fn load_function_lazily(
        &mut self,
        module: &ModuleName,
        name: &str,
        type_args: &[TypeTag],
    ) -> VmResult<&'b Function> {
        self.loader()
            .load_function(&module.address, &module.name, name, type_args)
    }

    /// A function of a loaded module. Nothing is charged, and the type arguments' constraints are
    /// checked.
    pub fn instantiate(
        &mut self,
        module: &Module,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'b Function> {
        self.loader().instantiate(module, decl, type_args)
    }

    /// A script's function: deserialized, verified, and linked against the modules that it names,
    /// which are charged for.
    pub fn load_script(&mut self, bytes: &[u8], type_args: &[TypeTag]) -> VmResult<&'b Function> {
        self.loader().load_script(bytes, type_args)
    }

    /// Charges for the modules that serializing a type loads, and fails if it is beyond the limits.
    #[inline]
    pub(crate) fn use_schema<'a>(&mut self, schema: &'a Schema) -> VmResult<&'a Layout> {
        let modules = &self.worker.modules;
        let is_loaded = |module: &Dependency| modules.contains(module.id.index());
        if schema.error.is_none() && schema.modules.iter().all(is_loaded) {
            return Ok(&schema.layout);
        }
        self.loader().use_schema(schema)
    }

    /// The type's layout, with the charges and limits of serializing it.
    pub fn schema(&mut self, ty: &Type) -> VmResult<&'b Layout> {
        let schema = self.code.schema(self.host, ty)?;
        self.use_schema(schema)
    }
}
