//! Linking a module with all that it uses, which eager loading does before any of it runs.

use hashbrown::HashSet;
use monomove_bytecode::verifier::link_module;
use monomove_bytecode::{CompiledModule, ModuleName, StatusCode};

use super::code::Code;
use crate::error::{VmError, VmResult};
use crate::program::{Module, ModuleSource, missing_module};

/// A module that waits for those that it uses to be linked.
struct PendingLink<'a> {
    module: &'a Module,
    unseen: std::vec::IntoIter<ModuleName>,
    dependencies: Vec<&'a CompiledModule>,
}

impl<'a> PendingLink<'a> {
    fn new(module: &'a Module) -> Self {
        let unseen: Vec<_> = module.compiled().dependencies().collect();
        Self {
            module,
            unseen: unseen.into_iter(),
            dependencies: Vec::new(),
        }
    }
}

impl Code {
    /// Fails unless every module that `root` uses, directly or not, exists and has what its users
    /// ask of it, and none uses itself. An upgrade can break that, by removing a friend function.
    #[inline]
    pub(crate) fn link_transitively(
        &self,
        source: &dyn ModuleSource,
        root: &Module,
    ) -> VmResult<()> {
        if self.is_linked(root) {
            Ok(())
        } else {
            self.link_anew(source, root)
        }
    }

    /// The framework is upgraded as a whole, so it is taken to link.
    #[inline]
    fn is_linked(&self, module: &Module) -> bool {
        module.id().is_special()
            || self
                .tier(false)
                .layouts
                .is_linked(module.id(), self.versions())
    }

    fn link_anew(&self, source: &dyn ModuleSource, root: &Module) -> VmResult<()> {
        let mut seen = HashSet::<_>::from([root.id()]);
        let mut pending = vec![PendingLink::new(root)];
        while let Some(innermost) = pending.last_mut() {
            let Some(name) = innermost.unseen.next() else {
                let module = innermost.module;
                let dependencies = std::mem::take(&mut innermost.dependencies);
                link_module(module.compiled(), dependencies)
                    .map_err(|error| VmError::from(error).at(module.location()))?;
                self.tier(false)
                    .layouts
                    .note_linked(module.id(), self.versions());
                pending.pop();
                continue;
            };
            let used = self.module(source, &name.address, &name.name)?;
            let used = used.ok_or_else(|| missing_module(&name))?;
            innermost.dependencies.push(used.compiled());
            if self.is_linked(used) {
                continue;
            }
            if !seen.insert(used.id()) {
                return Err(StatusCode::CYCLIC_MODULE_DEPENDENCY.into());
            }
            pending.push(PendingLink::new(used));
        }
        Ok(())
    }
}
