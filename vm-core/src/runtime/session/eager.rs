//! Eager loading: paying in advance for every module that some code could come to need.

use std::collections::BTreeSet;

use monomove_bytecode::{ModuleName, StructTag, TypeTag};

use super::loader::Loader;
use crate::error::{Location, VmResult};
use crate::program::missing_module;

impl Loader<'_, '_, '_> {
    /// Charges for these modules and all that they use or befriend, transitively, but for those
    /// that the transaction has paid for.
    ///
    /// The order decides which fault comes first. It is depth first, except that a module keeps
    /// the place where it was first named.
    pub(crate) fn prepay(
        &mut self,
        roots: impl IntoIterator<Item = ModuleName, IntoIter: DoubleEndedIterator>,
    ) -> VmResult<()> {
        let mut pending = Vec::new();
        self.push_unpaid(&mut pending, roots.into_iter());
        while let Some(name) = pending.pop() {
            let module = self.code.module(self.source, &name.address, &name.name)?;
            let module = module.ok_or_else(|| missing_module(&name))?;
            self.modules
                .visit(module.as_dependency(), self.code.config.record_modules);
            self.charge(&name, false, module.bytes().len() as u64)
                .map_err(|error| error.at(Location::Module(name)))?;
            let compiled = module.compiled();
            self.push_unpaid(
                &mut pending,
                compiled.dependencies().chain(compiled.friend_names()),
            );
        }
        Ok(())
    }

    /// Pushes so that the first of `modules` is popped first.
    fn push_unpaid(
        &mut self,
        pending: &mut Vec<ModuleName>,
        modules: impl DoubleEndedIterator<Item = ModuleName>,
    ) {
        for name in modules.rev().filter(|name| !name.address.is_special()) {
            let id = self.code.module_id(&name.address, &name.name);
            if self.modules.prepay(id.index()) {
                pending.push(name);
            }
        }
    }

    /// The same for the modules of all structs within these types, in the order of their names.
    pub(super) fn prepay_types(&mut self, types: &[TypeTag]) -> VmResult<()> {
        let structs = types
            .iter()
            .flat_map(TypeTag::preorder)
            .filter_map(TypeTag::as_struct);
        let outside = structs.filter(|tag| !tag.address.is_special());
        self.prepay(outside.map(StructTag::module_name).collect::<BTreeSet<_>>())
    }

    /// The same for the modules that a script names. It need not verify.
    pub(super) fn prepay_script(&mut self, bytes: &[u8]) -> VmResult<()> {
        match self.code.cached_script(bytes) {
            Some(script) => self.prepay(script.compiled().dependencies()),
            None => {
                let script = self.deserialize_script(bytes)?;
                self.prepay(script.dependencies())
            }
        }
    }
}
