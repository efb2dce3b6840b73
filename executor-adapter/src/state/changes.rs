//! Folding each phase's effects into the transaction's changes, and rolling them back.

use super::reads::{encoded_len, tag_too_deep};
use super::txn_state::TxnState;
use super::writes::{Checkpoint, Form, ModuleWrite, PhaseEnd, SlotWrite, cannot_fold};
use bytes::Bytes;
use monomove_bytecode::ModuleName;
use monomove_ledger::{
    ContractEvent, StateKey, StateValueMetadata, WriteKind, WriteSet,
    config::{CurrentTime, OnChainConfig},
};
use monomove_natives::EmittedEvent;
use monomove_storage_cache::{Entry, GroupSize, ValueMetadata};
use monomove_vm_core::{Change, Effect, VmResult};
use std::sync::LazyLock;

pub(super) static TIME: LazyLock<StateKey> = LazyLock::new(CurrentTime::key);

fn append<T: Copy>(all: &mut Vec<T>, more: impl Iterator<Item = T>) -> (usize, usize) {
    let start = all.len();
    all.extend(more);
    (start, all.len())
}

impl<'b> TxnState<'_, 'b> {
    /// The changes of the finished phases, in no order. Additions to version 1 aggregators are not among them.
    pub(crate) fn writes(&self) -> &[SlotWrite] {
        &self.scratch.writes
    }

    /// The same, for setting deposits.
    pub(crate) fn writes_mut(&mut self) -> &mut [SlotWrite] {
        &mut self.scratch.writes
    }

    /// The events of the finished phases. Deferred fields are zeros of the final width.
    pub(crate) fn events(&self) -> &[ContractEvent] {
        &self.scratch.events
    }

    /// The slot that one of the writes changes.
    pub(crate) fn key_of(&self, write: &SlotWrite) -> &StateKey {
        match write.form {
            Form::Module => &self.scratch.modules[write.target as usize].key,
            _ => self.key(write.target),
        }
    }

    /// Puts the writes in the order in which they are charged.
    pub(crate) fn sort_writes(&mut self) {
        let mut writes = std::mem::take(&mut self.scratch.writes);
        writes.sort_by_key(|write| match write.form {
            Form::Module => (2, &self.scratch.modules[write.target as usize].key),
            form => (u8::from(form == Form::CounterV1), self.key(write.target)),
        });
        self.scratch.writes = writes;
        self.index_writes(true);
    }

    /// Makes the slots point to their writes, or to none.
    fn index_writes(&mut self, present: bool) {
        for (at, write) in (0..)
            .zip(&self.scratch.writes)
            .filter(|(_, write)| write.form != Form::Module)
        {
            self.scratch.slots[write.target as usize].write = present.then_some(at);
        }
    }

    #[inline]
    pub(super) fn write_of(&self, slot: u32) -> Option<&SlotWrite> {
        self.scratch.slots[slot as usize]
            .write
            .map(|at| &self.scratch.writes[at as usize])
    }

    /// The slot as the finished phases left it.
    #[inline]
    pub(super) fn current_metadata(&self, slot: u32) -> Option<ValueMetadata> {
        match self.write_of(slot) {
            Some(write) if write.kind == WriteKind::Deletion => None,
            Some(write) if write.form != Form::InPlace => Some(ValueMetadata {
                len: write.new_len,
                metadata: write.metadata,
            }),
            _ => self.scratch.slots[slot as usize].before,
        }
    }

    /// Starts a phase, dropping whatever an unfinished session did.
    pub(crate) fn begin_phase(&mut self) {
        self.phase += 1;
        self.view.counters().roll_back(self.settled);
        self.scratch.counters_v1.drop_session();
        self.scratch.deferred.drop_session();
    }

    /// Takes over a finished session's effects and events.
    pub(crate) fn end_phase(
        &mut self,
        effects: &mut Vec<Effect<'b>>,
        events: impl IntoIterator<Item = EmittedEvent>,
    ) -> VmResult<PhaseEnd> {
        self.ended_a_phase = true;
        let may_create = effects
            .iter()
            .any(|effect| matches!(effect.change, Change::Create(_)));
        let fresh = if may_create || self.scratch.counters_v1.in_session() > 0 {
            self.fresh_metadata()?
        } else {
            None
        };

        self.scratch.changed_slots.clear();
        effects
            .drain(..)
            .try_for_each(|effect| self.apply(effect))?;
        let mut end = PhaseEnd::default();
        for at in 0..self.scratch.changed_slots.len() {
            let slot = self.scratch.changed_slots[at];
            let (form, len) = self.shape(slot);
            end.created_slot |= self.fold(slot, form, len, fresh)?;
        }
        self.fold_deferred_changes()?;
        end.created_slot |= self.fold_counters_v1(fresh)?;

        for EmittedEvent { event, holes } in events {
            self.scratch.event_holes.extend(
                holes
                    .into_iter()
                    .map(|hole| (self.scratch.events.len(), hole)),
            );
            self.scratch.events.push(event);
        }
        self.settled = self.view.counters().mark();
        self.scratch.deferred.keep_session();
        self.phase += 1;
        Ok(end)
    }

    /// The metadata of a slot that is created now, before its deposits are set.
    fn fresh_metadata(&mut self) -> VmResult<Option<StateValueMetadata>> {
        if !self.rules.slot_metadata {
            return Ok(None);
        }
        let time = self
            .resource_bytes(&TIME)?
            .and_then(|bytes| CurrentTime::decode(&bytes).ok());
        Ok(time.map(|time| StateValueMetadata {
            slot_deposit: 0,
            bytes_deposit: 0,
            creation_time_usecs: time.microseconds,
        }))
    }

    fn apply(&mut self, Effect { token, change }: Effect<'b>) -> VmResult<()> {
        let global = &mut self.scratch.globals[token.0 as usize];
        if global.member.is_some_and(<[u8]>::is_empty) {
            return Err(tag_too_deep());
        }
        self.scratch
            .history
            .overwritten
            .push((token.0, global.now, global.written));
        global.written = true;
        global.now = match change {
            Change::Create(value) | Change::Modify(value) => Some(value),
            Change::Delete => None,
        };
        if std::mem::replace(
            &mut self.scratch.slots[global.slot as usize].written_in,
            self.phase,
        ) != self.phase
        {
            self.scratch.changed_slots.push(global.slot);
        }
        Ok(())
    }

    /// How a slot is written, and its length if it still exists.
    fn shape(&self, slot: u32) -> (Form, Option<u64>) {
        let mut size = if let Entry::Group(group) = self.entry(slot) {
            group.size()
        } else {
            GroupSize::default()
        };
        for (_, global) in self.globals(slot) {
            match global.member {
                Some(tag) if global.written => {
                    size.replace(tag, encoded_len(global.before), encoded_len(global.now))
                }
                Some(_) => {}
                None if global
                    .now
                    .is_some_and(|value| value.value().layout().has_deferred()) =>
                {
                    return (Form::Deferring, encoded_len(global.now));
                }
                None => return (Form::Plain, encoded_len(global.now)),
            }
        }
        (Form::Group, size.len())
    }

    /// Folds one phase's write, of `len` bytes or none, into the transaction's. True if it creates the slot.
    pub(super) fn fold(
        &mut self,
        slot: u32,
        form: Form,
        len: Option<u64>,
        fresh: Option<StateValueMetadata>,
    ) -> VmResult<bool> {
        let before = self.scratch.slots[slot as usize].before;
        let found = self.current_metadata(slot);
        let earlier = self
            .write_of(slot)
            .filter(|write| write.form != Form::InPlace);
        if self.write_of(slot).is_some_and(|write| {
            if write.form == Form::InPlace {
                form == Form::Plain
            } else {
                write.form != form
            }
        }) {
            return Err(cannot_fold());
        }
        // A slot that is deleted and made again keeps its deposits.
        let metadata = earlier
            .map(|write| write.metadata)
            .or(before.map(|before| before.metadata))
            .unwrap_or(fresh);
        // Without metadata, a new version 1 aggregator is written as if its slot had been there.
        let is_disguised = form == Form::CounterV1
            && earlier.map_or(fresh.is_none(), |write| write.kind != WriteKind::Creation);
        let kind = match (before.is_some() || is_disguised, len) {
            (true, Some(_)) => WriteKind::Modification,
            (true, None) => WriteKind::Deletion,
            (false, Some(_)) => WriteKind::Creation,
            (false, None) => {
                self.forget_write(slot);
                return Ok(false);
            }
        };
        self.set_write(
            slot,
            form,
            kind,
            ValueMetadata {
                len: len.unwrap_or(0),
                metadata,
            },
        );
        Ok(found.is_none() && len.is_some() && !is_disguised)
    }

    pub(super) fn set_write(
        &mut self,
        slot: u32,
        form: Form,
        kind: WriteKind,
        ValueMetadata { len, metadata }: ValueMetadata,
    ) {
        let key_size = self.key(slot).size() as u64;
        let record = &mut self.scratch.slots[slot as usize];
        let prev_len = record.before.map_or(0, |before| before.len);
        let write = SlotWrite {
            key_size,
            kind,
            new_len: len,
            prev_len,
            metadata,
            form,
            target: slot,
        };
        match record.write {
            Some(at) => self.scratch.writes[at as usize] = write,
            None => {
                record.write = Some(self.scratch.writes.len() as u32);
                self.scratch.writes.push(write);
            }
        }
    }

    #[cold]
    fn forget_write(&mut self, slot: u32) {
        if let Some(at) = self.scratch.slots[slot as usize].write.take() {
            self.scratch.writes.swap_remove(at as usize);
            self.index_writes(true);
        }
    }

    /// A value that was read, and holds a deferred field that this phase changed, is written out again.
    fn fold_deferred_changes(&mut self) -> VmResult<()> {
        self.scratch.changed_fields.clear();
        self.scratch
            .changed_fields
            .extend(self.view.counters().changed_since(self.settled));
        for at in 0..self.scratch.changed_fields.len() {
            let Some(&token) = self.scratch.holders.get(&self.scratch.changed_fields[at]) else {
                continue;
            };
            let slot = self.scratch.globals[token as usize].slot;
            let record = &mut self.scratch.slots[slot as usize];
            let written = std::mem::replace(&mut record.written_in, self.phase) == self.phase;
            let Some(before) = record.before.filter(|_| !written) else {
                continue;
            };
            match self
                .write_of(slot)
                .filter(|write| write.form != Form::InPlace)
            {
                None => self.set_write(slot, Form::InPlace, WriteKind::Modification, before),
                Some(write)
                    if self.rules.strict_deferred_changes || write.new_len != before.len =>
                {
                    return Err(cannot_fold());
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Publishes or upgrades a module.
    pub(crate) fn write_module(&mut self, name: ModuleName, code: Bytes) -> VmResult<()> {
        let key = StateKey::module(&name.address, &name.name);
        // It grows from the size that is stored, even if a built-in module stands in for it.
        let before = self.base.get(&key).map_err(|error| self.fail(error))?;
        let (kind, prev_len, metadata) = match before {
            Some(before) => (
                WriteKind::Modification,
                before.bytes().len() as u64,
                before.metadata(),
            ),
            None => (WriteKind::Creation, 0, self.fresh_metadata()?),
        };
        let key_size = key.size() as u64;
        let new_len = code.len() as u64;
        let target = self.scratch.modules.len() as u32;
        self.scratch.writes.push(SlotWrite {
            key_size,
            kind,
            new_len,
            prev_len,
            metadata,
            form: Form::Module,
            target,
        });
        self.scratch.modules.push(ModuleWrite { key, code });
        Ok(())
    }

    /// Makes these the transaction's writes and events, whatever the state holds.
    pub(crate) fn write_direct(
        &mut self,
        writes: WriteSet,
        events: Vec<ContractEvent>,
    ) -> VmResult<()> {
        // A host may rely on each slot being read before it is written.
        writes.iter().try_for_each(|(key, _)| {
            self.base
                .get(key)
                .map(drop)
                .map_err(|error| self.fail(error))
        })?;
        self.scratch.direct = Some(writes);
        self.scratch.events.extend(events);
        Ok(())
    }

    /// The changes as they are now, between two phases.
    pub(crate) fn checkpoint(&mut self) -> Checkpoint {
        let scratch = &mut *self.scratch;
        Checkpoint {
            writes: append(&mut scratch.history.writes, scratch.writes.iter().copied()),
            counters_v1: append(
                &mut scratch.history.counters_v1,
                scratch.counters_v1.changes(),
            ),
            overwritten: scratch.history.overwritten.len(),
            events: scratch.events.len(),
            modules: scratch.modules.len(),
            texts: scratch.deferred.texts_kept(),
            deferred: self.settled,
        }
    }

    /// Forgets all changes since the checkpoint. What was read stays read.
    pub(crate) fn roll_back(&mut self, to: Checkpoint) {
        self.index_writes(false);
        let scratch = &mut *self.scratch;
        scratch.writes.clear();
        scratch
            .writes
            .extend_from_slice(&scratch.history.writes[to.writes.0..to.writes.1]);
        scratch
            .counters_v1
            .restore(&scratch.history.counters_v1[to.counters_v1.0..to.counters_v1.1]);
        for (token, now, written) in scratch.history.overwritten.drain(to.overwritten..).rev() {
            let global = &mut scratch.globals[token as usize];
            global.now = now;
            global.written = written;
        }
        scratch.events.truncate(to.events);
        scratch.event_holes.retain(|(event, _)| *event < to.events);
        scratch.modules.truncate(to.modules);
        scratch.deferred.keep_only(to.texts);
        scratch.direct = None;
        self.index_writes(true);
        self.settled = to.deferred;
        self.begin_phase();
    }
}
