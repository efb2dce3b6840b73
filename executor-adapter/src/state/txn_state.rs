//! What one execution has read and changed. The other files give it its behaviour.

use super::base::BaseState;
use super::counter_changes::CountersV1;
use super::deferred_use::DeferredUse;
use super::recent::RecentResources;
use super::writes::{Checkpoint, History, ModuleWrite, SlotWrite};
use crate::error::StateError;
use hashbrown::HashMap;
use monomove_block_stm::{CounterMark, DeferredId, LocationId, VersionId, View};
use monomove_ledger::{ContractEvent, StateKey, WriteSet};
use monomove_memory::{Frozen, Hole, Region};
use monomove_spec::StorageSpec;
use monomove_storage_cache::{Entry, ValueMetadata, Values};
use monomove_vm_core::{Code, ExecutionGuard};

/// The multi-version map as one execution sees it.
pub(crate) type MapView<'m, 'x, 'b> = View<'m, 'x, Option<StateKey>, Entry<'b>>;

/// A slot that the transaction has read.
pub(super) struct Slot {
    pub(super) cell: LocationId,
    pub(super) version: VersionId,
    /// As the transaction found it.
    pub(super) before: Option<ValueMetadata>,
    /// The last of its values that was loaded. Only a group has several.
    pub(super) last_value: Option<u32>,
    /// Its place in `writes`.
    pub(super) write: Option<u32>,
    /// The last phases that paid for reading it as a group, and that wrote it.
    pub(super) charged_in: u32,
    pub(super) written_in: u32,
    /// Adding to a version 1 aggregator does not count as reading it.
    pub(super) counts_as_read: bool,
}

/// A resource, group member or table item that a session has loaded. Its index is the session's token for it.
pub(super) struct Global<'b> {
    pub(super) slot: u32,
    /// The tag, for a member of a group.
    pub(super) member: Option<&'b [u8]>,
    /// The cell and version that `before` came from.
    pub(super) source: Option<(LocationId, VersionId)>,
    pub(super) previous_in_slot: Option<u32>,
    pub(super) before: Option<Frozen<'b>>,
    pub(super) now: Option<Frozen<'b>>,
    pub(super) written: bool,
    /// No session has looked inside `before`.
    pub(super) is_unread: bool,
}

/// A worker's buffers for one transaction after another.
#[derive(Default)]
pub(crate) struct Scratch<'b> {
    pub(super) slots: Vec<Slot>,
    pub(super) slot_of: HashMap<LocationId, u32>,
    pub(super) recent: RecentResources<'b>,
    pub(super) globals: Vec<Global<'b>>,
    /// The globals whose `before` holds deferred fields, by field.
    pub(super) holders: HashMap<DeferredId, u32>,
    pub(super) writes: Vec<SlotWrite>,
    pub(super) events: Vec<ContractEvent>,
    pub(super) event_holes: Vec<(usize, Hole)>,
    pub(super) modules: Vec<ModuleWrite>,
    pub(super) direct: Option<WriteSet>,
    pub(super) history: History<'b>,
    pub(super) counters_v1: CountersV1,
    pub(super) deferred: DeferredUse,
    /// The slots and deferred fields that the phase being ended has changed.
    pub(super) changed_slots: Vec<u32>,
    pub(super) changed_fields: Vec<DeferredId>,
    pub(crate) holes: Vec<Hole>,
}

impl Scratch<'_> {
    fn clear(&mut self) {
        self.slots.clear();
        self.slot_of.clear();
        self.recent.begin_execution();
        self.globals.clear();
        self.holders.clear();
        self.writes.clear();
        self.events.clear();
        self.event_holes.clear();
        self.modules.clear();
        self.direct = None;
        self.history.clear();
        self.counters_v1.clear();
        self.deferred.clear();
    }
}

/// What an execution took from storage.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) hits: u64,
    pub(crate) reads: u64,
    pub(crate) bytes: usize,
}

/// One execution of a transaction. Code and frozen values live for `'b`.
pub(crate) struct TxnState<'s, 'b> {
    pub(super) view: MapView<'s, 's, 'b>,
    pub(super) base: &'s BaseState<'s>,
    pub(super) guard: &'b ExecutionGuard<'b>,
    pub(super) code: &'b Code,
    pub(super) region: &'b Region,
    pub(super) scratch: &'s mut Scratch<'b>,
    pub(super) rules: &'s StorageSpec,
    /// Counts from 1.
    pub(super) phase: u32,
    /// The deferred changes as the last phase left them.
    pub(super) settled: CounterMark,
    /// Whether any phase has ended, even one that was rolled back.
    pub(super) ended_a_phase: bool,
    pub(super) traffic: Traffic,
    pub(super) failure: std::cell::OnceCell<StateError>,
}

impl<'s, 'b> TxnState<'s, 'b> {
    pub(crate) fn new(
        view: MapView<'s, 's, 'b>,
        base: &'s BaseState<'s>,
        (values, region): (Values<'_, 'b>, &'b Region),
        scratch: &'s mut Scratch<'b>,
        rules: &'s StorageSpec,
    ) -> Self {
        scratch.clear();
        let guard = values.guard();
        let settled = Default::default();
        let traffic = Default::default();
        let failure = Default::default();
        let code = guard.code();
        Self {
            view,
            base,
            guard,
            code,
            region,
            scratch,
            rules,
            phase: 1,
            settled,
            ended_a_phase: false,
            traffic,
            failure,
        }
    }

    /// The code as the committed transactions left it.
    pub(crate) fn code(&self) -> &'b Code {
        self.code
    }

    /// Forgets the changes and the reads. Optimized code notices late that gas has run out, so it may have read slots
    /// that AptosVM never reaches, and which must not count towards a block's limits or become hot.
    pub(crate) fn start_again(&mut self) {
        self.roll_back(Checkpoint::START);
        self.scratch.clear();
        self.ended_a_phase = false;
    }

    /// From here on, that code has lazy layouts.
    pub(crate) fn use_lazy_layouts(&mut self) {
        self.code = self.guard.lazy_code();
    }

    /// For staging new modules.
    pub(crate) fn guard(&self) -> &'b ExecutionGuard<'b> {
        self.guard
    }

    /// Where a session freezes its effects.
    pub(crate) fn region(&self) -> &'b Region {
        self.region
    }

    pub(crate) fn traffic(&self) -> Traffic {
        Traffic {
            hits: (self.scratch.slots.len() as u64).saturating_sub(self.traffic.reads),
            ..self.traffic
        }
    }

    /// The state view's error, if it stopped the execution.
    pub(crate) fn take_failure(&mut self) -> Option<StateError> {
        self.failure.take()
    }
}
