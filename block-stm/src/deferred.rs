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
        let mut at = entry.newest.load(Acquire);
        while at != 0 {
            let settled = self.history.get(at);
            if settled.writer < position {
                return (settled.value, settled.writer);
            }
            let span_start = settled.writer.0 / SPAN * SPAN;
            at = if position.0 <= span_start {
                settled.before_span
            } else {
                settled.older
            };
        }
        (entry.initial, Position::STORAGE)
    }

    #[inline]
    pub(crate) fn settle(&self, worker: WorkerId, id: DeferredId, writer: Position, value: u128) {
        let newest = &self.entries.get(id.0).newest;
        let older = newest.load(Acquire);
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
        newest.store(self.history.push(worker, settled), Release);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.entries.bytes() + self.history.bytes()
    }
}
