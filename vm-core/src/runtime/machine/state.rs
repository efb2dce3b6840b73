//! What the interpreter keeps on a worker, from one transaction to the next.

use super::checker::Checker;
use super::reentrancy::Reentrancy;
use super::restrictions::Restrictions;
use super::stack::Stack;
use crate::runtime::stamp_set::StampSet;
use crate::translate::{Budget, Fragments};

/// The first collection is due when the heap outgrows this.
const FIRST_COLLECTION: usize = 3 << 19;

/// Each part is reset by the `begin_` method for as long as it lasts.
#[derive(Default)]
pub(crate) struct Interpreter {
    pub(crate) stack: Stack,
    pub(crate) reentrancy: Reentrancy,
    pub(crate) restrictions: Restrictions,
    pub(crate) checker: Checker,
    /// The generic calls that have paid for their type arguments in the present run.
    pub(crate) paid_calls: StampSet,
    /// Whether a native's arguments stay counted towards the memory quota. The last generic call
    /// decides.
    pub(crate) natives_keep_memory: bool,
    pub(crate) budget: Budget,
    pub(crate) fragments: Fragments,
    /// The heap size past which a collection is due.
    collect_at: usize,
    /// The bytes of large vectors that the session has copied since it last froze one.
    copied_bytes: usize,
}

impl Interpreter {
    pub(crate) fn begin_block(&mut self) {
        self.budget = Budget::default();
    }

    #[inline]
    pub(crate) fn begin_transaction(&mut self) {
        self.natives_keep_memory = false;
        self.budget.begin_transaction();
        self.fragments.clear();
        self.stack.shrink();
    }

    #[inline]
    pub(crate) fn begin_session(&mut self) {
        self.collect_at = FIRST_COLLECTION;
        self.copied_bytes = 0;
        self.checker.clear();
    }

    /// Comes before each call from the host. The one before it may have failed at any depth.
    #[inline]
    pub(crate) fn begin_run(&mut self) {
        self.paid_calls.clear();
        self.restrictions.clear();
        self.stack.unwind();
    }

    #[inline(always)]
    pub(crate) fn is_collection_due(&self, heap_bytes: usize) -> bool {
        heap_bytes > self.collect_at
    }

    /// Notes a copy of so many bytes, and takes `price` from the sum if that is enough.
    pub(crate) fn earn_sharing(&mut self, bytes: usize, price: usize) -> bool {
        self.copied_bytes += bytes;
        let is_earned = self.copied_bytes >= price;
        if is_earned {
            self.copied_bytes -= price;
        }
        is_earned
    }

    pub(crate) fn note_collection(&mut self, survived: usize) {
        self.collect_at = FIRST_COLLECTION.max(3 * survived);
    }
}
