//! Instantiated functions, and what their code and their values point to.

use super::table::{ByteCount, Collectable, Derived, DerivedTable, RowKey};
use super::versions::ModuleVersions;
use crate::error::VmResult;
use crate::once_map::hash_of;
use crate::program::{Function, FunctionDecl, FunctionId, Module, ModuleInstance};
use crate::types::{ModuleId, TypeList};
use hashbrown::{HashMap, HashSet};
use monomove_bytecode::{ClosureMask, ConstantIndex};
use monomove_memory::{ClosureTarget, OwnedValue};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What each worker keeps for the number of a generic call.
const CALL_SITE_BYTES: usize = 16;

struct Constant {
    module: Arc<Module>,
    index: ConstantIndex,
    value: OwnedValue,
}

struct Target {
    module: Arc<Module>,
    type_args: TypeList,
    target: Arc<ClosureTarget>,
}

struct Script(Arc<Module>);

type CallGraph = HashMap<ModuleId, HashSet<ModuleId>>;

pub(super) struct FunctionCache {
    functions: DerivedTable<Function>,
    constants: DerivedTable<Constant>,
    targets: DerivedTable<Target>,
    scripts: DerivedTable<Script>,
    /// The static calls between modules that optimized code makes. It is kept free of cycles.
    calls: Mutex<CallGraph>,
    call_sites: AtomicU32,
    bytes: ByteCount,
}

impl FunctionCache {
    pub(super) fn counted_in(bytes: &ByteCount) -> Self {
        Self {
            functions: DerivedTable::counted_in(bytes),
            constants: DerivedTable::counted_in(bytes),
            targets: DerivedTable::counted_in(bytes),
            scripts: DerivedTable::counted_in(bytes),
            calls: Mutex::default(),
            call_sites: AtomicU32::new(0),
            bytes: bytes.clone(),
        }
    }

    #[inline]
    pub(super) fn function(
        &self,
        versions: &ModuleVersions,
        module: &Module,
        decl: &FunctionDecl,
        type_args: &TypeList,
        make: impl FnOnce() -> VmResult<Function>,
    ) -> VmResult<&Function> {
        let id = FunctionId::new(module, decl);
        let version = versions.of(module.sources().chain(type_args.modules()));
        let key = RowKey::new(hash_of((id, type_args.id())), version);
        let is_wanted =
            |known: &Function| known.id() == id && known.type_list().id() == type_args.id();
        self.functions.get_or_try_insert(key, is_wanted, make)
    }

    pub(super) fn constant(
        &self,
        versions: &ModuleVersions,
        module: &Arc<Module>,
        index: ConstantIndex,
        make: impl FnOnce() -> VmResult<OwnedValue>,
    ) -> VmResult<&OwnedValue> {
        let instance: ModuleInstance = module.instance();
        let key = RowKey::new(hash_of((instance, index.0)), versions.of(module.sources()));
        let is_wanted =
            |known: &Constant| known.module.instance() == instance && known.index == index;
        let make = || -> VmResult<_> {
            Ok(Constant {
                module: module.clone(),
                index,
                value: make()?,
            })
        };
        Ok(&self
            .constants
            .get_or_try_insert(key, is_wanted, make)?
            .value)
    }

    /// `make` must link the target to the function's address.
    pub(super) fn closure_target(
        &self,
        versions: &ModuleVersions,
        function: &Function,
        mask: ClosureMask,
        make: impl FnOnce() -> VmResult<ClosureTarget>,
    ) -> VmResult<&Arc<ClosureTarget>> {
        let link = std::ptr::from_ref(function).addr();
        let key = RowKey::new(hash_of((link, mask.0)), versions.of(function.sources()));
        let is_wanted =
            |known: &Target| known.target.link() == link && known.target.mask().0 == mask.0;
        let make = || -> VmResult<_> {
            Ok(Target {
                module: function.shared_module().clone(),
                type_args: function.type_list().clone(),
                target: Arc::new(make()?),
            })
        };
        Ok(&self.targets.get_or_try_insert(key, is_wanted, make)?.target)
    }

    /// A script that was verified, and linked against the present versions of its dependencies.
    pub(super) fn script(&self, versions: &ModuleVersions, bytes: &[u8]) -> Option<&Arc<Module>> {
        let is_wanted = |Script(known): &Script| known.bytes() == bytes;
        let script = self
            .scripts
            .get_current(hash_of(bytes), versions, is_wanted)?;
        Some(&script.0)
    }

    pub(super) fn add_script(&self, versions: &ModuleVersions, script: Module) -> &Arc<Module> {
        let bytes = script.bytes().clone();
        let key = RowKey::unmixed(hash_of(&bytes[..]), versions.of(script.sources()));
        let is_same = |Script(known): &Script| *known.bytes() == bytes;
        &self
            .scripts
            .insert(key, is_same, Script(Arc::new(script)))
            .0
    }

    /// The first of `count` numbers that no other generic call has.
    pub(super) fn number_call_sites(&self, count: usize) -> u32 {
        self.bytes.add(count * CALL_SITE_BYTES);
        self.call_sites.fetch_add(count as u32, Ordering::Relaxed)
    }

    /// The memory that only a new cache gets rid of.
    pub(super) fn fixed_bytes(&self) -> usize {
        self.call_sites.load(Ordering::Relaxed) as usize * CALL_SITE_BYTES
    }

    fn calls(&self) -> MutexGuard<'_, CallGraph> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a call between two modules, unless it would close a cycle.
    pub(super) fn admit_call(&self, from: ModuleId, to: ModuleId) -> bool {
        let mut calls = self.calls();
        if calls
            .get(&from)
            .is_some_and(|callees| callees.contains(&to))
        {
            return true;
        }
        let mut reached = HashSet::<ModuleId>::from([to]);
        let mut pending = vec![to];
        while let Some(module) = pending.pop() {
            let callees = calls.get(&module).into_iter().flatten();
            pending.extend(callees.filter(|callee| reached.insert(**callee)));
        }
        if reached.contains(&from) {
            return false;
        }
        calls.entry(from).or_default().insert(to);
        true
    }

    /// Forgets the calls of modules whose code is out of date.
    pub(super) fn forget_calls(&self, modules: &HashSet<ModuleId>) {
        let mut calls = self.calls();
        for module in modules {
            calls.remove(module);
        }
    }

    pub(super) fn tables(&mut self) -> [&mut dyn Collectable; 4] {
        [
            &mut self.functions,
            &mut self.constants,
            &mut self.targets,
            &mut self.scripts,
        ]
    }
}

impl Derived for Function {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.module().sources().chain(self.type_list().modules())
    }

    fn bytes(&self) -> usize {
        self.footprint()
    }
}

impl Derived for Constant {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.module.sources()
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.value.bytes()
    }
}

impl Derived for Target {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.module.sources().chain(self.type_args.modules())
    }

    fn bytes(&self) -> usize {
        let nodes: u64 = self.type_args.iter().map(|ty| ty.nodes()).sum();
        size_of::<ClosureTarget>() + 128 * (1 + nodes as usize)
    }
}

impl Derived for Script {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.0.sources()
    }

    fn bytes(&self) -> usize {
        self.0.footprint()
    }
}
