//! Verifies the modules of a bundle, and links them to what they use.

use super::candidate::{Candidate, refusal};
use super::stored::StoredCode;
use monomove_bytecode::verifier::{link_module, verify_module_with};
use monomove_bytecode::{BytecodeError, CompiledModule, ModuleName, StatusCode};
use monomove_spec::{Loading, Spec};
use monomove_vm_core::{Module, Session, VmResult, unexpected_rejection};
use std::collections::{BTreeMap, BTreeSet};

/// The code on chain, with a bundle in the place of the modules that it replaces.
pub(super) struct Linker<'a, 's, 'b> {
    session: &'a mut Session<'s, 'b>,
    staged: &'a BTreeMap<&'a ModuleName, &'a Candidate>,
    spec: &'a Spec,
    /// The modules of the bundle that have been verified.
    verified: BTreeSet<&'a ModuleName>,
    /// Under eager loading, the modules that are linked, and so is all that they use.
    linked: BTreeSet<ModuleName>,
}

/// A module that waits for those that it uses to be linked.
struct PendingLink<'a> {
    name: ModuleName,
    module: &'a CompiledModule,
    unseen: std::vec::IntoIter<ModuleName>,
    dependencies: Vec<&'a CompiledModule>,
}

impl<'a, 's, 'b: 'a> Linker<'a, 's, 'b> {
    pub fn new(
        session: &'a mut Session<'s, 'b>,
        staged: &'a BTreeMap<&'a ModuleName, &'a Candidate>,
        spec: &'a Spec,
    ) -> Self {
        Self {
            session,
            staged,
            spec,
            verified: BTreeSet::new(),
            linked: BTreeSet::new(),
        }
    }

    /// Checks one module of the bundle.
    pub fn check(&mut self, candidate: &'a Candidate) -> VmResult<()> {
        match self.spec.vm.loading {
            Loading::Lazy => self.link_directly(candidate)?,
            Loading::Eager { .. } => self.link_transitively(candidate)?,
        }
        for friend in candidate.module.friend_names() {
            self.find(&friend)?;
        }
        Ok(())
    }

    fn find(&mut self, name: &ModuleName) -> VmResult<&'a CompiledModule> {
        match self.staged.get(name) {
            Some(candidate) => Ok(&candidate.module),
            None => self.session.existing(name),
        }
    }

    /// Why the verifier refuses the module, if it does. A stored one was verified when it was read.
    fn rejection(&mut self, name: &ModuleName) -> VmResult<Option<BytecodeError>> {
        let Some(candidate) = self.staged.get(name) else {
            let stored = self.session.look_up(name)?;
            return Ok(stored.and_then(Module::rejection).cloned());
        };
        if !self.verified.insert(&candidate.name) {
            return Ok(None);
        }
        let config = &self.spec.bytecode.verifier;
        Ok(verify_module_with(config, self.spec.vm.function_types, &candidate.module).err())
    }

    fn verify(&mut self, name: &ModuleName) -> VmResult<()> {
        match self.rejection(name)? {
            Some(error) => Err(error.into()),
            None => Ok(()),
        }
    }

    /// Links the module to those that it names, and looks no further. Cycles pass.
    fn link_directly(&mut self, Candidate { name, module, .. }: &'a Candidate) -> VmResult<()> {
        self.verify(name)?;
        let mut dependencies = vec![];
        for name in module.dependencies() {
            let dependency = self.find(&name)?;
            // Lazy loading expects even a dependency in the bundle to verify, as if it were stored.
            if let Some(error) = self.rejection(&name)? {
                return Err(unexpected_rejection(error.into()));
            }
            if self.staged.contains_key(&name) {
                dependency.check_access_specifiers()?;
            }
            dependencies.push(dependency);
        }
        link(module, dependencies)
    }

    /// Links all that the module uses, depth first, and then the module. A stored module is linked
    /// again, since it may use one of the bundle.
    fn link_transitively(&mut self, root: &'a Candidate) -> VmResult<()> {
        if self.linked.contains(&root.name) {
            return Ok(());
        }
        let mut entered = BTreeSet::from([root.name.clone()]);
        let mut path = vec![self.enter(root.name.clone(), &root.module)?];
        while let Some(mut current) = path.pop() {
            let Some(name) = current.unseen.next() else {
                link(current.module, current.dependencies)?;
                self.linked.insert(current.name);
                continue;
            };
            let dependency = self.find(&name)?;
            current.dependencies.push(dependency);
            path.push(current);
            // The framework uses nothing outside itself, so only its own upgrade can unlink it.
            let is_out_of_reach = name.address.is_special() && !root.name.address.is_special();
            if is_out_of_reach || self.linked.contains(&name) {
                continue;
            }
            if !entered.insert(name.clone()) {
                let message = format!("{name} depends on itself");
                return Err(refusal(StatusCode::CYCLIC_MODULE_DEPENDENCY, message));
            }
            path.push(self.enter(name, dependency)?);
        }
        Ok(())
    }

    fn enter(&mut self, name: ModuleName, module: &'a CompiledModule) -> VmResult<PendingLink<'a>> {
        self.verify(&name)?;
        Ok(PendingLink {
            name,
            module,
            unseen: Vec::from_iter(module.dependencies()).into_iter(),
            dependencies: vec![],
        })
    }
}

fn link(module: &CompiledModule, dependencies: Vec<&CompiledModule>) -> VmResult<()> {
    link_module(module, dependencies)?;
    Ok(module.check_access_specifiers()?)
}
