//! What a transaction has done to version 1 aggregators.

use monomove_bytecode::{Address, I256};
use monomove_vm_core::{CounterKey, VmError, VmResult};
use std::collections::{BTreeMap, BTreeSet};

pub(super) const COUNTER_LEN: u64 = size_of::<u128>() as u64;

pub(super) type Key = (Address, Address);

/// Additions to a number that has not been read, with the extremes that they passed through.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delta {
    pub(super) sum: I256,
    pub(super) highest: I256,
    pub(super) lowest: I256,
    pub(super) limit: u128,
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

    pub(super) fn apply(&self, start: u128) -> VmResult<u128> {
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

    pub(super) fn then(self, next: Self) -> Option<Self> {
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
    pub(super) open: BTreeMap<Key, Change>,
    pub(super) created: BTreeSet<Key>,
    pub(super) destroyed: BTreeSet<Key>,
    /// The finished phases', by slot.
    pub(super) folded: BTreeMap<u32, Change>,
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

    pub(super) fn touch(
        &mut self,
        CounterKey { handle, key }: CounterKey,
        limit: u128,
    ) -> &mut Change {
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
