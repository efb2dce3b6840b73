//! How much to speculate. None of this can change a result.

use std::time::Duration;

/// Waking a worker and waiting for it at the end costs about a tenth of this.
const WORTH_WAKING: Duration = Duration::from_micros(200);
/// Transactions in flight for each worker, at most.
const WINDOW_PER_WORKER: usize = 16;
const LONGEST_REST: usize = 1024;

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
struct Rate(u32);

impl Rate {
    const ONE: u32 = 1 << 16;

    fn note(&mut self, happened: bool) {
        self.0 = self.0 - self.0 / 32 + if happened { Self::ONE / 32 } else { 0 };
    }

    fn above(self, percent: u32) -> bool {
        self.0 * 100 > percent * Self::ONE
    }
}

/// What the engine has learnt of the traffic. It carries over from block to block.
#[derive(Clone)]
pub(crate) struct Pace {
    speculation: Speculation,
    workers: usize,
    window: usize,
    /// Transactions that needed the one just before them. Sequential running measures this too, so it can tell when
    /// speculation would pay without trying it.
    chained: Rate,
    repeated: Rate,
    cost: Duration,
    /// Transactions to run sequentially before the next try, and what that will be after the next failed try.
    rest: usize,
    next_rest: usize,
}

impl Pace {
    pub(crate) fn new(workers: usize, speculation: Speculation) -> Self {
        let (chained, repeated) = Default::default();
        Self {
            speculation,
            workers,
            window: 2 * workers,
            chained,
            repeated,
            cost: WORTH_WAKING,
            rest: 0,
            next_rest: 16,
        }
    }

    pub(crate) fn window(&self) -> usize {
        self.window
    }

    pub(crate) fn widest(&self) -> usize {
        WINDOW_PER_WORKER * self.workers
    }

    /// Whether to run the `remaining` transactions in parallel.
    pub(crate) fn favours_parallel(&self, remaining: usize) -> bool {
        let long_enough = || {
            self.cost
                .saturating_mul(remaining.try_into().unwrap_or(u32::MAX))
                >= WORTH_WAKING
        };
        let pays = || self.rest == 0 && !self.chained.above(45) && long_enough();
        self.workers > 1 && remaining > 1 && (self.speculation == Speculation::Always || pays())
    }

    /// Notes that `count` transactions took `time` of one thread.
    pub(crate) fn note_cost(&mut self, count: usize, time: Duration) {
        if let Some(each) = time.checked_div(count.try_into().unwrap_or(u32::MAX)) {
            self.cost = (self.cost + each * 3) / 4;
        }
    }

    pub(crate) fn note_sequential(&mut self, chained: bool) {
        self.chained.note(chained);
        self.rest = self.rest.saturating_sub(1);
    }

    /// Notes a commit in parallel running. False if sequential running would now be faster.
    pub(crate) fn note_parallel(&mut self, chained: bool, repeated: bool) -> bool {
        self.chained.note(chained || repeated && self.window <= 2);
        self.repeated.note(repeated);
        self.window = if repeated {
            (self.window * 3 / 4).max(2)
        } else {
            (self.window + 1).min(self.widest())
        };
        if self.speculation == Speculation::Always
            || !(self.chained.above(65) || self.repeated.above(45))
        {
            self.next_rest = (self.next_rest - 1).max(16);
            return true;
        }
        (self.rest, self.next_rest) = (self.next_rest, (self.next_rest * 4).min(LONGEST_REST));
        self.repeated = Rate::default();
        false
    }
}
