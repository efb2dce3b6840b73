//! The committed modules that were asked for, and which of them depend on which.

use super::versions::ModuleVersions;
use crate::config::VmConfig;
use crate::error::VmResult;
use crate::once_map::{OnceMap, hash_of};
use crate::program::{Module, ModuleSource};
use crate::types::{ModuleId, TypeInterner};
use bytes::Bytes;
use hashbrown::{HashMap, HashSet};
use monomove_bytecode::{Address, Identifier, ModuleName};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

const SLOT_BYTES: usize = size_of::<ModuleSlot>() + 128;

/// What becomes of a cached module that a new state does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissingModules {
    /// It is dropped, with the code that depends on it.
    Drop,
    /// It stays. The host must discard any execution that loads it or looks it up.
    Keep,
}

/// What a module's name stood for between two upgrades.
#[derive(Default)]
struct Revision {
    bytes: OnceLock<Option<Bytes>>,
    module: OnceLock<VmResult<Arc<Module>>>,
}

impl Revision {
    fn of(bytes: Option<Bytes>) -> Self {
        Self {
            bytes: bytes.into(),
            module: OnceLock::new(),
        }
    }

    fn loaded(&self) -> Option<&Arc<Module>> {
        self.module.get()?.as_ref().ok()
    }

    fn has_bytes(&self, bytes: Option<&Bytes>) -> bool {
        match (self.bytes.get(), bytes) {
            (Some(Some(old)), Some(new)) => {
                old.len() == new.len() && (old.as_ptr() == new.as_ptr() || old == new)
            }
            (Some(None), None) => true,
            _ => false,
        }
    }
}

/// What is known of the module of one name.
struct ModuleSlot {
    name: ModuleName,
    id: ModuleId,
    /// The upgrades since the last collection. The revisions that they made lie in another table.
    upgrades: AtomicU32,
    first: Revision,
    /// Whether a type was laid out as opaque because this module did not define it.
    lacked_definition: AtomicBool,
}

struct LaterRevision {
    module: ModuleId,
    number: u32,
    revision: Revision,
}

/// For each module, the loaded ones that use it directly.
type Dependents = HashMap<ModuleId, HashSet<ModuleId>>;

#[derive(Default)]
pub(super) struct ModuleCache {
    pub(super) types: TypeInterner,
    pub(super) versions: ModuleVersions,
    slots: OnceMap<ModuleSlot>,
    later: OnceMap<LaterRevision>,
    dependents: Mutex<Dependents>,
    count: AtomicU32,
    bytes: AtomicUsize,
}

impl ModuleCache {
    #[inline]
    fn slot(&self, address: &Address, name: &str) -> &ModuleSlot {
        let is_wanted = |slot: &ModuleSlot| slot.name.is(*address, name);
        self.slots
            .get_or_insert(hash_of((address, name)), is_wanted, || {
                self.bytes.fetch_add(SLOT_BYTES, Ordering::Relaxed);
                ModuleSlot {
                    name: ModuleName::new(*address, Identifier::new_unchecked(name)),
                    id: ModuleId::new(self.count.fetch_add(1, Ordering::Relaxed), address),
                    upgrades: AtomicU32::new(0),
                    first: Revision::default(),
                    lacked_definition: AtomicBool::new(false),
                }
            })
    }

    #[inline]
    fn current<'a>(&'a self, slot: &'a ModuleSlot) -> &'a Revision {
        match slot.upgrades.load(Ordering::Acquire) {
            0 => &slot.first,
            number => self.later_revision(slot.id, number, Revision::default),
        }
    }

    fn later_revision(
        &self,
        module: ModuleId,
        number: u32,
        make: impl FnOnce() -> Revision,
    ) -> &Revision {
        let is_wanted = |later: &LaterRevision| later.module == module && later.number == number;
        let make = || LaterRevision {
            module,
            number,
            revision: make(),
        };
        &self
            .later
            .get_or_insert(hash_of((module, number)), is_wanted, make)
            .revision
    }

    fn dependents(&self) -> MutexGuard<'_, Dependents> {
        self.dependents
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of the module of this name, whether or not there is one.
    pub(super) fn id(&self, address: &Address, name: &str) -> ModuleId {
        self.slot(address, name).id
    }

    /// Reads and verifies a module, and does not keep it.
    pub(super) fn read(
        &self,
        config: &VmConfig,
        name: &ModuleName,
        bytes: &Bytes,
    ) -> VmResult<Arc<Module>> {
        let id_of = |name: &ModuleName| self.id(&name.address, &name.name);
        Module::load(config, &self.types, &id_of, name, bytes).map(Arc::new)
    }

    #[inline]
    pub(super) fn load(
        &self,
        config: &VmConfig,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Arc<Module>>> {
        let slot = self.slot(address, name);
        let revision = self.current(slot);
        if revision.bytes.get().is_none() {
            let _ = revision.bytes.set(source.module_bytes(&slot.name)?);
        }
        let Some(Some(bytes)) = revision.bytes.get() else {
            return Ok(None);
        };
        let module = revision.module.get_or_init(|| {
            self.read(config, &slot.name, bytes)
                .inspect(|module| self.admit(module))
        });
        module.as_ref().map(Some).map_err(Clone::clone)
    }

    fn admit(&self, module: &Module) {
        self.bytes.fetch_add(module.footprint(), Ordering::Relaxed);
        let mut dependents = self.dependents();
        for used in module.dependencies() {
            dependents.entry(*used).or_default().insert(module.id());
        }
    }

    /// Notes that a type was laid out as opaque, for want of a definition in this module.
    pub(super) fn note_lacking_definition(&self, module: &ModuleName) {
        let slot = self.slot(&module.address, &module.name);
        slot.lacked_definition.store(true, Ordering::Relaxed);
    }

    /// These modules, and all that use them, directly or not.
    pub(super) fn with_dependents(
        &self,
        modules: impl IntoIterator<Item = ModuleId>,
    ) -> HashSet<ModuleId> {
        let dependents = self.dependents();
        let mut pending: Vec<_> = modules.into_iter().collect();
        let mut reached: HashSet<_> = pending.iter().copied().collect();
        while let Some(module) = pending.pop() {
            let users = dependents.get(&module).into_iter().flatten();
            pending.extend(users.filter(|user| reached.insert(**user)));
        }
        reached
    }

    /// Replaces modules and returns those that changed, unless that could change the layout of a
    /// type: then it does nothing. The old ones stay in place until they are collected.
    pub(super) fn upgrade(
        &self,
        config: &VmConfig,
        modules: &[(ModuleName, Bytes)],
    ) -> Option<Vec<ModuleId>> {
        let mut changes = Vec::new();
        for (name, bytes) in modules {
            let slot = self.slot(&name.address, &name.name);
            let old = self.current(slot);
            if old.has_bytes(Some(bytes)) {
                continue;
            }
            if slot.lacked_definition.load(Ordering::Relaxed) {
                return None;
            }
            let mut new = Revision::of(Some(bytes.clone()));
            if let Some(old) = old.loaded() {
                let module = self.read(config, name, bytes).ok()?;
                if module.rejection().is_some() || !module.keeps_layouts_of(old) {
                    return None;
                }
                new.module = Ok(module).into();
            }
            changes.push((slot, new));
        }
        let mut changed = Vec::new();
        for (slot, new) in changes {
            self.bytes.fetch_add(SLOT_BYTES, Ordering::Relaxed);
            if let Some(module) = new.loaded() {
                self.admit(module);
            }
            let number = slot.upgrades.load(Ordering::Relaxed) + 1;
            self.later_revision(slot.id, number, || new);
            slot.upgrades.store(number, Ordering::Release);
            changed.push(slot.id);
        }
        Some(changed)
    }

    /// Moves each module's newest revision into its slot, and frees the others.
    fn settle(&mut self) {
        if self.later.entries_mut().next().is_none() {
            return;
        }
        let mut later = std::mem::take(&mut self.later);
        for slot in self.slots.entries_mut() {
            let number = std::mem::take(slot.upgrades.get_mut());
            let is_newest =
                |later: &LaterRevision| later.module == slot.id && later.number == number;
            if let Some(newest) = later.get_mut(hash_of((slot.id, number)), is_newest) {
                slot.first = std::mem::take(&mut newest.revision);
            }
        }
    }

    /// Replaces modules, whatever that does to layouts. Returns those that changed.
    pub(super) fn replace(&mut self, modules: &[(ModuleName, Bytes)]) -> Vec<ModuleId> {
        self.settle();
        let mut changed = Vec::new();
        for (name, bytes) in modules {
            self.slot(&name.address, &name.name);
            let hash = hash_of((&name.address, name.name.as_str()));
            if let Some(slot) = self.slots.get_mut(hash, |slot| slot.name == *name) {
                changed.extend(slot.replace(Some(bytes.clone())));
            }
        }
        changed
    }

    /// Replaces each known module with the source's, and adds those that differ to `changed`.
    /// Returns the loaded modules that the source lacks, if they are kept.
    pub(super) fn revalidate(
        &mut self,
        source: &dyn ModuleSource,
        missing: MissingModules,
        changed: &mut Vec<ModuleId>,
    ) -> VmResult<Vec<ModuleName>> {
        self.settle();
        let mut kept = Vec::new();
        for slot in self.slots.entries_mut() {
            if slot.first.bytes.get().is_none() {
                continue;
            }
            let bytes = source.module_bytes(&slot.name)?;
            if bytes.is_none() && missing == MissingModules::Keep && slot.first.loaded().is_some() {
                kept.push(slot.name.clone());
            } else {
                changed.extend(slot.replace(bytes));
            }
        }
        Ok(kept)
    }

    /// The modules that are loaded.
    pub(super) fn loaded(&mut self) -> impl Iterator<Item = &Module> {
        self.settle();
        self.slots
            .entries_mut()
            .filter_map(|slot| slot.first.loaded().map(Arc::as_ref))
    }

    /// Forgets these modules. They are read from the source again when they are needed.
    pub(super) fn unload(&mut self, modules: &HashSet<ModuleId>) {
        self.settle();
        for slot in self.slots.entries_mut() {
            if modules.contains(&slot.id) {
                slot.first = Revision::default();
            }
        }
    }

    /// Frees old revisions, and the types that nothing holds.
    pub(super) fn collect(&mut self) {
        let mut dependents = Dependents::new();
        let mut bytes = *self.count.get_mut() as usize * SLOT_BYTES;
        for module in self.loaded() {
            bytes += module.footprint();
            for used in module.dependencies() {
                dependents.entry(*used).or_default().insert(module.id());
            }
        }
        self.dependents = dependents.into();
        self.bytes = bytes.into();
        self.types.collect();
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed) + self.types.bytes()
    }
}

impl ModuleSlot {
    /// Takes other bytes, and returns its id if they differ from the old ones.
    fn replace(&mut self, bytes: Option<Bytes>) -> Option<ModuleId> {
        if self.first.has_bytes(bytes.as_ref()) {
            // Keeping the newer copy lets the next comparison stop at the pointer.
            self.first.bytes = bytes.into();
            return None;
        }
        self.first = Revision::of(bytes);
        *self.lacked_definition.get_mut() = false;
        Some(self.id)
    }
}
