//! What the code so far has paid, and what it still owes.

use crate::gas::Charge;
use crate::types::ModuleId;

/// Looking through more one-time charges would cost more than the instructions that it saves.
const MOST_REMEMBERED: usize = 64;

/// A charge that is made only the first time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OneTimeCharge {
    Module(ModuleId),
    GenericCall(u32),
}

/// The pending sum always fits in a [`Charge`].
#[derive(Default)]
pub(crate) struct GasAccumulator {
    pending: Charge,
    paid: Vec<OneTimeCharge>,
}

impl GasAccumulator {
    /// What has run on the way here, and is not yet paid for.
    #[inline]
    pub(crate) fn pending(&self) -> Charge {
        self.pending
    }

    /// The caller must emit an instruction that pays it.
    pub(crate) fn take_pending(&mut self) -> Charge {
        std::mem::take(&mut self.pending)
    }

    /// Goes on with the sum that a label is reached with.
    pub(crate) fn resume(&mut self, pending: Charge) {
        self.pending = pending;
    }

    /// Adds a charge of at most [`Charge::MAX_GAS`], unless the sum must be paid first.
    #[must_use]
    #[inline]
    pub(crate) fn try_add(&mut self, gas: u64, memory: u64) -> bool {
        let fits = self.pending.gas() as u64 + gas <= Charge::MAX_GAS;
        if fits {
            self.pending.0 += Charge::new(gas, memory).0;
        }
        fits
    }

    /// Starts a new sum with a charge that `try_add` has refused, once the old one is taken.
    pub(crate) fn restart(&mut self, gas: u64, memory: u64) {
        self.pending = Charge::new(gas, memory);
    }

    /// The one-time charges that every path to here has made.
    pub(crate) fn paid(&self) -> &[OneTimeCharge] {
        &self.paid
    }

    pub(crate) fn restore_paid(&mut self, paid: Vec<OneTimeCharge>) {
        self.paid = paid;
    }

    /// Forgets all one-time charges but the first so many.
    pub(crate) fn keep_paid(&mut self, count: usize) {
        self.paid.truncate(count);
    }

    /// Notes a one-time charge, and tells whether some path to here may not have made it.
    pub(crate) fn is_unpaid(&mut self, charge: OneTimeCharge) -> bool {
        let is_unpaid = !self.paid.contains(&charge);
        if is_unpaid && self.paid.len() < MOST_REMEMBERED {
            self.paid.push(charge);
        }
        is_unpaid
    }
}
