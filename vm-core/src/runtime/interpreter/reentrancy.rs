//! The rules on entering a module that is already running.
//!
//! Precise code counts each module's entries, as AptosVM does. Optimized code has no cycles among its static calls,
//! so only a function value or a dispatch can lead back into a module. It notes just those, looks at the stack when a
//! resource is accessed under one, and leaves what it finds there to precise code.

use crate::translate::{Lowered, MAX_LOAD};
use crate::types::ModuleId;
use crate::{Function, Session, VmError, VmResult};
use hashbrown::HashMap;
use monomove_bytecode::StatusCode;

/// Nobody pays for looking at the stack, so a deeper one is left to precise code.
const MAX_SEARCHED: usize = 48;

/// How a function is reached.
#[derive(Clone, Copy)]
pub(super) enum Route<'b> {
    Static,
    Closure,
    /// Through this native.
    Dispatch(&'b Function),
}

/// An entry that a `Leave` instruction will undo.
#[derive(Clone, Copy, Default)]
struct Activation {
    /// Of the frame that it made. Zero if it made none.
    depth: usize,
    counted: Option<ModuleId>,
    locks: bool,
    /// The address of the native that dispatched.
    dispatcher: usize,
    /// A module that is known not to run below it.
    absent: Option<ModuleId>,
}

#[derive(Default)]
pub(crate) struct Reentrancy {
    activations: Vec<Activation>,
    entries: HashMap<ModuleId, u32>,
    locks: u32,
}

impl<'b> Session<'_, 'b> {
    #[inline]
    pub(super) fn enter_first_module(&mut self, function: &Function) {
        let (is_precise, state) = (self.is_precise(), &mut self.worker.reentrancy);
        state.activations.clear();
        state.locks = u32::from(is_precise && function.decl().locks_modules);
        if is_precise {
            state.entries.clear();
            state.entries.insert(function.module().id(), 1);
        }
        self.registers.load_limit = MAX_LOAD;
    }

    #[inline]
    fn update_watch(&mut self) {
        let state = &self.worker.reentrancy;
        self.registers.load_limit = if state.locks != 0 && !state.activations.is_empty() {
            0
        } else {
            MAX_LOAD
        };
    }

    /// Comes before the callee's frame is made.
    #[inline(always)]
    pub(super) fn enter_module(&mut self, callee: &Function, route: Route<'b>) -> VmResult<()> {
        let dispatcher = if let Route::Dispatch(native) = route {
            std::ptr::from_ref(native).expose_provenance()
        } else {
            0
        };
        let locks = dispatcher != 0 || (self.is_precise() && callee.decl().locks_modules);
        self.worker.reentrancy.locks += u32::from(locks);
        let counted = if self.is_precise() {
            self.count_entry(callee, route)?
        } else {
            None
        };
        let activation = Activation {
            depth: self.depth() + 1,
            counted,
            locks,
            dispatcher,
            absent: None,
        };
        self.worker.reentrancy.activations.push(activation);
        self.update_watch();
        Ok(())
    }

    /// The same for a function value in optimized code, if no lock is held and it takes no allocation.
    #[inline(always)]
    pub(super) fn try_enter_unlocked(&mut self) -> bool {
        let (depth, state) = (self.depth() + 1, &mut self.worker.reentrancy);
        let is_plain = state.locks == 0 && state.activations.len() < state.activations.capacity();
        if is_plain {
            state.activations.push(Activation {
                depth,
                ..Activation::default()
            });
        }
        is_plain
    }

    #[inline(never)]
    fn count_entry(&mut self, callee: &Function, route: Route<'b>) -> VmResult<Option<ModuleId>> {
        let (caller, module) = (self.position().function().module(), callee.module().id());
        if caller.id() == module && !matches!(route, Route::Closure) {
            return Ok(None);
        }
        let state = &mut self.worker.reentrancy;
        let entries = state.entries.entry(module).or_default();
        if caller.id() != module && *entries != 0 && state.locks != 0 {
            return Err(VmError::status(StatusCode::RUNTIME_DISPATCH_ERROR).at(caller.location()));
        }
        *entries += 1;
        Ok(Some(module))
    }

    /// Stands for an entry when a function value turns out to be a native.
    pub(super) fn enter_nothing(&mut self) {
        self.worker
            .reentrancy
            .activations
            .push(Activation::default());
    }

    #[inline(always)]
    pub(super) fn leave_module(&mut self) {
        let Some(Activation { locks, counted, .. }) = self.worker.reentrancy.activations.pop()
        else {
            return;
        };
        self.worker.reentrancy.locks -= u32::from(locks);
        self.update_watch();
        if self.is_precise() {
            self.count_exit(counted);
        }
    }

    #[inline(never)]
    fn count_exit(&mut self, counted: Option<ModuleId>) {
        if let Some(entries) =
            counted.and_then(|module| self.worker.reentrancy.entries.get_mut(&module))
        {
            *entries -= 1;
        }
        self.forget_lingering();
        self.lift_restrictions();
    }

    /// Optimized code takes or releases the lock of the running function.
    pub(super) fn set_lock(&mut self, locked: bool) -> VmResult<()> {
        let locks = &mut self.worker.reentrancy.locks;
        *locks = if locked { *locks + 1 } else { *locks - 1 };
        self.update_watch();
        if locked {
            self.watch(self.position().lowered)
        } else {
            Ok(())
        }
    }

    /// The native that dispatched to the running function.
    pub(super) fn dispatcher(&self) -> Option<&'b Function> {
        let activation = self
            .worker
            .reentrancy
            .activations
            .last()
            .filter(|activation| activation.depth == self.depth())?;
        // SAFETY: it is the address of a function of `'b`, or zero.
        unsafe { std::ptr::with_exposed_provenance::<Function>(activation.dispatcher).as_ref() }
    }

    /// Whether optimized code may have been running one of the modules when it made its newest dynamic call.
    fn is_suspended(&self, modules: &[ModuleId]) -> bool {
        let Some(activation) = self.worker.reentrancy.activations.last() else {
            return false;
        };
        if self.depth() > MAX_SEARCHED {
            return true;
        }
        let below = self
            .positions()
            .skip((self.depth() + 1).saturating_sub(activation.depth));
        below
            .flat_map(|position| position.lowered.functions_at(position.ip))
            .any(|function| modules.contains(&function.module().id()))
    }

    /// Comes before optimized code enters a function while a lock is held.
    #[inline]
    pub(super) fn watch(&self, callee: &Lowered) -> VmResult<()> {
        if self.registers.load_limit == 0 && self.is_suspended(&callee.modules) {
            Err(VmError::needs_precise())
        } else {
            Ok(())
        }
    }

    /// A module's resources are out of reach while it is re-entered.
    #[inline]
    pub(super) fn check_access(&mut self, module: ModuleId) -> VmResult<()> {
        match self.worker.reentrancy.activations.last() {
            Some(activation) if activation.absent != Some(module) => {
                self.check_access_slowly(module)
            }
            _ => Ok(()),
        }
    }

    fn check_access_slowly(&mut self, module: ModuleId) -> VmResult<()> {
        if self.is_precise() {
            let is_reentered = self
                .worker
                .reentrancy
                .entries
                .get(&module)
                .is_some_and(|entries| *entries > 1);
            return if is_reentered {
                Err(StatusCode::RUNTIME_DISPATCH_ERROR.into())
            } else {
                Ok(())
            };
        }
        if self.is_suspended(&[module]) {
            return Err(VmError::needs_precise());
        }
        self.worker
            .reentrancy
            .activations
            .iter_mut()
            .rev()
            .take(1)
            .for_each(|activation| activation.absent = Some(module));
        Ok(())
    }
}
