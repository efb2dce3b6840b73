//! Verifies the modules of a bundle, and links them to what they use.

use super::candidate::{Candidate, refusal};
use super::stored::StoredCode;
use monomove_bytecode::verifier::{link_module, verify_module_with};
use monomove_bytecode::{
    BytecodeError, BytecodeResult, CompiledModule, ModuleName, StatusCode, StatusType,
};
use monomove_spec::{Loading, Spec};
use monomove_vm_core::{Session, VmError, VmResult};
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

    /// Verifies the module if it is of the bundle. A stored one was verified when it was read.
    fn verify(&mut self, name: &ModuleName) -> BytecodeResult<()> {
        if let Some(candidate) = self.staged.get(name)
            && self.verified.insert(&candidate.name)
        {
            verify_module_with(
                &self.spec.bytecode.verifier,
                self.spec.vm.function_types,
                &candidate.module,
            )?;
        }
        Ok(())
    }

    /// Links the module to those that it names, and looks no further. Cycles pass.
    fn link_directly(&mut self, Candidate { name, module, .. }: &'a Candidate) -> VmResult<()> {
        self.verify(name)?;
        let mut dependencies = vec![];
        for name in module.dependencies() {
            let dependency = self.find(&name)?;
            if self.staged.contains_key(&name) {
                self.verify(&name).map_err(refused_dependency)?;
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

/// Lazy loading expects a dependency to verify, as if it were on chain already, and reports a
/// broken invariant if not.
fn refused_dependency(error: BytecodeError) -> VmError {
    let code = match error.code.status_type() {
        StatusType::Verification => StatusCode::UNEXPECTED_VERIFIER_ERROR,
        StatusType::Deserialization => StatusCode::UNEXPECTED_DESERIALIZATION_ERROR,
        _ => error.code,
    };
    refusal(code, error.to_string())
}
