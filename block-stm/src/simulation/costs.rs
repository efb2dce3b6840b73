//! What running on many cores adds to the times that were sampled on one.

use crate::sample::Sample;
use hashbrown::HashMap;
use std::time::Duration;

/// A cache line that another core wrote last, when nothing else can be done meanwhile.
pub(super) const LINE: Duration = Duration::from_nanos(70);
/// The same when it is prefetched among others.
const PREFETCHED_LINE: Duration = Duration::from_nanos(9);
/// A lock or another atomic operation on a line that the core has.
const ATOMIC: Duration = Duration::from_nanos(5);
/// One step along a list of versions that the core has.
const HOP: Duration = Duration::from_nanos(5);
/// How often an incarnation walks each list: to read, link, find the next writer and validate.
const WALKS: u32 = 4;
/// The lines of a transaction's slot and of its counters' log.
const SLOT_LINES: u32 = 8;
/// How long an idle worker polls before it sleeps.
pub(super) const SPIN: Duration = Duration::from_micros(50);
/// From a notification until the sleeper runs.
pub(super) const WAKE_UP: Duration = Duration::from_micros(20);
/// What waking one sleeper costs the thread that does it.
pub(super) const WAKE_CALL: Duration = Duration::from_micros(1);

fn count<T>(items: &[T]) -> u32 {
    items.len().try_into().unwrap_or(u32::MAX)
}

/// Taking the slot and its status twice, looking for the sender, and validating once.
pub(super) fn dispatch(sample: &Sample) -> Duration {
    2 * LINE + 8 * ATOMIC + 2 * HOP * (count(&sample.reads) + count(&sample.writes))
}

/// Validating on another core than executed: the slot, the read set, and the locations.
pub(super) fn validation(sample: &Sample) -> Duration {
    2 * LINE + (PREFETCHED_LINE + 2 * HOP) * count(&sample.reads)
}

/// For each batch of commits: the statuses, the slots, and the counters that executions read.
pub(super) fn batch(is_new_committer: bool) -> Duration {
    // A new committer fetches the totals and the policy too.
    (if is_new_committer { 6 } else { 3 }) * LINE + 4 * ATOMIC
}

/// What a commit adds when another core executed: the slot, and one line of the task's own.
pub(super) fn foreign_commit() -> Duration {
    SLOT_LINES * PREFETCHED_LINE + LINE
}

/// A commit's locking, and its counters beyond the first, which is in the batch's cost.
pub(super) fn commit(sample: &Sample) -> Duration {
    2 * ATOMIC + 2 * PREFETCHED_LINE * count(&sample.counters_changed).saturating_sub(1)
}

/// Fetching the slot back, and the counters' history, of which `lag` commits are later.
pub(super) fn materialization(sample: &Sample, is_foreign: bool, lag: usize) -> Duration {
    let history = if sample.counters_changed.is_empty() {
        0
    } else {
        lag.min(4) + lag / 8
    };
    // Another core's values come a line at a time.
    let values = if is_foreign {
        2 * count(&sample.writes)
    } else {
        0
    };
    LINE * (1 + history as u32 + values)
}

/// Setting up the slots, and putting the outputs in order, on the calling thread.
pub(super) fn bookkeeping(slots: usize, outputs: usize) -> Duration {
    2 * PREFETCHED_LINE * (slots + outputs) as u32
}

/// A cache line that one core after another must own.
#[derive(Default)]
pub(super) struct ContendedLine {
    owner: usize,
    free_at: Duration,
}

impl ContendedLine {
    /// How long `worker` waits for the line, if it asks at `now`.
    pub(super) fn acquire(&mut self, worker: usize, now: Duration) -> Duration {
        if std::mem::replace(&mut self.owner, worker) == worker {
            return ATOMIC;
        }
        self.free_at = self.free_at.max(now) + LINE;
        self.free_at - now
    }
}

/// Which versions of each location each core has in its cache.
#[derive(Default)]
pub(super) struct VersionCaches {
    published: HashMap<u32, u32>,
    /// By worker and location, how many were published when it last looked.
    seen: HashMap<(usize, u32), u32>,
}

impl VersionCaches {
    /// The cost of a location that some transaction writes, with `later` versions to walk past.
    pub(super) fn access(&mut self, worker: usize, location: u32, later: u32) -> Duration {
        let published = self.published.get(&location).copied().unwrap_or(0);
        let lines = match self.seen.insert((worker, location), published) {
            Some(seen) if seen == published => 0,
            // The location, the version and its value, and the new versions on the way.
            Some(seen) => 3 + later.min(published - seen),
            // A sample has paid for fetching stored values once, but from no other core.
            None if published == 0 => 1,
            None => 3 + later,
        };
        LINE * lines + HOP * WALKS * later
    }

    /// The cost of taking the location's line from its readers, to link a version.
    pub(super) fn publish(&mut self, worker: usize, location: u32) -> Duration {
        let published = self.published.entry(location).or_default();
        *published += 1;
        *self.seen.entry((worker, location)).or_default() += 1;
        if *published > 1 { LINE } else { ATOMIC }
    }
}
