//! Deferred values: numbers that are settled at commit, and strings made from them.
//!
//! Stored values hold a [`DeferredId`] in place of the number, so changing it writes no version and
//! conflicts with nobody. Only the committing worker adds to a number's history.

use crate::{
    arena::Arena,
    ids::{Position, WorkerId},
    sync::AtomicU32,
};
use std::sync::atomic::Ordering::{Acquire, Release};

/// A number's history can be skipped in spans of this many positions. On many cores, dozens of
/// transactions commit before one is materialized.
const SPAN: u64 = 8;

/// A counter, a snapshot or a derived string. Valid only in the table that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeferredId(u32);

impl DeferredId {
    /// The id as it is kept inside a value.
    pub fn to_bits(self) -> u32 {
        self.0
    }

    /// The inverse of [`DeferredId::to_bits`].
    pub fn from_bits(bits: u32) -> Self {
        Self(bits)
    }
}

/// `prefix`, a snapshot in decimal if there is one, and `suffix`.
#[derive(Clone, Debug, Default)]
pub struct DerivedString {
    /// What comes before the number.
    pub prefix: Vec<u8>,
    /// The snapshot in the middle.
    pub number: Option<DeferredId>,
    /// What comes after the number.
    pub suffix: Vec<u8>,
}

impl DerivedString {
    /// The text, given a way to look up the snapshot.
    pub fn render(&self, value_of: impl FnOnce(DeferredId) -> u128) -> Vec<u8> {
        let digits = self
            .number
            .map(|id| value_of(id).to_string())
            .unwrap_or_default();
        [&self.prefix, digits.as_bytes(), &self.suffix].concat()
    }
}

struct DeferredEntry {
    initial: u128,
    newest: AtomicU32,
    string: Option<Box<DerivedString>>,
}

struct SettledNumber {
    value: u128,
    writer: Position,
    older: u32,
    /// The newest of the earlier spans.
    before_span: u32,
}

/// All deferred values of a map, with the committed history of each number.
pub struct DeferredTable {
    entries: Arena<DeferredEntry>,
    history: Arena<SettledNumber>,
}

impl DeferredTable {
    /// An empty table for workers numbered below `workers`.
    pub fn new(workers: usize) -> Self {
        Self {
            entries: Arena::new(workers),
            history: Arena::new(workers),
        }
    }

    /// Adds a counter or a snapshot.
    pub fn add_number(&self, worker: WorkerId, value: u128) -> DeferredId {
        DeferredId(self.entries.push(
            worker,
            DeferredEntry {
                initial: value,
                newest: AtomicU32::new(0),
                string: None,
            },
        ))
    }

    /// Adds a derived string.
    pub fn add_string(&self, worker: WorkerId, string: DerivedString) -> DeferredId {
        let entry = DeferredEntry {
            initial: 0,
            newest: AtomicU32::new(0),
            string: Some(Box::new(string)),
        };
        DeferredId(self.entries.push(worker, entry))
    }

    /// The derived string with this id; `None` for a number.
    pub fn string(&self, id: DeferredId) -> Option<&DerivedString> {
        self.entries.get(id.0).string.as_deref()
    }

    /// A number as the committed transactions before `position` left it.
    #[inline]
    pub fn number_before(&self, id: DeferredId, position: Position) -> u128 {
        self.settled_before(id, position).0
    }

    #[inline]
    pub(crate) fn settled_before(&self, id: DeferredId, position: Position) -> (u128, Position) {
        let entry = self.entries.get(id.0);
        match self.search(entry.newest.load(Acquire), position) {
            Some(settled) => (settled.value, settled.writer),
            None => (entry.initial, Position::STORAGE),
        }
    }

    /// The last change before `position`, in the history that ends at `newest`.
    #[inline]
    fn search(&self, newest: u32, position: Position) -> Option<&SettledNumber> {
        let mut at = newest;
        while at != 0 {
            let settled = self.history.get(at);
            if settled.writer < position {
                return Some(settled);
            }
            let span_start = settled.writer.0 / SPAN * SPAN;
            at = if position.0 <= span_start {
                settled.before_span
            } else {
                settled.older
            };
        }
        None
    }

    #[inline]
    fn append(&self, worker: WorkerId, older: u32, writer: Position, value: u128) -> u32 {
        let previous = (older != 0).then(|| self.history.get(older));
        let before_span = match previous {
            Some(previous) if previous.writer.0 / SPAN == writer.0 / SPAN => previous.before_span,
            _ => older,
        };
        let settled = SettledNumber {
            value,
            writer,
            older,
            before_span,
        };
        self.history.push(worker, settled)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.entries.bytes() + self.history.bytes()
    }
}

/// The committer's access to the table. The first `N` numbers that it changes are shown to others
/// only when it is dropped.
///
/// Every execution reads the counter that fees go to. If every commit wrote it, each would have to
/// wait for its cache line.
pub(crate) struct Settlement<'a, const N: usize> {
    table: &'a DeferredTable,
    worker: WorkerId,
    /// Each number with the newest entry of its history.
    held: [(DeferredId, u32); N],
    held_count: usize,
}

impl<'a, const N: usize> Settlement<'a, N> {
    #[inline]
    pub(crate) fn new(table: &'a DeferredTable, worker: WorkerId) -> Self {
        Self {
            table,
            worker,
            held: [(DeferredId(0), 0); N],
            held_count: 0,
        }
    }

    #[inline]
    fn place_of(&self, id: DeferredId) -> Option<usize> {
        self.held
            .iter()
            .take(self.held_count)
            .position(|held| held.0 == id)
    }

    /// Like [`DeferredTable::number_before`], with the changes that are held back.
    #[inline]
    pub(crate) fn number_before(&self, id: DeferredId, position: Position) -> u128 {
        let Some(place) = self.place_of(id) else {
            return self.table.number_before(id, position);
        };
        match self.table.search(self.held[place].1, position) {
            Some(settled) => settled.value,
            None => self.table.entries.get(id.0).initial,
        }
    }

    #[inline]
    pub(crate) fn settle(&mut self, id: DeferredId, writer: Position, value: u128) {
        let table = self.table;
        if let Some(place) = self.place_of(id) {
            let (_, newest) = &mut self.held[place];
            *newest = table.append(self.worker, *newest, writer, value);
            return;
        }
        let link = &table.entries.get(id.0).newest;
        let newest = table.append(self.worker, link.load(Acquire), writer, value);
        match self.held.get_mut(self.held_count) {
            Some(free) => {
                *free = (id, newest);
                self.held_count += 1;
            }
            None => link.store(newest, Release),
        }
    }
}

impl<const N: usize> Drop for Settlement<'_, N> {
    #[inline]
    fn drop(&mut self) {
        for (id, newest) in self.held.iter().take(self.held_count) {
            self.table.entries.get(id.0).newest.store(*newest, Release);
        }
    }
}
