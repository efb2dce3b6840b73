//! Who executes and who commits what. The scheduler sees only indices, and never blocks unless asked to wait.
//!
//! Transactions are handed out in order, within a window past the last commit. Any worker commits the next
//! transaction once it has been executed. Validation happens there and only there, so a transaction runs at most
//! twice: the second time on committed state, at once.

use crate::{
    Position,
    sync::{AtomicBool, AtomicU64, AtomicUsize, Bell},
};
use crossbeam_utils::CachePadded;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The low half of a slot's word: one of these, or `EXECUTED` plus the distance to the transaction that waits for it.
const PENDING: u64 = 0;
const EXECUTED: u64 = 1;

fn word(index: usize, state: u64) -> u64 {
    (index as u64) << 32 | state
}

/// A worker touches all of these between two executions, so they share a cache line.
#[derive(Default)]
struct Cursors {
    next: AtomicUsize,
    committed: AtomicUsize,
    window: AtomicUsize,
    committing: AtomicBool,
}

pub(crate) struct Scheduler {
    cursors: CachePadded<Cursors>,
    /// A ring. Transaction `i` has slot `i % len` from when the slot is released until it releases it in turn.
    slots: Box<[CachePadded<AtomicU64>]>,
    count: usize,
    first: Position,
    halted: AtomicBool,
    bell: CachePadded<Bell>,
}

impl Scheduler {
    /// Schedules transactions `0..count`, the first at position `first`, with a window of at most `widest`.
    pub(crate) fn new(count: usize, first: Position, window: usize, widest: usize) -> Self {
        let ring = (2 * widest).min(count).next_power_of_two();
        Self {
            cursors: CachePadded::new(Cursors {
                window: AtomicUsize::new(window),
                ..Cursors::default()
            }),
            slots: (0..ring)
                .map(|index| CachePadded::new(AtomicU64::new(word(index, PENDING))))
                .collect(),
            count,
            first,
            halted: AtomicBool::new(false),
            bell: CachePadded::default(),
        }
    }

    pub(crate) fn ring_size(&self) -> usize {
        self.slots.len()
    }

    fn slot(&self, index: usize) -> &AtomicU64 {
        &self.slots[index & (self.slots.len() - 1)]
    }

    pub(crate) fn position(&self, index: usize) -> Position {
        Position(self.first.0 + index as u64)
    }

    /// How many transactions are committed.
    pub(crate) fn committed(&self) -> usize {
        self.cursors.committed.load(SeqCst)
    }

    /// The next transaction, if it may start now.
    pub(crate) fn claimable(&self) -> Option<usize> {
        let next = self.cursors.next.load(SeqCst);
        let in_window =
            next < self.count && next < self.committed() + self.cursors.window.load(SeqCst);
        (in_window && self.slot(next).load(SeqCst) >> 32 >= next as u64).then_some(next)
    }

    /// Takes a transaction to execute. One whose sender has an earlier transaction unfinished is left to the worker
    /// that finishes that one.
    pub(crate) fn claim(&self, sender: impl Fn(usize) -> Option<u64>) -> Option<usize> {
        loop {
            let index = self.claimable()?;
            if self
                .cursors
                .next
                .compare_exchange(index, index + 1, SeqCst, SeqCst)
                .is_err()
            {
                continue;
            }
            let Some(own) = sender(index) else {
                return Some(index);
            };
            let Some(earlier) = (self.committed()..index)
                .rev()
                .find(|other| sender(*other) == Some(own))
            else {
                return Some(index);
            };
            let followed = word(earlier, EXECUTED + (index - earlier) as u64);
            if self
                .slot(earlier)
                .compare_exchange(word(earlier, PENDING), followed, SeqCst, SeqCst)
                .is_err()
            {
                return Some(index);
            }
        }
    }

    /// Reports a first execution. Returns the transaction that waited for it, which is now the caller's to execute.
    pub(crate) fn executed(&self, index: usize) -> Option<usize> {
        let state = self.slot(index).swap(word(index, EXECUTED), SeqCst) & u64::from(u32::MAX);
        (state > EXECUTED).then(|| index + (state - EXECUTED) as usize)
    }

    /// The next transaction to commit, if it is ready.
    pub(crate) fn committable(&self) -> Option<usize> {
        let index = self.committed();
        (self.slot(index).load(SeqCst) == word(index, EXECUTED) && !self.is_halted())
            .then_some(index)
    }

    /// Becomes the committer, if there is something to commit and no other. Ask again after [`Self::end_commits`]:
    /// a worker that found the role taken has left its transaction behind.
    pub(crate) fn begin_commits(&self) -> bool {
        self.committable().is_some() && !self.cursors.committing.swap(true, SeqCst)
    }

    pub(crate) fn end_commits(&self) {
        self.cursors.committing.store(false, SeqCst);
    }

    /// Reports a commit. A `window` of `None` makes it the last.
    pub(crate) fn commit(&self, index: usize, window: Option<usize>) {
        if let Some(window) = window {
            self.cursors.window.store(window, Relaxed);
        }
        self.cursors.committed.store(index + 1, SeqCst);
        if window.is_none() || index + 1 == self.count {
            self.halted.store(true, SeqCst);
        }
        self.bell.ring();
    }

    /// Frees a committed transaction's slot.
    pub(crate) fn release(&self, index: usize) {
        self.slot(index)
            .store(word(index + self.slots.len(), PENDING), SeqCst);
        self.bell.ring();
    }

    pub(crate) fn halt(&self) {
        self.halted.store(true, SeqCst);
        self.bell.ring();
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted.load(SeqCst)
    }

    /// Waits until a transaction can be claimed, `own` is committed, or all is over.
    pub(crate) fn wait_for_work(&self, own: Option<usize>) {
        self.bell.wait_until(|| {
            self.is_halted()
                || self.claimable().is_some()
                || own.is_some_and(|index| index < self.committed())
        });
    }

    /// Waits for the transaction that the committer is running again. False if all is over instead.
    #[cold]
    pub(crate) fn wait_for_commit(&self, writer: Position) -> bool {
        self.bell
            .wait_until(|| self.is_halted() || self.position(self.committed()) > writer);
        !self.is_halted()
    }
}
