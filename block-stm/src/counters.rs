//! What one execution did to deferred numbers, and what it assumed of them.

use crate::{
    deferred::{DeferredId, DeferredTable, Settlement},
    ids::{Position, WorkerId},
};
use hashbrown::HashMap;
use monomove_prefetch::prefetch;

/// Up to this many numbers are found by scanning.
const SCANNED: usize = 8;

/// An execution works on a guess of each number's starting value. Every answer it gets narrows the
/// range of true starting values for which it would have got the same answers; commit checks the
/// range and shifts the results.
struct CounterUse {
    id: DeferredId,
    guess: u128,
    lowest: u128,
    highest: u128,
    value: u128,
    /// For a snapshot taken in this execution, the use of the counter whose starting value it
    /// shifts with.
    source: Option<usize>,
}

impl CounterUse {
    fn allow_rise(&mut self, by: u128) {
        self.highest = self.highest.min(self.guess.saturating_add(by));
    }

    fn allow_fall(&mut self, by: u128) {
        self.lowest = self.lowest.max(self.guess.saturating_sub(by));
    }

    fn fits_under(&mut self, limit: u128) -> bool {
        match limit.checked_sub(self.value) {
            Some(room) => self.allow_rise(room),
            None => self.allow_fall(self.value - limit - 1),
        }
        self.value <= limit
    }
}

/// A point that [`Counters::roll_back`] returns to.
#[derive(Clone, Copy, Debug, Default)]
pub struct CounterMark(usize);

impl CounterMark {
    /// Before all changes.
    pub const START: Self = Self(0);
}

#[derive(Default)]
pub(crate) struct CounterLog {
    uses: Vec<CounterUse>,
    beyond_scan: HashMap<DeferredId, usize>,
    /// Each change in order, as the use and the value that it had before.
    changes: Vec<(usize, u128)>,
    observed: Vec<DeferredId>,
}

impl CounterLog {
    pub(crate) fn clear(&mut self) {
        self.uses.clear();
        self.beyond_scan.clear();
        self.changes.clear();
        self.observed.clear();
    }

    /// Starts to load what a commit needs.
    pub(crate) fn prefetch(&self) {
        prefetch(self.uses.as_slice());
    }

    /// The numbers that a commit may change.
    pub(crate) fn changed(&self) -> impl Iterator<Item = DeferredId> {
        let changed = self
            .uses
            .iter()
            .filter(|used| used.source.is_some() || used.value != used.guess);
        changed.map(|used| used.id)
    }

    /// The numbers whose exact values were read.
    pub(crate) fn observed(&self) -> &[DeferredId] {
        &self.observed
    }

    /// Whether every answer holds for the numbers starting from these values.
    pub(crate) fn holds(&self, value_of: impl Fn(DeferredId) -> u128) -> bool {
        let mut guessed = self.uses.iter().filter(|used| used.source.is_none());
        guessed.all(|used| (used.lowest..=used.highest).contains(&value_of(used.id)))
    }

    pub(crate) fn settle<const N: usize>(
        &self,
        settlement: &mut Settlement<'_, N>,
        position: Position,
    ) {
        for used in &self.uses {
            let origin = used.source.map_or(used, |source| &self.uses[source]);
            if used.source.is_none() && used.value == used.guess {
                continue;
            }
            let shift = settlement
                .number_before(origin.id, position)
                .wrapping_sub(origin.guess);
            if used.source.is_none() || shift != 0 {
                settlement.settle(used.id, position, used.value.wrapping_add(shift));
            }
        }
    }

    /// The latest transaction whose exact result the execution needed.
    pub(crate) fn latest_dependency(&self, table: &DeferredTable, position: Position) -> Position {
        self.observed
            .iter()
            .map(|id| table.settled_before(*id, position).1)
            .max()
            .unwrap_or_default()
    }
}

/// One execution's access to counters, snapshots and derived strings.
pub struct Counters<'a> {
    pub(crate) log: &'a mut CounterLog,
    pub(crate) table: &'a DeferredTable,
    pub(crate) worker: WorkerId,
    pub(crate) position: Position,
}

impl Counters<'_> {
    fn track(&mut self, id: DeferredId, guess: u128, source: Option<usize>) -> usize {
        let at = self.log.uses.len();
        if at >= SCANNED {
            self.log.beyond_scan.insert(id, at);
        }
        self.log.uses.push(CounterUse {
            id,
            guess,
            lowest: 0,
            highest: u128::MAX,
            value: guess,
            source,
        });
        at
    }

    fn find(&mut self, id: DeferredId) -> usize {
        let scanned = self
            .log
            .uses
            .iter()
            .take(SCANNED)
            .position(|used| used.id == id);
        let known = scanned.or_else(|| self.log.beyond_scan.get(&id).copied());
        known.unwrap_or_else(|| self.track(id, self.table.number_before(id, self.position), None))
    }

    fn change(&mut self, at: usize, value: u128) {
        let before = std::mem::replace(&mut self.log.uses[at].value, value);
        self.log.changes.push((at, before));
    }

    /// Makes a counter or a snapshot with a known value.
    pub fn create(&mut self, value: u128) -> DeferredId {
        let id = self.table.add_number(self.worker, value);
        let at = self.track(id, value, None);
        self.change(at, value);
        id
    }

    /// Adds `amount` unless the counter would pass `limit`.
    pub fn try_add(&mut self, id: DeferredId, amount: u128, limit: u128) -> bool {
        let Some(highest_start) = limit.checked_sub(amount) else {
            return false;
        };
        let at = self.find(id);
        let fits = self.log.uses[at].fits_under(highest_start);
        if fits {
            self.change(at, self.log.uses[at].value + amount);
        }
        fits
    }

    /// Whether the counter is at least `amount`.
    pub fn is_at_least(&mut self, id: DeferredId, amount: u128) -> bool {
        let at = self.find(id);
        amount
            .checked_sub(1)
            .is_none_or(|below| !self.log.uses[at].fits_under(below))
    }

    /// Subtracts `amount` unless the counter would fall below zero.
    pub fn try_sub(&mut self, id: DeferredId, amount: u128) -> bool {
        let fits = self.is_at_least(id, amount);
        if fits {
            let at = self.find(id);
            self.change(at, self.log.uses[at].value - amount);
        }
        fits
    }

    /// The exact value of a counter or a snapshot. This conflicts with every earlier change to it.
    pub fn read(&mut self, id: DeferredId) -> u128 {
        let at = self.find(id);
        let origin = self.log.uses[at].source.unwrap_or(at);
        let origin = &mut self.log.uses[origin];
        origin.lowest = origin.guess;
        origin.highest = origin.guess;
        if self.log.observed.last() != Some(&origin.id) {
            self.log.observed.push(origin.id);
        }
        self.log.uses[at].value
    }

    /// A number that will hold what the counter holds now, without looking at it.
    pub fn snapshot(&mut self, counter: DeferredId) -> DeferredId {
        let source = self.find(counter);
        let value = self.log.uses[source].value;
        let id = self.table.add_number(self.worker, value);
        let at = self.track(id, value, Some(source));
        self.change(at, value);
        id
    }

    /// The present point in the order of changes.
    pub fn mark(&self) -> CounterMark {
        CounterMark(self.log.changes.len())
    }

    /// Undoes the changes since `mark`. What they revealed is still checked at commit.
    pub fn roll_back(&mut self, mark: CounterMark) {
        for (at, before) in self
            .log
            .changes
            .drain(mark.0.min(self.log.changes.len())..)
            .rev()
        {
            self.log.uses[at].value = before;
        }
    }

    /// The numbers made or changed since `mark`, even by zero, with repeats.
    pub fn changed_since(&self, mark: CounterMark) -> impl Iterator<Item = DeferredId> {
        self.log
            .changes
            .iter()
            .skip(mark.0)
            .map(|(at, _)| self.log.uses[*at].id)
    }

    /// The counter behind a snapshot that this execution took; for any other number, itself.
    pub fn origin(&mut self, id: DeferredId) -> DeferredId {
        let at = self.find(id);
        self.log.uses[self.log.uses[at].source.unwrap_or(at)].id
    }
}
