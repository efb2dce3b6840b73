//! Linking a module with all that it uses, which eager loading does before any of it runs.

use hashbrown::HashSet;
use monomove_bytecode::verifier::link_module;
use monomove_bytecode::{CompiledModule, ModuleName, StatusCode};
use monomove_spec::Loading;

use super::code::Code;
use crate::error::{VmError, VmResult};
use crate::program::{Module, ModuleSource, missing_module, unexpected_rejection};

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
    /// Fails unless the module's functions can be loaded: it verifies, and under eager loading
    /// so does all that it uses.
    #[inline]
    pub fn check_loadable(&self, source: &dyn ModuleSource, module: &Module) -> VmResult<()> {
        module.check_verified()?;
        match self.config.spec.loading {
            Loading::Lazy => Ok(()),
            Loading::Eager { .. } => self.link_transitively(source, module),
        }
    }

    /// Fails unless every module that `root` uses, directly or not, exists and has what its users
    /// ask of it, and none uses itself. An upgrade can break that, by removing a friend function.
    #[inline]
    fn link_transitively(&self, source: &dyn ModuleSource, root: &Module) -> VmResult<()> {
        if self.is_linked(root) {
            Ok(())
        } else {
            self.link_anew(source, root).map_err(unexpected_rejection)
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
            used.check_verified()?;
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
