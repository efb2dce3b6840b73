//! The rules on entering a module that is already running.
//!
//! Precise code counts each module's entries, as AptosVM does. Optimized code has no cycles among
//! its static calls, so only a function value or a dispatch can lead back into a module. It notes
//! just those, looks at the stack when a resource is accessed under one, and leaves what it finds
//! there to precise code.

use super::handler::runtime_calls;
use crate::error::{VmError, VmResult};
use crate::ir::{Lowered, MAX_LOAD, Record};
use crate::program::Function;
use crate::runtime::machine::{Activation, Position};
use crate::runtime::session::Session;
use crate::types::ModuleId;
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

runtime_calls! {
    fn lock((), _fp, session) {
        session.worker.interpreter.reentrancy.lock();
        session.update_watch();
        session.watch(session.position().lowered)
    }

    fn unlock((), _fp, session) {
        session.worker.interpreter.reentrancy.unlock();
        session.update_watch();
        Ok(())
    }
}

impl<'b> Session<'_, 'b> {
    #[inline]
    fn update_watch(&mut self) {
        let state = &self.worker.interpreter.reentrancy;
        let is_watched = state.is_locked() && state.newest().is_some();
        self.registers.load_limit = if is_watched { 0 } else { MAX_LOAD };
    }

    /// Comes before the callee's frame is made.
    #[inline(always)]
    pub(super) fn enter_module(&mut self, callee: &Function, route: Route<'b>) -> VmResult<()> {
        let dispatcher = match route {
            Route::Dispatch(native) => Some(Record::of(native)),
            _ => None,
        };
        let locks = dispatcher.is_some() || (self.is_precise() && callee.decl().locks_modules);
        let counted = if self.is_precise() {
            self.counted_module(callee, route, locks)?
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
        self.worker.interpreter.reentrancy.enter(activation);
        self.update_watch();
        Ok(())
    }

    /// The module that a precise call counts as an entry into. Fails if a lock forbids that.
    #[inline(never)]
    fn counted_module(
        &self,
        callee: &Function,
        route: Route<'b>,
        takes_lock: bool,
    ) -> VmResult<Option<ModuleId>> {
        let caller = self.position().function().module();
        let module = callee.module().id();
        if caller.id() == module {
            return Ok(matches!(route, Route::Closure).then_some(module));
        }
        let state = &self.worker.interpreter.reentrancy;
        if (takes_lock || state.is_locked()) && state.entries(module) != 0 {
            return Err(VmError::status(StatusCode::RUNTIME_DISPATCH_ERROR).at(caller.location()));
        }
        Ok(Some(module))
    }

    /// Stands for an entry when a function value turns out to be a native.
    pub(super) fn enter_nothing(&mut self) {
        self.worker
            .interpreter
            .reentrancy
            .enter(Activation::default());
    }

    #[inline(always)]
    pub(super) fn leave_module(&mut self) {
        let counted = self.worker.interpreter.reentrancy.leave();
        self.update_watch();
        if self.is_precise() {
            self.note_precise_return(counted);
        }
    }

    #[inline(never)]
    fn note_precise_return(&mut self, counted: Option<ModuleId>) {
        if let Some(module) = counted {
            self.worker.interpreter.reentrancy.count_exit(module);
        }
        let depth = self.depth();
        self.worker.interpreter.restrictions.note_return(depth);
        self.worker.interpreter.stack.note_return(depth);
        // SAFETY: each `Leave` follows the return of the newest call.
        unsafe { self.show_return() };
    }

    /// The native that dispatched to the running function.
    pub(super) fn dispatcher(&self) -> Option<&'b Function> {
        let activation = self.worker.interpreter.reentrancy.newest()?;
        let native = activation
            .dispatcher
            .filter(|_| activation.depth == self.depth())?;
        // SAFETY: it is a function of the session's code.
        Some(unsafe { native.get() })
    }

    /// Whether optimized code may have been in one of the modules at its newest dynamic call.
    fn is_suspended(&self, modules: &[ModuleId]) -> bool {
        let Some(activation) = self.worker.interpreter.reentrancy.newest() else {
            return false;
        };
        if self.depth() > MAX_SEARCHED {
            return true;
        }
        let above = (self.depth() + 1).saturating_sub(activation.depth);
        let mut below = self.positions().skip(above).flat_map(Position::functions);
        below.any(|function| modules.contains(&function.module().id()))
    }

    /// Comes before optimized code enters a function while a lock may be held.
    #[inline]
    pub(super) fn watch(&self, callee: &Lowered) -> VmResult<()> {
        if self.registers.load_limit == 0 && self.is_suspended(&callee.modules) {
            return Err(VmError::needs_precise());
        }
        Ok(())
    }

    /// A module's resources are out of reach while it is re-entered.
    #[inline]
    pub(super) fn check_reentry(&mut self, module: ModuleId) -> VmResult<()> {
        match self.worker.interpreter.reentrancy.newest() {
            Some(activation) if activation.absent != Some(module) => {
                self.check_reentry_slowly(module)
            }
            _ => Ok(()),
        }
    }

    fn check_reentry_slowly(&mut self, module: ModuleId) -> VmResult<()> {
        if self.is_precise() {
            if self.worker.interpreter.reentrancy.entries(module) > 1 {
                return Err(StatusCode::RUNTIME_DISPATCH_ERROR.into());
            }
        } else if self.is_suspended(&[module]) {
            return Err(VmError::needs_precise());
        } else {
            self.worker.interpreter.reentrancy.note_absent(module);
        }
        Ok(())
    }
}
