//! The end of an execution: its writes become versions, and after its commit they become bytes.

use super::base::{PendingWrites, unwritable};
use super::counter_changes::{COUNTER_LEN, Change};
use super::reads::encoded_len;
use super::txn_state::TxnState;
use super::writes::{Form, SlotWrite};
use crate::error::Error;
use bytes::Bytes;
use monomove_block_stm::{LocationId, Position};
use monomove_bytecode::StatusCode;
use monomove_ledger::{
    ContractEvent, StateKey, StateValue, StateValueMetadata, WriteKind, WriteOp, WriteSet,
};
use monomove_memory::{Frozen, Hole};
use monomove_storage_cache::{Entry, Flat, Group, Item, Map, Member, Settled};
use smallvec::SmallVec;

struct Written {
    cell: LocationId,
    kind: WriteKind,
    len: u64,
    metadata: Option<StateValueMetadata>,
}

/// A transaction's writes and events, with their deferred fields still open.
#[derive(Default)]
pub(crate) struct Sealed {
    written: SmallVec<[Written; 4]>,
    /// Modules and direct writes, which are bytes already and have no versions.
    finished: Vec<(StateKey, WriteOp)>,
    events: Vec<ContractEvent>,
    event_holes: Vec<(usize, Hole)>,
    /// The output has metadata that later transactions of the block do not see, but the next block does.
    pub(crate) hides_metadata: bool,
}

fn write_op(kind: WriteKind, bytes: Bytes, metadata: Option<StateValueMetadata>) -> WriteOp {
    match kind {
        WriteKind::Creation => WriteOp::Creation(StateValue::new(bytes, metadata)),
        WriteKind::Modification => WriteOp::Modification(StateValue::new(bytes, metadata)),
        WriteKind::Deletion => WriteOp::Deletion(metadata),
    }
}

fn item(value: Frozen<'_>, metadata: Option<StateValueMetadata>) -> Entry<'_> {
    Entry::Item(Item::written(Flat::Move(value), metadata))
}

impl<'b> TxnState<'_, 'b> {
    /// Writes the finished phases' changes to the map.
    pub(crate) fn seal(&mut self) -> Result<Sealed, Error> {
        self.begin_phase();
        let mut sealed = Sealed {
            finished: self
                .scratch
                .direct
                .take()
                .map(WriteSet::into_writes)
                .unwrap_or_default(),
            // Moved one by one, so that the output holds no spare room and the buffer is kept.
            events: self.scratch.events.drain(..).collect(),
            event_holes: self.scratch.event_holes.drain(..).collect(),
            ..Sealed::default()
        };
        for at in 0..self.scratch.writes.len() {
            let write @ SlotWrite {
                kind,
                new_len: len,
                metadata,
                target,
                ..
            } = self.scratch.writes[at];
            if write.form == Form::Module {
                let module = &self.scratch.modules[target as usize];
                sealed.finished.push((
                    module.key.clone(),
                    write_op(kind, module.code.clone(), metadata),
                ));
                continue;
            }
            let cell = self.scratch.slots[target as usize].cell;
            let before = self.scratch.slots[target as usize].before;
            sealed.hides_metadata |=
                write.form == Form::InPlace && before.is_some_and(|old| old.metadata != metadata);
            if let Some(entry) = self.new_version(&write) {
                self.view.write(cell, entry);
            }
            sealed.written.push(Written {
                cell,
                kind,
                len,
                metadata,
            });
        }
        let additions: Vec<_> = self.scratch.counters_v1.changes().collect();
        for (slot, change) in additions {
            let Change::Add(delta) = change else { continue };
            let Some(id) = self
                .stored_counter(slot)
                .filter(|id| self.apply_delta(*id, delta))
            else {
                let message = format!(
                    "the version 1 aggregator {:?} is missing or leaves its bounds",
                    self.key(slot)
                );
                return Err(Error::Fatal {
                    index: 0,
                    status: StatusCode::ABORTED,
                    message,
                });
            };
            let cell = self.scratch.slots[slot as usize].cell;
            let before = self.scratch.slots[slot as usize].before;
            if before.is_some_and(|before| before.metadata.is_some()) {
                self.view
                    .write(cell, Entry::Item(Item::written(Flat::Counter(id), None)));
            }
            sealed.written.push(Written {
                cell,
                kind: WriteKind::Modification,
                len: COUNTER_LEN,
                metadata: None,
            });
        }
        Ok(sealed)
    }

    /// What a write puts into its slot's cell; `None` if the present version will do.
    fn new_version(&mut self, write: &SlotWrite) -> Option<Entry<'b>> {
        match write.form {
            _ if write.kind == WriteKind::Deletion => Some(Entry::Empty),
            Form::Plain | Form::Deferring => Some(item(
                self.globals(write.target).next()?.1.now?,
                write.metadata,
            )),
            Form::Group => self.write_members(write).map(Entry::Group),
            Form::CounterV1 => {
                let Change::Set { value, .. } = self.scratch.counters_v1.change(write.target)?
                else {
                    return None;
                };
                let id = self
                    .view
                    .map()
                    .deferred()
                    .add_number(self.view.worker(), value);
                Some(Entry::Item(Item::written(
                    Flat::Counter(id),
                    write.metadata,
                )))
            }
            Form::InPlace | Form::Module => None,
        }
    }

    /// Writes a group's changed members. Returns the group itself only if its shape or deposits changed.
    fn write_members(&mut self, write: &SlotWrite) -> Option<Group> {
        let slot = &self.scratch.slots[write.target as usize];
        let mut reshaped = slot
            .before
            .is_none_or(|before| before.metadata != write.metadata);
        let mut next = slot.last_value;
        while let Some(global) = next.map(|token| &self.scratch.globals[token as usize]) {
            reshaped |= encoded_len(global.before) != encoded_len(global.now);
            if let (true, Some((cell, _)), Some(value)) =
                (global.written, global.source, global.now)
            {
                self.view.write(cell, item(value, None));
            }
            next = global.previous_in_slot;
        }
        if !reshaped {
            return None;
        }
        let changed = || {
            self.globals(write.target)
                .map(|(_, global)| global)
                .filter(|global| global.written)
        };
        let mut members = SmallVec::<[Member<'_>; 8]>::new();
        if let Entry::Group(group) = self.entry(write.target) {
            members.extend(
                group
                    .members()
                    .filter(|old| changed().all(|global| global.member != Some(old.tag))),
            );
        }
        for global in changed() {
            let (Some(tag), Some(value)) = (global.member, global.now) else {
                continue;
            };
            let add = || {
                self.view
                    .map()
                    .insert_unlisted(self.view.worker(), None, item(value, None))
            };
            let cell = global.source.map_or_else(add, |(cell, _)| cell);
            members.push(Member {
                tag,
                len: value.measure().encoded_len,
                cell,
            });
        }
        Some(Group::new(&mut members, write.metadata))
    }
}

impl Sealed {
    /// Whether the writes include code, or bypass the map: nothing after them may have run yet.
    pub(crate) fn is_barrier(&self) -> bool {
        !self.finished.is_empty()
    }

    pub(crate) fn note_writes(&self, writes: &mut PendingWrites) {
        writes
            .cells
            .extend(self.written.iter().map(|written| written.cell));
        writes.finished.extend_from_slice(&self.finished);
    }

    pub(crate) fn events(&self) -> &[ContractEvent] {
        &self.events
    }

    pub(crate) fn ends_epoch(&self) -> bool {
        self.events.iter().any(ContractEvent::is_new_epoch)
    }

    /// The final writes and events. `map` is final before `after`, and `holes` is scratch space.
    pub(crate) fn materialize(
        self,
        map: &Map<'_>,
        after: Position,
        holes: &mut Vec<Hole>,
    ) -> Result<(WriteSet, Vec<ContractEvent>), Error> {
        let Self {
            written,
            finished: mut writes,
            mut events,
            event_holes,
            ..
        } = self;

        let mut settled = Settled::new(map, after, holes);
        writes.reserve_exact(written.len());
        for Written {
            cell,
            kind,
            len,
            metadata,
        } in written
        {
            let key = map.key(cell).clone().expect("only members have no key");
            let mut bytes = Vec::with_capacity(len as usize);
            settled
                .encode(map.value_before(cell, after), &mut bytes)
                .map_err(unwritable)?;
            if bytes.len() as u64 != len {
                return Err(Error::Internal(format!(
                    "{key} was charged as {len} bytes, and has {}",
                    bytes.len()
                )));
            }
            writes.push((key, write_op(kind, bytes.into(), metadata)));
        }
        for (event, hole) in event_holes {
            settled
                .fill(&hole, events[event].data_mut())
                .map_err(unwritable)?;
        }
        Ok((WriteSet::new(writes), events))
    }
}
