//! A transaction's changes to slots, and the points that they can be rolled back to.

use super::counter_changes::Change as CounterChange;
use bytes::Bytes;
use monomove_block_stm::CounterMark;
use monomove_bytecode::StatusCode;
use monomove_ledger::{StateKey, StateValueMetadata, WriteKind};
use monomove_memory::Frozen;
use monomove_vm_core::VmError;

/// One slot's change, as fees and limits see it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotWrite {
    pub(crate) key_size: u64,
    pub(crate) kind: WriteKind,
    /// Zero for a deletion.
    pub(crate) new_len: u64,
    /// The length before the transaction.
    pub(crate) prev_len: u64,
    pub(crate) metadata: Option<StateValueMetadata>,
    pub(super) form: Form,
    /// An index into the slots, or for a module into the module writes.
    pub(super) target: u32,
}

/// AptosVM tells these apart, and refuses to fold most of them into each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Plain,
    /// A value whose type has deferred fields.
    Deferring,
    Group,
    /// Only deferred fields changed.
    InPlace,
    CounterV1,
    Module,
}

pub(super) struct ModuleWrite {
    pub(super) key: StateKey,
    pub(super) code: Bytes,
}

/// What the end of a phase tells its caller.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PhaseEnd {
    pub(crate) created_slot: bool,
}

/// A point between two phases. Rolling back to one makes the later ones stale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Checkpoint {
    /// Where its copies lie in the history.
    pub(super) writes: (usize, usize),
    pub(super) counters_v1: (usize, usize),
    pub(super) overwritten: usize,
    pub(super) events: usize,
    pub(super) modules: usize,
    pub(super) texts: usize,
    pub(super) deferred: CounterMark,
}

impl Checkpoint {
    /// Before the first phase.
    pub(crate) const START: Self = Self {
        writes: (0, 0),
        counters_v1: (0, 0),
        overwritten: 0,
        events: 0,
        modules: 0,
        texts: 0,
        deferred: CounterMark::START,
    };
}

/// What rolling back needs.
#[derive(Default)]
pub(super) struct History<'b> {
    pub(super) writes: Vec<SlotWrite>,
    pub(super) counters_v1: Vec<(u32, CounterChange)>,
    /// Each global's token, value and whether it was written, before an effect replaced them.
    pub(super) overwritten: Vec<(u32, Option<Frozen<'b>>, bool)>,
}

impl History<'_> {
    pub(super) fn clear(&mut self) {
        self.writes.clear();
        self.counters_v1.clear();
        self.overwritten.clear();
    }
}

#[cold]
pub(super) fn cannot_fold() -> VmError {
    VmError::status(StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR)
        .with_message("the changes of two phases do not fit together")
}
