//! Version 1 aggregators: table items that are added to blindly, with their bounds checked only at the end.

use super::counter_changes::{COUNTER_LEN, Change, Delta, Key};
use super::txn_state::TxnState;
use super::writes::{Form, cannot_fold};
use monomove_block_stm::DeferredId;
use monomove_bytecode::StatusCode;
use monomove_ledger::{StateKeyRef, StateValueMetadata};
use monomove_storage_cache::Entry;
use monomove_vm_core::{CounterKey, VmError, VmResult};

fn unreadable() -> VmError {
    VmError::status(StatusCode::VM_EXTENSION_ERROR).with_message("the aggregator has no value")
}

impl TxnState<'_, '_> {
    fn counter_slot(&mut self, (handle, key): Key, is_read: bool) -> VmResult<u32> {
        self.slot(StateKeyRef::table_item(&handle, &key.0), is_read)
    }

    /// The number in a slot before the transaction.
    pub(super) fn stored_counter(&self, slot: u32) -> Option<DeferredId> {
        let Entry::Item(item) = self.entry(slot) else {
            return None;
        };
        item.as_counter(self.view.map().deferred(), self.view.worker())
            .ok()
    }

    pub(super) fn read_counter_v1(&mut self, key: CounterKey, limit: u128) -> VmResult<u128> {
        let delta = match *self.scratch.counters_v1.touch(key, limit) {
            Change::Set { value, .. } => return Ok(value),
            Change::Add(delta) => delta,
            Change::Delete => return Err(unreadable()),
        };
        let slot = self.counter_slot((key.handle, key.key), true)?;
        let mut stored = || {
            self.stored_counter(slot)
                .map(|id| self.view.counters().read(id))
                .ok_or_else(unreadable)
        };
        let stored = stored();
        let start = match self.scratch.counters_v1.change(slot) {
            None => stored?,
            Some(Change::Add(earlier)) => earlier.apply(stored?).map_err(|_| unreadable())?,
            Some(Change::Set { value, .. }) => value,
            Some(Change::Delete) => return Err(unreadable()),
        };
        let value = delta.apply(start)?;
        *self.scratch.counters_v1.touch(key, limit) = Change::Set {
            value,
            limit: delta.limit,
        };
        Ok(value)
    }

    /// Folds the session's changes into the transaction's. True if one creates a slot.
    #[inline]
    pub(super) fn fold_counters_v1(&mut self, fresh: Option<StateValueMetadata>) -> VmResult<bool> {
        let counters = &mut self.scratch.counters_v1;
        if counters.in_session() == 0 {
            return Ok(false);
        }
        let mut changes = std::mem::take(&mut counters.open);
        changes.extend(counters.destroyed.iter().map(|key| (*key, Change::Delete)));
        counters.drop_session();
        changes
            .into_iter()
            .try_fold(false, |created, (key, change)| {
                Ok(self.fold_counter_v1(key, change, fresh)? || created)
            })
    }

    fn fold_counter_v1(
        &mut self,
        key: Key,
        change: Change,
        fresh: Option<StateValueMetadata>,
    ) -> VmResult<bool> {
        let slot = self.counter_slot(key, !matches!(change, Change::Add(_)))?;
        let earlier = self.scratch.counters_v1.change(slot);
        let (folded, created) = match (earlier, change) {
            (None, Change::Add(_)) => (change, false),
            (Some(Change::Add(earlier)), Change::Add(delta)) => (
                Change::Add(earlier.then(delta).ok_or_else(cannot_fold)?),
                false,
            ),
            (Some(Change::Set { value, limit }), Change::Add(delta)) => (
                Change::Set {
                    value: delta.apply(value).map_err(|_| cannot_fold())?,
                    limit,
                },
                false,
            ),
            (Some(Change::Delete), Change::Add(_)) => return Err(cannot_fold()),
            (_, Change::Set { .. } | Change::Delete) => {
                let len = matches!(change, Change::Set { .. }).then_some(COUNTER_LEN);
                if self.current_metadata(slot).is_none() && len.is_none() {
                    return Err(VmError::unsupported(
                        "a version 1 aggregator that has no slot",
                    ));
                }
                let created = self.fold(slot, Form::CounterV1, len, fresh)?;
                // An addition drops the slot's metadata.
                if let (Some(Change::Add(_)), Some(at)) =
                    (earlier, self.scratch.slots[slot as usize].write)
                {
                    self.scratch.writes[at as usize].metadata = None;
                }
                (change, created)
            }
        };
        self.scratch.counters_v1.folded.insert(slot, folded);
        Ok(created)
    }

    /// Adds a finished transaction's delta to the stored number. False if it leaves the bounds on the way.
    pub(super) fn apply_delta(&mut self, id: DeferredId, delta: Delta) -> bool {
        let rise = delta.highest.as_u128();
        let fall = (-delta.lowest).as_u128();
        let mut counters = self.view.counters();
        counters.is_at_least(id, fall)
            && counters.try_add(id, rise, delta.limit)
            && counters.try_sub(id, (delta.highest - delta.sum).as_u128())
    }
}
