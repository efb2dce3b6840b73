//! Version 1 aggregators: table items that are added to blindly, with their bounds checked only at the end.

use super::{
    TxnState,
    changes::{Form, cannot_fold},
};
use monomove_block_stm::DeferredId;
use monomove_bytecode::{Address, I256, StatusCode};
use monomove_ledger::{StateKeyRef, StateValueMetadata};
use monomove_storage_cache::Entry;
use monomove_vm_core::{CounterKey, VmError, VmResult};
use std::collections::{BTreeMap, BTreeSet};

pub(super) const COUNTER_LEN: u64 = size_of::<u128>() as u64;

type Key = (Address, Address);

/// Additions to a number that has not been read, with the extremes that they passed through.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delta {
    sum: I256,
    highest: I256,
    lowest: I256,
    limit: u128,
}

impl Delta {
    fn new(limit: u128) -> Self {
        Self {
            sum: I256::ZERO,
            highest: I256::ZERO,
            lowest: I256::ZERO,
            limit,
        }
    }

    fn shift(&mut self, by: I256) {
        self.sum += by;
        self.highest = self.highest.max(self.sum);
        self.lowest = self.lowest.min(self.sum);
    }

    fn apply(&self, start: u128) -> VmResult<u128> {
        let start = I256::from(start);
        if start + self.highest > I256::from(self.limit) {
            return Err(overflow());
        }
        if start + self.lowest < 0 {
            Err(underflow())
        } else {
            Ok((start + self.sum).as_u128())
        }
    }

    fn then(self, next: Self) -> Option<Self> {
        let highest = self.highest.max(self.sum + next.highest);
        let lowest = self.lowest.min(self.sum + next.lowest);
        let fits = highest.max(-lowest) <= I256::from(self.limit);
        fits.then_some(Self {
            sum: self.sum + next.sum,
            highest,
            lowest,
            ..self
        })
    }
}

/// What a session or a transaction has done to one aggregator.
#[derive(Clone, Copy, Debug)]
pub(super) enum Change {
    Set { value: u128, limit: u128 },
    Add(Delta),
    Delete,
}

#[derive(Default)]
pub(super) struct CountersV1 {
    /// The running session's; none is `Delete`.
    open: BTreeMap<Key, Change>,
    created: BTreeSet<Key>,
    destroyed: BTreeSet<Key>,
    /// The finished phases', by slot.
    folded: BTreeMap<u32, Change>,
}

impl CountersV1 {
    pub(super) fn clear(&mut self) {
        self.drop_session();
        self.restore(&[]);
    }

    #[inline]
    pub(super) fn drop_session(&mut self) {
        if self.in_session() > 0 || !self.created.is_empty() {
            (self.open, self.created, self.destroyed) = Default::default();
        }
    }

    #[inline]
    pub(super) fn in_session(&self) -> usize {
        self.open.len() + self.destroyed.len()
    }

    pub(super) fn open(&self) -> u32 {
        self.open.len() as u32
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = (u32, Change)> {
        self.folded.iter().map(|(slot, change)| (*slot, *change))
    }

    pub(super) fn change(&self, slot: u32) -> Option<Change> {
        self.folded.get(&slot).copied()
    }

    #[inline]
    pub(super) fn restore(&mut self, changes: &[(u32, Change)]) {
        if !(self.folded.is_empty() && changes.is_empty()) {
            self.folded = changes.iter().copied().collect();
        }
    }

    pub(super) fn create(&mut self, CounterKey { handle, key }: CounterKey, limit: u128) {
        self.open
            .insert((handle, key), Change::Set { value: 0, limit });
        self.created.insert((handle, key));
    }

    pub(super) fn destroy(&mut self, CounterKey { handle, key }: CounterKey) {
        self.open.remove(&(handle, key));
        if !self.created.remove(&(handle, key)) {
            self.destroyed.insert((handle, key));
        }
    }

    fn touch(&mut self, CounterKey { handle, key }: CounterKey, limit: u128) -> &mut Change {
        self.open
            .entry((handle, key))
            .or_insert(Change::Add(Delta::new(limit)))
    }

    pub(super) fn add(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()> {
        match self.touch(key, limit) {
            Change::Set { value, limit } if amount <= limit.saturating_sub(*value) => {
                *value += amount
            }
            // A sum that is below zero takes any amount without a check.
            Change::Add(delta)
                if delta.sum < 0 || delta.sum + I256::from(amount) <= I256::from(delta.limit) =>
            {
                delta.shift(amount.into());
            }
            _ => return Err(overflow()),
        }
        Ok(())
    }

    pub(super) fn sub(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()> {
        let wide = I256::from(amount);
        match self.touch(key, limit) {
            Change::Set { value, .. } if amount <= *value => *value -= amount,
            Change::Add(delta)
                if wide <= delta.sum
                    || wide - delta.sum.min(I256::ZERO) <= I256::from(delta.limit) =>
            {
                delta.shift(-wide);
            }
            _ => return Err(underflow()),
        }
        Ok(())
    }
}

// The messages become part of the transaction's status.
fn overflow() -> VmError {
    VmError::abort(0x2_0001).with_message("overflow")
}

fn underflow() -> VmError {
    VmError::abort(0x2_0002).with_message("underflow")
}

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
                if self.outline(slot).is_none() && len.is_none() {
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
