//! The owner of all caches, and its two phases.

use super::code::Code;
use super::eviction::ModuleUsage;
use super::module_cache::MissingModules;
use super::table::ByteCount;
use crate::config::VmConfig;
use crate::error::VmResult;
use crate::once_map::OnceMap;
use crate::program::ModuleSource;
use atomic_refcell::{AtomicRef, AtomicRefCell, AtomicRefMut};
use bytes::Bytes;
use monomove_bytecode::ModuleName;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

struct Caches {
    code: Code,
    transient: TransientCode,
    /// Whether anything has become unreachable since the last collection.
    has_garbage: AtomicBool,
}

/// Other versions of the code. Stored values may point into them, so they stay until maintenance.
#[derive(Default)]
struct TransientCode {
    /// Those that publishing transactions ran `init_module` on.
    staged: OnceMap<Code>,
    staged_count: AtomicU64,
    lazy: OnceLock<Code>,
    bytes: ByteCount,
}

impl Caches {
    fn new(code: Code) -> Self {
        Self {
            code,
            transient: TransientCode::default(),
            has_garbage: AtomicBool::new(false),
        }
    }

    fn bytes(&self) -> usize {
        self.code.bytes() + self.transient.bytes.get()
    }

    /// The committed code, which then shares its caches with no other version.
    fn exclusive_code(&mut self) -> &mut Code {
        let transient = &mut self.transient;
        if *transient.staged_count.get_mut() != 0 || transient.lazy.get().is_some() {
            *transient = TransientCode::default();
        }
        &mut self.code
    }
}

/// An upgrade changes the layout of a type, so the stored values must be dropped first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NeedsMaintenance;

/// Everything derived from code. What it caches never changes an output.
///
/// It is in one of two phases. During *execution* any number of guards read and add entries. During *maintenance*
/// one guard may free them. Nobody ever waits for a phase.
pub struct GlobalExecutionContext {
    caches: AtomicRefCell<Caches>,
}

/// Lets workers read and add entries. References last as long as the guard.
pub struct ExecutionGuard<'a>(AtomicRef<'a, Caches>);

/// The only place where entries are freed.
pub struct MaintenanceGuard<'a>(AtomicRefMut<'a, Caches>);

impl Default for GlobalExecutionContext {
    fn default() -> Self {
        Self::new()
    }
}

impl GlobalExecutionContext {
    /// An empty context, under the default rules until it is configured.
    pub fn new() -> Self {
        let caches = Caches::new(Code::new(Arc::default()));
        Self {
            caches: AtomicRefCell::new(caches),
        }
    }

    /// `None` during maintenance.
    pub fn execution_guard(&self) -> Option<ExecutionGuard<'_>> {
        self.caches.try_borrow().ok().map(ExecutionGuard)
    }

    /// `None` while any other guard exists.
    pub fn maintenance_guard(&self) -> Option<MaintenanceGuard<'_>> {
        self.caches.try_borrow_mut().ok().map(MaintenanceGuard)
    }
}

impl ExecutionGuard<'_> {
    /// The committed code.
    #[inline]
    pub fn code(&self) -> &Code {
        &self.0.code
    }

    /// About how much memory the caches hold.
    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }

    /// Whether any transaction has needed [`Self::lazy_code`]. What it wrote must be converted at
    /// each read, until the values are dropped.
    pub fn has_lazy_code(&self) -> bool {
        self.0.transient.lazy.get().is_some()
    }

    /// `base` as it would be with these modules. Nothing derived from them reaches its caches.
    pub fn stage(&self, base: &Code, modules: &[(ModuleName, Bytes)]) -> &Code {
        let transient = &self.0.transient;
        self.0.has_garbage.store(true, Ordering::Relaxed);
        let number = transient.staged_count.fetch_add(1, Ordering::Relaxed);
        let make = || base.with_staged(modules, &transient.bytes);
        transient.staged.get_or_insert(number, |_| false, make)
    }

    /// The committed code for a transaction that ended in [`crate::VmErrorKind::NeedsLazyLayouts`].
    pub fn lazy_code(&self) -> &Code {
        let transient = &self.0.transient;
        transient.lazy.get_or_init(|| {
            self.0.has_garbage.store(true, Ordering::Relaxed);
            self.0.code.with_lazy_layouts(&transient.bytes)
        })
    }

    /// Takes note of modules that a transaction has committed, while no session runs.
    ///
    /// Only code that depends on them must be lowered again. Nothing is freed and no layout
    /// changes, so all stored values stay good.
    ///
    /// # Errors
    /// If a layout might change. Nothing has then happened: use [`MaintenanceGuard::publish`].
    pub fn try_publish(&self, modules: &[(ModuleName, Bytes)]) -> Result<(), NeedsMaintenance> {
        let outdated = self.0.code.upgrade(modules).ok_or(NeedsMaintenance)?;
        self.0.has_garbage.store(true, Ordering::Relaxed);
        if let Some(lazy) = self.0.transient.lazy.get() {
            lazy.note_outdated(&outdated);
        }
        Ok(())
    }
}

impl MaintenanceGuard<'_> {
    /// The committed code.
    pub fn code(&self) -> &Code {
        &self.0.code
    }

    /// Sets the rules. Unless they are the same allocation as before, lowered code is dropped.
    pub fn configure(&mut self, config: Arc<VmConfig>) {
        if !Arc::ptr_eq(&self.0.code.config, &config) {
            let code = self.0.exclusive_code();
            *code = code.reconfigured(config);
        }
    }

    /// Takes note of modules that a transaction has committed, and drops what depends on them.
    pub fn publish(&mut self, modules: &[(ModuleName, Bytes)]) {
        let code = self.0.exclusive_code();
        let changed = code.modules_mut().replace(modules);
        code.outdate(changed);
        self.collect_now();
    }

    /// Compares every known module with the source's, for a block that does not follow the last
    /// one. Drops what depends on those that differ, and returns the missing ones that it kept.
    pub fn revalidate(
        &mut self,
        source: &dyn ModuleSource,
        missing: MissingModules,
    ) -> VmResult<Vec<ModuleName>> {
        let code = self.0.exclusive_code();
        let mut changed = Vec::new();
        let compared = code.modules_mut().revalidate(source, missing, &mut changed);
        if !changed.is_empty() {
            code.outdate(changed);
            self.collect_now();
        }
        compared
    }

    /// Frees the other versions of the code, and what upgrades have left behind.
    pub fn collect(&mut self) {
        if *self.0.has_garbage.get_mut() {
            self.collect_now();
        }
    }

    fn collect_now(&mut self) {
        self.0.exclusive_code().collect();
        *self.0.has_garbage.get_mut() = false;
    }

    /// Drops the least used modules, with their code, until about `bytes` are left. Those at
    /// special addresses stay, so more may be.
    pub fn shrink_to(&mut self, bytes: usize, usage: &ModuleUsage) {
        self.collect();
        if let Some(excess) = self.bytes().checked_sub(bytes) {
            self.0.exclusive_code().evict(excess, usage);
            self.collect_now();
        }
    }

    /// Forgets everything but the rules.
    pub fn reset(&mut self) {
        *self.0 = Caches::new(Code::new(self.0.code.config.clone()));
    }

    /// About how much memory the caches hold.
    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

    #[test]
    fn each_phase_shuts_the_other_out() {
        let context = GlobalExecutionContext::new();
        let executing = [context.execution_guard(), context.execution_guard()];
        assert!(executing.iter().all(Option::is_some) && context.maintenance_guard().is_none());
        drop(executing);
        let maintaining = context.maintenance_guard();
        assert!(
            maintaining.is_some()
                && context.execution_guard().is_none()
                && context.maintenance_guard().is_none()
        );
        drop(maintaining);
        assert!(context.execution_guard().is_some());
    }

    #[test]
    fn racing_threads_never_hold_guards_of_both_phases() {
        const MAINTAINER: i32 = 1 << 16;
        let context = GlobalExecutionContext::new();
        let holders = AtomicI32::new(0);
        let hold = |weight: i32, others_below: i32| {
            assert!(holders.fetch_add(weight, SeqCst) < others_below);
            holders.fetch_sub(weight, SeqCst);
        };
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for _ in 0..20_000 {
                        context
                            .execution_guard()
                            .into_iter()
                            .for_each(|_guard| hold(1, MAINTAINER));
                        context
                            .maintenance_guard()
                            .into_iter()
                            .for_each(|_guard| hold(MAINTAINER, 1));
                    }
                });
            }
        });
        assert!(context.maintenance_guard().is_some());
    }
}
