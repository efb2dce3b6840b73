//! How much to speculate. None of this can change a result.

use std::{thread, time::Duration};

/// Waking a worker and waiting for it at the end costs about a tenth of this.
const WORTH_WAKING: Duration = Duration::from_micros(200);
/// A run gets one worker for each so much of the time that it is expected to take.
const WORTH_ONE_MORE: Duration = Duration::from_micros(8);
/// Transactions in flight for each worker, at most.
const WINDOW_PER_WORKER: usize = 16;
/// The window has room for this many transactions that wait on conflicts, or for one a worker.
const FEWEST_WAITING: usize = 16;
/// How often an idle worker polls before it sleeps: about as long as a sleep and a wake-up take.
const SPINS: u32 = 2048;
/// The same when there are more workers than cores, so that polling keeps another from working.
const OVERSUBSCRIBED_SPINS: u32 = 256;
const SHORTEST_BACKOFF: usize = 16;
const LONGEST_BACKOFF: usize = 1024;

/// When the engine uses more than one thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Speculation {
    /// Only while there is enough independent work to gain from it.
    #[default]
    Adaptive,
    /// For every transaction, however small or contended the block. For tests.
    Always,
}

/// A moving average of how often something happens, over about the last 32 chances.
#[derive(Clone, Copy, Default)]
struct Rate(usize);

impl Rate {
    const ONE: usize = 1 << 16;

    fn note(&mut self, times: usize) {
        self.0 = self.0 - self.0 / 32 + times * (Self::ONE / 32);
    }

    fn is_above(self, percent: usize) -> bool {
        self.0 * 100 > percent * Self::ONE
    }
}

/// What the engine has learnt of the traffic. It carries over from block to block.
#[derive(Clone)]
pub(crate) struct SpeculationPolicy {
    speculation: Speculation,
    workers: usize,
    spins: u32,
    /// Transactions that needed the one just before them. Sequential running measures this too, so
    /// it can tell when speculation would pay without trying it.
    chained: Rate,
    /// Incarnations that were aborted, for each transaction.
    aborts: Rate,
    /// The time that each transaction has added to its block.
    cost: Duration,
    /// Transactions to run sequentially before the next try.
    backoff: usize,
    /// What `backoff` will be after the next failed try.
    next_backoff: usize,
}

impl SpeculationPolicy {
    pub(crate) fn new(workers: usize, speculation: Speculation) -> Self {
        let has_cores = workers == 1
            || thread::available_parallelism().is_ok_and(|cores| workers <= cores.get());
        Self {
            speculation,
            workers,
            spins: if has_cores {
                SPINS
            } else {
                OVERSUBSCRIBED_SPINS
            },
            chained: Rate::default(),
            aborts: Rate::default(),
            cost: WORTH_WAKING,
            backoff: 0,
            next_backoff: SHORTEST_BACKOFF,
        }
    }

    /// How far past the last commit to speculate. Every read of a contended location walks past
    /// the versions of the later transactions that wait for it, so those are kept few.
    pub(crate) fn window(&self) -> usize {
        let waiting = FEWEST_WAITING.max(self.workers);
        let window = waiting * Rate::ONE / self.aborts.0.max(1);
        window.clamp(self.workers, self.widest_window())
    }

    pub(crate) fn spins(&self) -> u32 {
        self.spins
    }

    pub(crate) fn first_window(&self) -> usize {
        self.window().min(2 * self.workers)
    }

    pub(crate) fn widest_window(&self) -> usize {
        WINDOW_PER_WORKER * self.workers
    }

    /// Whether to run the `remaining` transactions in parallel.
    pub(crate) fn favours_parallel(&self, remaining: usize) -> bool {
        if self.workers == 1 || remaining <= 1 {
            return false;
        }
        if self.speculation == Speculation::Always {
            return true;
        }
        let remaining = remaining.try_into().unwrap_or(u32::MAX);
        self.backoff == 0
            && !self.chained.is_above(45)
            && self.cost.saturating_mul(remaining) >= WORTH_WAKING
    }

    /// How many workers to wake for the `remaining` transactions. Each costs the caller some time.
    pub(crate) fn workers_for(&self, remaining: usize) -> usize {
        let mut useful = remaining;
        if self.speculation == Speculation::Adaptive {
            let shares = self.cost.as_nanos() * remaining as u128 / WORTH_ONE_MORE.as_nanos();
            useful = shares.max(2).min(remaining as u128) as usize;
        }
        self.workers.min(useful)
    }

    /// Notes that `count` transactions took `time`.
    pub(crate) fn note_cost(&mut self, count: usize, time: Duration) {
        if let Some(each) = time.checked_div(count.try_into().unwrap_or(u32::MAX)) {
            self.cost = (self.cost + each * 3) / 4;
        }
    }

    pub(crate) fn note_sequential(&mut self, is_chained: bool) {
        self.chained.note(is_chained.into());
        self.backoff = self.backoff.saturating_sub(1);
    }

    /// Notes a commit in parallel running. False if sequential running would now be faster.
    pub(crate) fn note_parallel(&mut self, is_chained: bool, aborts: usize) -> bool {
        self.chained.note(is_chained.into());
        self.aborts.note(aborts);
        let pays = !self.chained.is_above(65) && !self.aborts.is_above(45 * (self.workers - 1));
        if pays || self.speculation == Speculation::Always {
            self.next_backoff = (self.next_backoff - 1).max(SHORTEST_BACKOFF);
            return true;
        }
        self.backoff = self.next_backoff;
        self.next_backoff = (self.next_backoff * 4).min(LONGEST_BACKOFF);
        self.aborts = Rate::default();
        false
    }
}
