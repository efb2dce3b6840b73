//! One version of all code: which caches it has, and which modules it sees.

use super::eviction::{EvictionPlan, ModuleUsage};
use super::function_cache::FunctionCache;
use super::layout_cache::{LayoutCache, SharedLayouts, VersionedType};
use super::module_cache::ModuleCache;
use super::table::{ByteCount, Collectable};
use super::versions::ModuleVersions;
use crate::config::VmConfig;
use crate::error::VmResult;
use crate::once_map::{OnceMap, hash_of};
use crate::program::{Dependency, Function, Module, ModuleInstance, ModuleSource};
use crate::types::{ModuleId, Type, TypeInterner, TypeLimits};
use bytes::Bytes;
use hashbrown::HashSet;
use monomove_bytecode::{Address, CompiledModule, ModuleName};
use monomove_memory::Layout;
use monomove_spec::Loading;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// About what a staged version takes before anything is in it.
const STAGED_BYTES: usize = 20 << 10;

fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// The layouts and functions of the framework, or of all else.
pub(super) struct Tier {
    pub(super) id: u64,
    pub(super) layouts: LayoutCache,
    pub(super) functions: FunctionCache,
    pub(super) bytes: ByteCount,
}

impl Tier {
    fn counted_in(bytes: &ByteCount) -> Self {
        Self {
            id: next_id(),
            layouts: LayoutCache::counted_in(bytes),
            functions: FunctionCache::counted_in(bytes),
            bytes: bytes.clone(),
        }
    }

    fn tables(&mut self) -> impl Iterator<Item = &mut dyn Collectable> {
        self.functions
            .tables()
            .into_iter()
            .chain(self.layouts.tables())
    }

    fn collect(&mut self, versions: &ModuleVersions) {
        let rows: usize = self.tables().map(|table| table.collect(versions)).sum();
        self.bytes.set(rows + self.functions.fixed_bytes());
    }
}

/// What a publishing transaction sees beyond the committed code.
struct StagedModules {
    /// They hide the committed modules of their names.
    new: Vec<(ModuleName, VmResult<Arc<Module>>)>,
    /// Copies of the modules that function values were bound to before the upgrade.
    superseded: OnceMap<(ModuleInstance, Arc<Module>)>,
}

/// One version of all code.
///
/// What depends only on modules at special addresses lies in a tier of its own, which the versions
/// that publishing transactions run on share with the committed one.
pub struct Code {
    pub(crate) config: Arc<VmConfig>,
    id: AtomicU64,
    pub(super) modules: Arc<ModuleCache>,
    framework: Arc<Tier>,
    user: Tier,
    /// `None` where layouts are lazy.
    shared_layouts: Option<Arc<SharedLayouts>>,
    staged: Option<StagedModules>,
}

/// Only other versions of the code share its caches, and maintenance drops those first.
fn exclusive<T>(shared: &mut Arc<T>) -> &mut T {
    Arc::get_mut(shared).expect("no other version of the code exists")
}

impl Code {
    pub(super) fn new(config: Arc<VmConfig>) -> Self {
        Self::with_modules(config, Arc::default())
    }

    fn with_modules(config: Arc<VmConfig>, modules: Arc<ModuleCache>) -> Self {
        Self {
            config,
            id: next_id().into(),
            modules,
            framework: Arc::new(Tier::counted_in(&ByteCount::default())),
            user: Tier::counted_in(&ByteCount::default()),
            shared_layouts: Some(Arc::default()),
            staged: None,
        }
    }

    /// No functions or layouts, and the same modules if the new rules read them alike.
    pub(super) fn reconfigured(&self, config: Arc<VmConfig>) -> Self {
        let old = &self.config;
        if old.deserializer == config.deserializer
            && old.verifier == config.verifier
            && old.spec.function_types == config.spec.function_types
        {
            Self::with_modules(config, self.modules.clone())
        } else {
            Self::new(config)
        }
    }

    /// The same modules in tiers of their own, whose structs are laid out only as far as they are
    /// used.
    pub(super) fn with_lazy_layouts(&self, bytes: &ByteCount) -> Self {
        Self {
            config: self.config.clone(),
            id: next_id().into(),
            modules: self.modules.clone(),
            framework: Arc::new(Tier::counted_in(bytes)),
            user: Tier::counted_in(bytes),
            shared_layouts: None,
            staged: None,
        }
    }

    /// This version of the code with more modules.
    pub(super) fn with_staged(&self, modules: &[(ModuleName, Bytes)], bytes: &ByteCount) -> Self {
        let read = |(name, stored): &(ModuleName, Bytes)| {
            let module = self.modules.read(&self.config, name, stored);
            bytes.add(module.as_ref().map_or(0, |module| module.footprint()));
            (name.clone(), module)
        };
        bytes.add(STAGED_BYTES);
        let changes_framework = modules.iter().any(|(name, _)| name.address.is_special());
        Self {
            config: self.config.clone(),
            id: next_id().into(),
            modules: self.modules.clone(),
            framework: if changes_framework {
                Arc::new(Tier::counted_in(bytes))
            } else {
                self.framework.clone()
            },
            user: Tier::counted_in(bytes),
            shared_layouts: self.shared_layouts.clone(),
            staged: Some(StagedModules {
                new: modules.iter().map(read).collect(),
                superseded: OnceMap::default(),
            }),
        }
    }

    /// Whether it is [`crate::ExecutionGuard::lazy_code`], or was staged from that.
    #[inline]
    pub fn has_lazy_layouts(&self) -> bool {
        self.shared_layouts.is_none()
    }

    /// Whether it has modules that the running transaction is publishing.
    pub(crate) fn is_upgrade(&self) -> bool {
        self.staged.is_some()
    }

    /// Differs for every version, and changes whenever anything in this one is replaced or freed.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id.load(Ordering::Relaxed)
    }

    /// The rules.
    #[inline]
    pub fn config(&self) -> &VmConfig {
        &self.config
    }

    pub(crate) fn limits(&self) -> TypeLimits {
        TypeLimits::of(&self.config)
    }

    /// Checks a type against the limits on size and depth, as AptosVM does when it substitutes type
    /// arguments.
    pub fn check_type(&self, ty: &Type) -> VmResult<()> {
        self.limits().check(ty)
    }

    #[inline]
    pub(super) fn tier(&self, is_framework: bool) -> &Tier {
        if is_framework {
            &self.framework
        } else {
            &self.user
        }
    }

    #[inline]
    pub(super) fn types(&self) -> &TypeInterner {
        &self.modules.types
    }

    #[inline]
    pub(super) fn versions(&self) -> &ModuleVersions {
        &self.modules.versions
    }

    #[inline]
    pub(super) fn versioned<'t>(&self, ty: &'t Type) -> VersionedType<'t> {
        VersionedType::new(ty, self.versions())
    }

    #[inline]
    pub(super) fn layouts_for(&self, ty: &Type) -> &LayoutCache {
        &self.tier(ty.is_framework()).layouts
    }

    /// The layout, or an equal one that another version of the code has made.
    pub(super) fn share_layout(&self, ty: &Type, layout: Layout) -> Layout {
        match &self.shared_layouts {
            Some(shared) => shared.intern(ty, layout),
            None => layout,
        }
    }

    /// A module, without a charge. It may be one that the verifier [refuses](Module::rejection).
    #[inline]
    pub fn module(
        &self,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Module>> {
        Ok(self.shared_module(source, address, name)?.map(Arc::as_ref))
    }

    #[inline]
    pub(crate) fn shared_module(
        &self,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Arc<Module>>> {
        let mut staged = self.staged.iter().flat_map(|staged| &staged.new);
        match staged.find(|(staged, _)| staged.is(*address, name)) {
            Some((_, module)) => module.as_ref().map(Some).map_err(Clone::clone),
            None => self.modules.load(&self.config, source, address, name),
        }
    }

    pub(crate) fn module_named(
        &self,
        source: &dyn ModuleSource,
        name: &ModuleName,
    ) -> VmResult<Option<&Arc<Module>>> {
        self.shared_module(source, &name.address, &name.name)
    }

    /// The module that `caller` means by this name. Its own is the one that it was defined in, even
    /// if that has been upgraded since.
    pub(crate) fn callee_module<'a>(
        &'a self,
        source: &dyn ModuleSource,
        caller: &'a Function,
        name: &ModuleName,
    ) -> VmResult<Option<&'a Arc<Module>>> {
        let own = caller.shared_module();
        if own.name() == name && !own.is_script() {
            return Ok(Some(own));
        }
        self.module_named(source, name)
    }

    /// A module from before the running transaction's upgrade, as this version runs it. AptosVM
    /// keeps it apart from the module of that name that it loads afterwards, even an unchanged one.
    pub(super) fn superseded(&self, old: &Module) -> Option<&Arc<Module>> {
        let is_wanted = |(known, _): &(ModuleInstance, _)| *known == old.instance();
        let make = || {
            self.user.bytes.add(old.footprint());
            let copy = old.detached(self.types(), &|name| {
                self.module_id(&name.address, &name.name)
            });
            (old.instance(), Arc::new(copy))
        };
        let superseded = &self.staged.as_ref()?.superseded;
        Some(
            &superseded
                .get_or_insert(hash_of(old.instance()), is_wanted, make)
                .1,
        )
    }

    /// The number of the module of this name, whether or not there is one.
    pub(crate) fn module_id(&self, address: &Address, name: &str) -> ModuleId {
        self.modules.id(address, name)
    }

    /// What charging for a module takes.
    pub(crate) fn dependency(
        &self,
        source: &dyn ModuleSource,
        name: &ModuleName,
    ) -> VmResult<Dependency> {
        Ok(match self.module_named(source, name)? {
            Some(module) => module.as_dependency().clone(),
            None => Dependency {
                id: self.module_id(&name.address, &name.name),
                name: name.clone(),
                size: None,
            },
        })
    }

    /// Whether loading the module must be noted, because it costs gas or because the host wants to
    /// know.
    pub(crate) fn is_tracked(&self, module: ModuleId) -> bool {
        let costs_gas = !module.is_special() && self.config.spec.loading == Loading::Lazy;
        costs_gas || self.config.record_modules
    }

    /// A script that was verified and linked before.
    pub(crate) fn cached_script(&self, bytes: &[u8]) -> Option<&Arc<Module>> {
        self.user.functions.script(self.versions(), bytes)
    }

    /// Keeps a script that is verified and linked, in the form of a module.
    pub(crate) fn cache_script(&self, compiled: CompiledModule, bytes: Bytes) -> &Arc<Module> {
        let id_of = |name: &ModuleName| self.module_id(&name.address, &name.name);
        let script = Module::new(self.types(), &id_of, compiled, bytes, true);
        self.user.functions.add_script(self.versions(), script)
    }

    pub(super) fn bytes(&self) -> usize {
        self.modules.bytes() + self.framework.bytes.get() + self.user.bytes.get()
    }

    pub(super) fn modules_mut(&mut self) -> &mut ModuleCache {
        exclusive(&mut self.modules)
    }

    /// Replaces modules without freeing anything, and returns those whose code is now out of date.
    /// Does nothing if a layout might change.
    pub(super) fn upgrade(&self, modules: &[(ModuleName, Bytes)]) -> Option<HashSet<ModuleId>> {
        let changed = self.modules.upgrade(&self.config, modules)?;
        Some(self.outdate(changed))
    }

    /// Makes the code of these modules and of their dependents out of date, and returns them all.
    pub(super) fn outdate(&self, changed: impl IntoIterator<Item = ModuleId>) -> HashSet<ModuleId> {
        let outdated = self.modules.with_dependents(changed);
        self.versions().advance(outdated.iter().copied());
        self.note_outdated(&outdated);
        outdated
    }

    /// Follows a change in the versions of these modules.
    pub(super) fn note_outdated(&self, modules: &HashSet<ModuleId>) {
        self.framework.functions.forget_calls(modules);
        self.user.functions.forget_calls(modules);
        self.id.store(next_id(), Ordering::Relaxed);
    }

    /// Makes the least used modules out of date, so that a collection frees about `excess` bytes.
    pub(super) fn evict(&mut self, excess: usize, usage: &ModuleUsage) {
        let modules = exclusive(&mut self.modules);
        let dependencies = modules
            .loaded()
            .map(|module| (module.id(), module.dependencies().into()));
        let mut plan = EvictionPlan::new(usage, &dependencies.collect());
        for module in modules.loaded() {
            plan.add(&mut module.sources(), module.footprint());
        }
        for table in self.user.tables() {
            table.survey(&mut |sources, bytes| plan.add(sources, bytes));
        }
        let evicted = self.outdate(plan.choose(excess));
        self.modules_mut().unload(&evicted);
    }

    /// Frees all that is out of date.
    pub(super) fn collect(&mut self) {
        let shared = SharedLayouts::default();
        for tier in [exclusive(&mut self.framework), &mut self.user] {
            tier.collect(&self.modules.versions);
            for (ty, layout) in tier.layouts.layouts() {
                shared.intern(ty, layout.clone());
            }
        }
        self.shared_layouts = Some(Arc::new(shared));
        self.modules_mut().collect();
        self.id.store(next_id(), Ordering::Relaxed);
    }
}
