//! Code that is kept although the state view lacks its module.
//!
//! A recorded block comes with only the values that it read, so most cached modules are missing
//! from its view, and are back in a later one. Dropping them would mean lowering the framework
//! again for each block. They stay *dormant* instead, and the workers note each module that
//! AptosVM would read. A block that reads a dormant one runs again without them.

use hashbrown::HashSet;
use monomove_bytecode::ModuleName;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Default)]
pub(super) struct DormantModules {
    names: HashSet<ModuleName>,
    was_read: AtomicBool,
}

impl DormantModules {
    pub(super) fn new(names: Vec<ModuleName>) -> Self {
        Self {
            names: names.into_iter().collect(),
            was_read: AtomicBool::new(false),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// Takes the modules that an execution loaded or looked up.
    #[inline]
    pub(super) fn note_reads(&self, modules: &[ModuleName]) {
        if !self.is_empty() && modules.iter().any(|name| self.names.contains(name)) {
            self.was_read.store(true, Ordering::Relaxed);
        }
    }

    /// Whether an execution has seen a module that its state does not have.
    pub(super) fn was_read(&self) -> bool {
        self.was_read.load(Ordering::Relaxed)
    }
}
