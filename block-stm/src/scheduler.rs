//! Which transactions can be executed, validated and committed. The scheduler sees only indices,
//! and never blocks unless asked to wait.
//!
//! ```text
//! claimed ──► Executing ──► Executed ──► committed
//!               ▲   │          │
//!               │   ▼          ▼
//!               Aborted ◄──────┘        then ready, or parked on an earlier transaction
//! ```

use crate::{
    ids::Position,
    policy::SpeculationPolicy,
    sync::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Mutex, MutexGuard, Notifier, lock},
    view::Neighbours,
};
use crossbeam_utils::CachePadded;
use monomove_prefetch::{prefetch, prefetch_for_write};
use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    ops::Range,
    sync::atomic::Ordering::{Relaxed, SeqCst},
};

/// So many transactions before a claimed one are asked for their senders. A table has the rest.
const NEAR_SENDERS: usize = 8;
/// How many transactions of a wave a worker takes at once.
const SWEPT_AT_ONCE: usize = 4;
const NOTHING_READY: usize = usize::MAX;

/// Where a transaction stands, once it has begun to execute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TransactionStatus {
    Executing,
    /// Its incarnation is published, and valid as far as anyone knows.
    Executed,
    /// It must run again.
    Aborted,
    /// It will run again only when all before it are committed.
    AwaitsTurn,
}

/// A slot's status word. It rises with the index, and is zero in a slot that was never used.
fn word(index: usize, status: TransactionStatus) -> u64 {
    (index as u64 + 1) << 8 | status as u64
}

/// What a transaction's lock guards.
pub(crate) struct SlotState<I> {
    /// The last incarnation: this transaction's, or that of the slot's previous one, which is then
    /// committed but not yet materialized.
    pub(crate) incarnation: Option<I>,
    /// The transactions that are parked until this one is executed.
    pub(crate) dependents: Vec<usize>,
}

/// The order of the fields puts the status and the lock in one cache line.
#[repr(C)]
struct TransactionSlot<I> {
    /// Changes only under the lock.
    word: AtomicU64,
    /// An earlier transaction may have outdated a read since the last validation.
    is_suspect: AtomicBool,
    state: Mutex<SlotState<I>>,
}

/// A worker touches all of these between two executions, so they share a cache line.
#[derive(Default)]
struct Cursors {
    next: AtomicUsize,
    committed: AtomicUsize,
    window: AtomicUsize,
    is_committing: AtomicBool,
}

/// Every worker reads these for each transaction. They change only when there are conflicts.
#[derive(Default)]
struct Signals {
    is_halted: AtomicBool,
    /// The least of `Queues::ready`.
    lowest_ready: AtomicUsize,
    has_unmaterialized: AtomicBool,
    /// How often a watched location has changed.
    waves: AtomicU64,
    /// The transactions that the latest waves have left to validate.
    sweep_start: AtomicUsize,
    sweep_end: AtomicUsize,
}

/// Work that one worker found and left to the others.
#[derive(Default)]
struct Queues {
    ready: BinaryHeap<Reverse<usize>>,
    unmaterialized: Vec<usize>,
}

/// The shared state of one parallel run. `I` is an incarnation.
pub(crate) struct Scheduler<I> {
    cursors: CachePadded<Cursors>,
    signals: CachePadded<Signals>,
    queues: CachePadded<Mutex<Queues>>,
    /// A ring that is at least as long as the window. Transaction `i` has slot `i % len`.
    slots: Box<[CachePadded<TransactionSlot<I>>]>,
    /// By the hash of a sender, the last transaction claimed. It is only a hint.
    last_by_sender: Box<[AtomicU32]>,
    count: usize,
    first: Position,
    /// Workers that have no task.
    idle: CachePadded<Notifier>,
    /// Workers that wait for the writer of an estimate.
    readers: CachePadded<Notifier>,
}

impl<I> Scheduler<I> {
    /// Schedules transactions `0..count`, the first at position `first`.
    pub(crate) fn new(count: usize, first: Position, policy: &SpeculationPolicy) -> Self {
        let ring = policy.widest_window().min(count).next_power_of_two();
        let slot = |_| {
            CachePadded::new(TransactionSlot {
                word: AtomicU64::new(0),
                is_suspect: AtomicBool::new(false),
                state: Mutex::new(SlotState {
                    incarnation: None,
                    dependents: Vec::new(),
                }),
            })
        };
        Self {
            cursors: CachePadded::new(Cursors {
                window: AtomicUsize::new(policy.first_window()),
                ..Cursors::default()
            }),
            signals: CachePadded::new(Signals {
                lowest_ready: AtomicUsize::new(NOTHING_READY),
                ..Signals::default()
            }),
            queues: CachePadded::default(),
            slots: (0..ring).map(slot).collect(),
            last_by_sender: (0..4 * ring).map(|_| AtomicU32::new(u32::MAX)).collect(),
            count,
            first,
            idle: CachePadded::new(Notifier::new(policy.spins())),
            readers: CachePadded::new(Notifier::new(policy.spins())),
        }
    }

    pub(crate) fn ring_size(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn position(&self, index: usize) -> Position {
        Position(self.first.0 + index as u64)
    }

    /// The inverse of [`Self::position`].
    pub(crate) fn index(&self, position: Position) -> usize {
        (position.0 - self.first.0) as usize
    }

    fn slot(&self, index: usize) -> &TransactionSlot<I> {
        &self.slots[index & (self.slots.len() - 1)]
    }

    /// Only the committer may hold two of these locks, and it takes them in rising order.
    pub(crate) fn lock(&self, index: usize) -> MutexGuard<'_, SlotState<I>> {
        lock(&self.slot(index).state)
    }

    /// A commit writes only the lock, so the rest can stay in the cache of the core that executed.
    pub(crate) fn prefetch_for_commit(&self, index: usize) {
        let slot = self.slot(index);
        prefetch_for_write(&slot.word);
        prefetch(&slot.state);
    }

    pub(crate) fn has_status(&self, index: usize, status: TransactionStatus) -> bool {
        self.slot(index).word.load(SeqCst) == word(index, status)
    }

    /// The caller holds the transaction's lock.
    pub(crate) fn set_status(&self, index: usize, status: TransactionStatus) {
        self.slot(index).word.store(word(index, status), SeqCst);
        if status != TransactionStatus::Executing {
            self.readers.notify_all();
        }
    }

    /// Parks a transaction until `dependency` is executed. False if that is so already.
    pub(crate) fn park(&self, index: usize, dependency: usize) -> bool {
        let is_executed = || {
            let now = self.slot(dependency).word.load(SeqCst);
            now == word(dependency, TransactionStatus::Executed)
                || now >= word(dependency + 1, TransactionStatus::Executing)
        };
        if is_executed() {
            return false;
        }
        let mut state = self.lock(dependency);
        if is_executed() {
            return false;
        }
        state.dependents.push(index);
        true
    }

    /// How many transactions are claimed.
    pub(crate) fn claimed(&self) -> usize {
        self.cursors.next.load(SeqCst)
    }

    fn claimable(&self) -> Option<usize> {
        let next = self.cursors.next.load(SeqCst);
        let limit = self.committed() + self.cursors.window.load(SeqCst);
        (next < self.count.min(limit)).then_some(next)
    }

    /// Takes a transaction for its first execution. One whose sender has an earlier transaction
    /// unfinished is parked on that one instead.
    pub(crate) fn claim(&self, sender: impl Fn(usize) -> Option<u64>) -> Option<usize> {
        loop {
            let index = self.claimable()?;
            let next = &self.cursors.next;
            if next
                .compare_exchange(index, index + 1, SeqCst, SeqCst)
                .is_err()
            {
                continue;
            }
            prefetch_for_write(self.slot(index));
            match self.previous_of_sender(index, &sender) {
                Some(previous) if self.park(index, previous) => {}
                _ => return Some(index),
            }
        }
    }

    fn previous_of_sender(
        &self,
        index: usize,
        sender: impl Fn(usize) -> Option<u64>,
    ) -> Option<usize> {
        let committed = self.committed();
        let own = sender(index)?;
        let is_same = |other: &usize| sender(*other) == Some(own);
        let hash = own.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let last = &self.last_by_sender[hash as usize & (self.last_by_sender.len() - 1)];
        // The nearest transactions are claimed at almost the same time, so the table lacks them.
        let near = committed.max(index.saturating_sub(NEAR_SENDERS));
        let mut previous = (near..index).rev().find(is_same);
        if previous.is_none() && near > committed {
            let hinted = last.load(Relaxed) as usize;
            previous = Some(hinted).filter(|it| (committed..near).contains(it) && is_same(it));
        }
        last.store(index as u32, Relaxed);
        previous
    }

    /// Offers a transaction's next execution to all workers.
    pub(crate) fn push_ready(&self, index: usize) {
        let mut queues = lock(&self.queues);
        queues.ready.push(Reverse(index));
        self.signals.lowest_ready.fetch_min(index, SeqCst);
        drop(queues);
        self.idle.notify_one();
    }

    /// The earliest of the offered transactions and `own`, which is offered in its place.
    pub(crate) fn pop_ready(&self, own: Option<usize>) -> Option<usize> {
        if self.signals.lowest_ready.load(SeqCst) >= own.unwrap_or(NOTHING_READY) {
            return own;
        }
        let mut queues = lock(&self.queues);
        queues.ready.extend(own.map(Reverse));
        let Reverse(earliest) = queues.ready.pop()?;
        let lowest = queues.ready.peek().map_or(NOTHING_READY, |next| next.0);
        self.signals.lowest_ready.store(lowest, SeqCst);
        Some(earliest)
    }

    /// Offers a committed transaction's materialization to all workers.
    pub(crate) fn push_unmaterialized(&self, index: usize) {
        let mut queues = lock(&self.queues);
        queues.unmaterialized.push(index);
        self.signals.has_unmaterialized.store(true, SeqCst);
    }

    pub(crate) fn pop_unmaterialized(&self) -> Option<usize> {
        if !self.signals.has_unmaterialized.load(SeqCst) {
            return None;
        }
        let mut queues = lock(&self.queues);
        let index = queues.unmaterialized.pop();
        self.signals
            .has_unmaterialized
            .store(!queues.unmaterialized.is_empty(), SeqCst);
        index
    }

    /// Makes sure that a published transaction is validated again before it is committed.
    pub(crate) fn suspect(&self, index: usize) {
        self.slot(index).is_suspect.store(true, SeqCst);
    }

    /// Whether the transaction was suspect. The caller holds its lock, and validates it next if so.
    pub(crate) fn take_suspicion(&self, index: usize) -> bool {
        let flag = &self.slot(index).is_suspect;
        flag.load(SeqCst) && flag.swap(false, SeqCst)
    }

    /// The number of the latest wave.
    pub(crate) fn wave(&self) -> u64 {
        self.signals.waves.load(SeqCst)
    }

    /// Starts a wave of validations of all that was claimed after `index`, and returns its number.
    pub(crate) fn raise_wave(&self, index: usize) -> Option<u64> {
        let end = self.claimed();
        if end == index + 1 {
            return None;
        }
        let wave = self.signals.waves.fetch_add(1, SeqCst) + 1;
        // A race here can only lose early validations, for which the commit makes up.
        let start = self
            .unswept()
            .map_or(index + 1, |left| left.start.min(index + 1));
        self.signals.sweep_start.store(start, Relaxed);
        self.signals.sweep_end.store(end, Relaxed);
        self.idle.notify_one();
        Some(wave)
    }

    fn unswept(&self) -> Option<Range<usize>> {
        let start = self.signals.sweep_start.load(Relaxed);
        let end = self.signals.sweep_end.load(Relaxed);
        (start < end).then_some(start..end)
    }

    /// Takes some transactions that a wave has left to validate.
    pub(crate) fn sweep(&self) -> Option<Range<usize>> {
        loop {
            let left = self.unswept()?;
            let start = left.start.max(self.committed());
            let end = left.end.min(start + SWEPT_AT_ONCE);
            let cursor = &self.signals.sweep_start;
            if cursor
                .compare_exchange(left.start, end, Relaxed, Relaxed)
                .is_ok()
                && start < end
            {
                return Some(start..end);
            }
        }
    }

    /// How many transactions are committed.
    pub(crate) fn committed(&self) -> usize {
        self.cursors.committed.load(SeqCst)
    }

    /// Whether the committer has something to do with this transaction, once it gets there.
    pub(crate) fn awaits_committer(&self, index: usize) -> bool {
        let now = self.slot(index).word.load(SeqCst);
        now == word(index, TransactionStatus::Executed)
            || now == word(index, TransactionStatus::AwaitsTurn)
    }

    fn needs_committer(&self) -> bool {
        !self.cursors.is_committing.load(SeqCst) && self.awaits_committer(self.committed())
    }

    /// Becomes the committer, if there is something to commit and no other. Ask again after
    /// [`Self::end_commits`]: a worker that found the role taken has left its transaction behind.
    pub(crate) fn begin_commits(&self) -> bool {
        self.needs_committer() && !self.cursors.is_committing.swap(true, SeqCst)
    }

    /// Reports that `committed` transactions are now committed, and gives up the role. A `window`
    /// of `None` ends the run.
    pub(crate) fn end_commits(&self, committed: usize, window: Option<usize>) {
        if let Some(window) = window {
            self.cursors.window.store(window, Relaxed);
        }
        self.cursors.committed.store(committed, SeqCst);
        if window.is_none() || committed == self.count {
            // The role stays taken, so nothing more is committed.
            return self.halt();
        }
        self.cursors.is_committing.store(false, SeqCst);
        self.wake_if_needed();
    }

    pub(crate) fn halt(&self) {
        self.signals.is_halted.store(true, SeqCst);
        self.idle.notify_all();
        self.readers.notify_all();
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.signals.is_halted.load(SeqCst)
    }

    /// Whether there is a task that any worker could take.
    pub(crate) fn has_tasks(&self) -> bool {
        self.signals.lowest_ready.load(SeqCst) != NOTHING_READY
            || self.signals.has_unmaterialized.load(SeqCst)
            || self.unswept().is_some()
            || self.claimable().is_some()
            || self.needs_committer()
    }

    /// Whether a worker is idle and awake. It will then see any task that exists now.
    pub(crate) fn has_idle_worker(&self) -> bool {
        self.idle.has_spinners()
    }

    fn wake_if_needed(&self) {
        if self.idle.has_only_sleepers() && self.has_tasks() {
            self.idle.notify_one();
        }
    }

    /// Waits until there may be a task, `has_own_task` holds, or all is over. Each worker that
    /// leaves wakes another while tasks remain, so no more are awake than have work.
    pub(crate) fn wait_for_tasks(&self, has_own_task: impl Fn() -> bool) {
        self.idle
            .wait(|| self.is_halted() || self.has_tasks() || has_own_task());
        self.wake_if_needed();
    }
}

impl<I: Send> Neighbours for Scheduler<I> {
    /// This cannot deadlock: the writer is earlier, and has a worker.
    #[cold]
    fn wait_for(&self, writer: Position) -> bool {
        let writer = self.index(writer);
        let must_wait =
            || self.has_status(writer, TransactionStatus::Executing) && !self.is_halted();
        let has_waited = must_wait();
        while must_wait() {
            self.readers.wait(|| !must_wait());
        }
        has_waited
    }

    fn is_halted(&self) -> bool {
        self.is_halted()
    }
}
