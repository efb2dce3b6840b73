//! Which deferred fields a value holds, and which a transaction has used.

use monomove_block_stm::DeferredId;
use monomove_memory::{DeferredId as FieldId, Frozen};

/// What a proposal's conflict measure needs beyond the counters' own record.
#[derive(Default)]
pub(super) struct DeferredUse {
    /// Fields of earlier transactions whose exact value was read.
    pub(super) read: Vec<DeferredId>,
    /// Derived strings that the transaction made.
    pub(super) texts: Vec<DeferredId>,
    /// How many of those are from finished phases.
    kept: usize,
}

impl DeferredUse {
    pub(super) fn clear(&mut self) {
        self.read.clear();
        self.keep_only(0);
    }

    pub(super) fn texts_kept(&self) -> usize {
        self.kept
    }

    pub(super) fn keep_only(&mut self, texts: usize) {
        self.kept = texts;
        self.drop_session();
    }

    pub(super) fn keep_session(&mut self) {
        self.kept = self.texts.len();
    }

    pub(super) fn drop_session(&mut self) {
        self.texts.truncate(self.kept);
    }
}

pub(super) fn id_of(field: FieldId) -> DeferredId {
    DeferredId::from_bits(field.index())
}

/// Visits a value's deferred fields in the order of their bytes.
#[inline]
pub(super) fn for_each_field(value: Frozen<'_>, mut visit: impl FnMut(DeferredId)) {
    if value.measure().deferred > 0 {
        let walked = value
            .value()
            .for_each_deferred(|_, field| visit(id_of(field)));
        debug_assert!(walked.is_ok(), "freezing has walked the same value");
    }
}
