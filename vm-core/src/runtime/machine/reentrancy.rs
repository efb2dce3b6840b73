//! The entries into modules that are in progress, and the locks that they hold.

use crate::ir::Record;
use crate::program::Function;
use crate::types::ModuleId;
use hashbrown::HashMap;

/// An entry that a `Leave` instruction will undo.
#[derive(Clone, Copy, Default)]
pub(crate) struct Activation {
    /// Of the frame that it made. Zero if it made none.
    pub(crate) depth: usize,
    /// The module whose entries it counts towards, in precise code.
    pub(crate) counted: Option<ModuleId>,
    pub(crate) locks: bool,
    /// The native that dispatched.
    pub(crate) dispatcher: Option<Record<Function>>,
    /// A module that is known not to run below it.
    pub(crate) absent: Option<ModuleId>,
}

/// Leaving an activation gives back exactly the lock and the count that entering it took.
#[derive(Default)]
pub(crate) struct Reentrancy {
    activations: Vec<Activation>,
    entries: HashMap<ModuleId, u32>,
    locks: u32,
}

impl Reentrancy {
    /// Starts over in the first function. Optimized code takes that function's lock itself.
    #[inline]
    pub(crate) fn begin(&mut self, function: &Function, is_precise: bool) {
        self.activations.clear();
        self.locks = u32::from(is_precise && function.decl().locks_modules);
        if is_precise {
            self.entries.clear();
            self.entries.insert(function.module().id(), 1);
        }
    }

    #[inline(always)]
    pub(crate) fn is_locked(&self) -> bool {
        self.locks != 0
    }

    /// How many calls in progress have entered the module, in precise code.
    pub(crate) fn entries(&self, module: ModuleId) -> u32 {
        self.entries.get(&module).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn newest(&self) -> Option<&Activation> {
        self.activations.last()
    }

    #[inline(always)]
    pub(crate) fn enter(&mut self, activation: Activation) {
        self.locks += u32::from(activation.locks);
        if let Some(module) = activation.counted {
            self.count(module, 1);
        }
        self.activations.push(activation);
    }

    /// Enters a frame at this depth, if no lock is held and that takes no allocation.
    #[inline(always)]
    pub(crate) fn try_enter_unlocked(&mut self, depth: usize) -> bool {
        let is_plain = self.locks == 0 && self.activations.len() < self.activations.capacity();
        if is_plain {
            self.activations.push(Activation {
                depth,
                ..Activation::default()
            });
        }
        is_plain
    }

    /// Returns the module that the call counted towards, for [`Self::count_exit`].
    #[inline(always)]
    pub(crate) fn leave(&mut self) -> Option<ModuleId> {
        let Activation { locks, counted, .. } = self.activations.pop()?;
        self.locks -= u32::from(locks);
        counted
    }

    pub(crate) fn count_exit(&mut self, module: ModuleId) {
        self.count(module, -1);
    }

    #[inline(never)]
    fn count(&mut self, module: ModuleId, change: i32) {
        let entries = self.entries.entry(module).or_default();
        *entries = entries.saturating_add_signed(change);
    }

    pub(crate) fn lock(&mut self) {
        self.locks += 1;
    }

    pub(crate) fn unlock(&mut self) {
        self.locks -= 1;
    }

    /// Notes that the module does not run below the newest activation.
    pub(crate) fn note_absent(&mut self, module: ModuleId) {
        if let Some(activation) = self.activations.last_mut() {
            activation.absent = Some(module);
        }
    }
}
