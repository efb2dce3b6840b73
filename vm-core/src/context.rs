//! The owner of all caches, and its two phases.

use crate::cache::{ByteCount, Interners, Tier};
use crate::once_map::OnceMap;
use crate::{Code, ModuleSource, VmConfig, VmResult};
use atomic_refcell::{AtomicRef, AtomicRefCell, AtomicRefMut};
use bytes::Bytes;
use monomove_bytecode::ModuleName;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

struct Caches {
    code: Code,
    passing: Passing,
}

/// Other versions of the code. Their values may outlive their transactions, so they stay until maintenance.
#[derive(Default)]
struct Passing {
    /// Those that publishing transactions ran `init_module` on.
    staged: OnceMap<Code>,
    staged_count: AtomicU64,
    lazy: OnceLock<Code>,
    bytes: ByteCount,
}

impl Passing {
    fn is_empty(&self) -> bool {
        self.staged_count.load(Ordering::Relaxed) == 0 && self.lazy.get().is_none()
    }
}

impl Caches {
    fn bytes(&self) -> usize {
        let Code {
            interners,
            framework,
            user,
            ..
        } = &self.code;
        let passing = self.passing.bytes.load(Ordering::Relaxed);
        interners.types.bytes()
            + interners.modules.bytes()
            + framework.bytes()
            + user.bytes()
            + passing
    }
}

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
        let caches = Caches {
            code: Code::new(Arc::default()),
            passing: Passing::default(),
        };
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

    /// Whether there are other versions of the code for maintenance to free.
    pub fn has_retired(&self) -> bool {
        !self.0.passing.is_empty()
    }

    /// `base` as it would be with these modules. Nothing derived from them reaches its caches.
    pub fn stage(&self, base: &Code, modules: &[(ModuleName, Bytes)]) -> &Code {
        let Passing {
            staged,
            staged_count,
            bytes,
            ..
        } = &self.0.passing;
        staged.get_or_insert(
            staged_count.fetch_add(1, Ordering::Relaxed),
            |_| false,
            || base.with_staged(modules, bytes),
        )
    }

    /// The committed code for a transaction that ended in [`crate::VmErrorKind::NeedsLazyLayouts`].
    pub fn lazy_code(&self) -> &Code {
        let Passing { lazy, bytes, .. } = &self.0.passing;
        lazy.get_or_init(|| self.0.code.with_lazy_layouts(bytes))
    }
}

impl MaintenanceGuard<'_> {
    /// The committed code.
    pub fn code(&self) -> &Code {
        &self.0.code
    }

    /// Sets the rules. Unless they are the same allocation as before, lowered code is dropped.
    pub fn configure(&mut self, config: Arc<VmConfig>) {
        let old = &self.0.code.config;
        if Arc::ptr_eq(old, &config) {
            return;
        }
        let reads_modules_alike =
            old.deserializer == config.deserializer && old.verifier == config.verifier;
        self.release_retired();
        let interners = if reads_modules_alike {
            self.0.code.interners.clone()
        } else {
            Arc::default()
        };
        self.0.code = Code::with_interners(config, interners);
    }

    /// Takes note of modules that a transaction has committed.
    pub fn publish(&mut self, modules: &[(ModuleName, Bytes)]) {
        let _ = self.update(|interners, outdate| {
            for (name, bytes) in modules {
                if interners
                    .modules
                    .slot_mut(name)
                    .is_some_and(|slot| slot.replace(Some(bytes.clone())))
                {
                    outdate(name);
                }
            }
            Ok(())
        });
    }

    /// Compares every known module with the source's, for a block that does not follow the last one.
    pub fn revalidate(&mut self, source: &dyn ModuleSource) -> VmResult<()> {
        self.update(|interners, outdate| {
            for slot in interners
                .modules
                .slots
                .entries_mut()
                .filter(|slot| slot.bytes.get().is_some())
            {
                if slot.replace(source.module_bytes(&slot.name)?) {
                    outdate(&slot.name);
                }
            }
            Ok(())
        })
    }

    /// Changes modules, and drops the tiers that relied on them.
    fn update(
        &mut self,
        change: impl FnOnce(&mut Interners, &mut dyn FnMut(&ModuleName)) -> VmResult<()>,
    ) -> VmResult<()> {
        self.release_retired();
        let Code {
            interners,
            framework,
            user,
            ..
        } = &mut self.0.code;
        let Some(interners) = Arc::get_mut(interners) else {
            unreachable!("only other versions share the interners")
        };
        change(interners, &mut |name| {
            *user = Tier::default();
            if name.address.is_special() {
                *framework = Arc::default();
            }
        })
    }

    /// Frees the other versions of the code.
    pub fn release_retired(&mut self) {
        if !self.0.passing.is_empty() {
            self.0.passing = Passing::default();
        }
    }

    /// Forgets everything but the rules.
    pub fn reset(&mut self) {
        self.release_retired();
        self.0.code = Code::new(self.0.code.config.clone());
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
        let (context, holders) = (GlobalExecutionContext::new(), AtomicI32::new(0));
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
