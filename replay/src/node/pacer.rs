//! Finds how many requests a node takes at once, and holds all back while its quota is spent.
//!
//! The limit moves as TCP's congestion window does. It doubles with each round trip until the node
//! first objects, halves at each objection, and otherwise grows by one a round trip.

use parking_lot::{Condvar, Mutex};
use std::time::{Duration, Instant};

const FIRST_LIMIT: f64 = 16.0;
pub(super) const FIRST_PAUSE: Duration = Duration::from_millis(100);
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Twice the period of the quota of Aptos's public API.
pub(super) const LONGEST_ASKED_PAUSE: Duration = Duration::from_secs(600);

/// What became of a request, as far as the pace goes.
#[derive(Clone, Copy)]
pub(super) enum Reception {
    /// The node answered, if only to refuse.
    Answered,
    /// It failed or timed out, as one that is overloaded does.
    Failed,
    /// It said that the quota is spent, for at least this long.
    Throttled(Duration),
}

/// The right to have one request under way.
pub(super) struct Turn {
    cuts: u64,
}

/// How long the node has been throttling.
#[derive(Clone, Copy, Default)]
pub(super) struct Throttling {
    /// The pauses since its last answer.
    pub pauses: u32,
    /// The pause that this request began, if it began one.
    pub new_pause: Option<Duration>,
}

pub(super) struct Pacer {
    most: f64,
    pace: Mutex<Pace>,
    changed: Condvar,
}

struct Pace {
    limit: f64,
    under_way: usize,
    /// Requests that began before the last cut say nothing about the limit since.
    cuts: u64,
    pauses: u32,
    paused_until: Option<Instant>,
}

impl Pacer {
    pub fn new(most: u16) -> Self {
        let most = f64::from(most.max(1));
        let pace = Pace {
            limit: FIRST_LIMIT.min(most),
            under_way: 0,
            cuts: 0,
            pauses: 0,
            paused_until: None,
        };
        Self {
            most,
            pace: Mutex::new(pace),
            changed: Condvar::new(),
        }
    }

    /// Waits until another request may start.
    pub fn wait(&self) -> Turn {
        let mut pace = self.pace.lock();
        loop {
            if let Some(end) = pace.paused_until.filter(|end| *end > Instant::now()) {
                self.changed.wait_until(&mut pace, end);
            } else if pace.under_way >= pace.room() {
                self.changed.wait(&mut pace);
            } else {
                pace.under_way += 1;
                // Each request that starts wakes the next, so room is filled without waking all.
                if pace.under_way < pace.room() {
                    self.changed.notify_one();
                }
                return Turn { cuts: pace.cuts };
            }
        }
    }

    /// Ends a request.
    pub fn finish(&self, turn: Turn, reception: Reception) -> Throttling {
        let mut pace = self.pace.lock();
        pace.under_way -= 1;
        let mut new_pause = None;
        match reception {
            _ if turn.cuts != pace.cuts => {}
            Reception::Answered => {
                let growth = if pace.cuts == 0 {
                    1.0
                } else {
                    1.0 / pace.limit
                };
                pace.limit = self.most.min(pace.limit + growth);
                pace.pauses = 0;
            }
            Reception::Failed => pace.cut(),
            Reception::Throttled(asked) => {
                pace.cut();
                let doubled = FIRST_PAUSE * (1 << pace.pauses.min(16));
                let pause = doubled
                    .min(LONGEST_PAUSE)
                    .max(asked.min(LONGEST_ASKED_PAUSE));
                pace.pauses += 1;
                pace.paused_until = Some(Instant::now() + pause);
                new_pause = Some(pause);
            }
        }
        self.changed.notify_one();
        Throttling {
            pauses: pace.pauses,
            new_pause,
        }
    }
}

impl Pace {
    /// While the quota is spent, one request at a time finds out when it is back.
    fn room(&self) -> usize {
        if self.pauses > 0 {
            1
        } else {
            self.limit as usize
        }
    }

    fn cut(&mut self) {
        self.cuts += 1;
        // Those single requests say nothing about how many are too many.
        if self.pauses == 0 {
            self.limit = (self.limit / 2.0).max(1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Starts as many requests as may be under way, ends them alike, and returns their number.
    fn round_trip(pacer: &Pacer, reception: Reception) -> usize {
        let room = pacer.pace.lock().room();
        let turns: Vec<_> = (0..room).map(|_| pacer.wait()).collect();
        for turn in turns {
            pacer.finish(turn, reception);
        }
        pacer.pace.lock().paused_until = None;
        room
    }

    #[test]
    fn the_limit_doubles_then_halves_once_for_each_spent_quota() {
        use Reception::{Answered, Failed};
        let throttled = Reception::Throttled(Duration::ZERO);
        let pacer = Pacer::new(100);
        let receptions = [
            Answered, Answered, Answered, throttled, throttled, throttled, Answered, Answered,
            Failed, Answered,
        ];
        let sizes = receptions.map(|reception| round_trip(&pacer, reception));
        assert_eq!(sizes, [16, 32, 64, 100, 1, 1, 1, 50, 51, 25]);
    }
}
