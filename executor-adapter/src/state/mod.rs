//! The state as one transaction sees and changes it: the host behind the VM's sessions.
//!
//! A transaction runs in phases (prologue, payload, epilogue), each a session of its own. The end of a phase folds its
//! effects into the transaction's changes, which later phases read, and which can be rolled back to a checkpoint.

mod base;
mod changes;
mod counters_v1;
mod deferred;
mod reads;
mod recent;
mod seal;
mod summary;

pub(crate) use base::{BaseState, PendingWrites};
pub(crate) use changes::{Checkpoint, PhaseEnd, SlotWrite};
pub(crate) use seal::Sealed;
pub(crate) use summary::{Access, Accesses};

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
struct Slot {
    cell: LocationId,
    version: VersionId,
    /// As the transaction found it.
    before: Option<ValueMetadata>,
    /// The last of its values that was loaded. Only a group has several.
    last_value: Option<u32>,
    /// Its place in `writes`.
    write: Option<u32>,
    /// The last phases that paid for reading it as a group, and that wrote it.
    charged_in: u32,
    written_in: u32,
    /// Adding to a version 1 aggregator does not count as reading it.
    counts_as_read: bool,
}

/// A resource, group member or table item that a session has loaded. Its index is the session's token for it.
struct Global<'b> {
    slot: u32,
    /// The tag, for a member of a group.
    member: Option<&'b [u8]>,
    /// The cell and version that `before` came from.
    source: Option<(LocationId, VersionId)>,
    previous_in_slot: Option<u32>,
    before: Option<Frozen<'b>>,
    now: Option<Frozen<'b>>,
    written: bool,
    /// No session has looked inside `before`.
    is_outline: bool,
}

/// A worker's buffers for one transaction after another.
#[derive(Default)]
pub(crate) struct Scratch<'b> {
    slots: Vec<Slot>,
    slot_of: HashMap<LocationId, u32>,
    recent: recent::RecentResources<'b>,
    globals: Vec<Global<'b>>,
    /// The globals whose `before` holds deferred fields, by field.
    holders: HashMap<DeferredId, u32>,
    writes: Vec<SlotWrite>,
    events: Vec<ContractEvent>,
    event_holes: Vec<(usize, Hole)>,
    modules: Vec<changes::ModuleWrite>,
    direct: Option<WriteSet>,
    history: changes::History<'b>,
    counters_v1: counters_v1::CountersV1,
    deferred: deferred::DeferredUse,
    /// The slots and deferred fields that the phase being ended has changed.
    changed_slots: Vec<u32>,
    changed_fields: Vec<DeferredId>,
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
    view: MapView<'s, 's, 'b>,
    base: &'s BaseState<'s>,
    guard: &'b ExecutionGuard<'b>,
    code: &'b Code,
    region: &'b Region,
    scratch: &'s mut Scratch<'b>,
    rules: &'s StorageSpec,
    /// Counts from 1.
    phase: u32,
    /// The deferred changes as the last phase left them.
    settled: CounterMark,
    /// Whether any phase has ended, even one that was rolled back.
    ended_a_phase: bool,
    traffic: Traffic,
    failure: std::cell::OnceCell<StateError>,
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
