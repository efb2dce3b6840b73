//! The block memory manager.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Workers report growth in steps of this size, so that the shared total is seldom written.
const REPORT_STEP: usize = 16 << 10;

/// The memory behind a map's values, as far as the workers have reported it.
#[derive(Debug, Default)]
pub struct BlockMemory {
    /// Frozen regions and stored bytes.
    held: AtomicUsize,
    /// The most that one execution has needed, its active region and to-space included.
    largest_execution: AtomicUsize,
}

impl BlockMemory {
    /// The bytes of frozen regions and stored values.
    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    /// How many transactions may be in flight if `map_bytes` and all else are to stay within `budget`. `None` once
    /// the budget is spent, and values must be dropped.
    #[inline]
    pub fn window(&self, budget: usize, map_bytes: usize) -> Option<usize> {
        let room = budget.checked_sub(self.held() + map_bytes)?;
        Some((room / self.largest_execution.load(Relaxed).max(1)).max(1))
    }
}

/// One worker's share of a [`BlockMemory`].
pub struct Account<'a> {
    total: &'a BlockMemory,
    region_bytes: usize,
    unreported: usize,
}

impl<'a> Account<'a> {
    /// For a worker whose frozen region already holds `region_bytes`.
    pub fn new(total: &'a BlockMemory, region_bytes: usize) -> Self {
        Self {
            total,
            region_bytes,
            unreported: 0,
        }
    }

    /// Notes an execution that read `stored` new bytes, needed `active` bytes of its own, and left the worker's frozen
    /// region at `region_bytes`.
    #[inline]
    pub fn note_execution(&mut self, stored: usize, active: usize, region_bytes: usize) {
        let grown = stored
            + region_bytes.saturating_sub(std::mem::replace(&mut self.region_bytes, region_bytes));
        self.unreported += grown;
        if self.unreported >= REPORT_STEP {
            self.total
                .held
                .fetch_add(std::mem::take(&mut self.unreported), Relaxed);
        }
        if active + stored > self.total.largest_execution.load(Relaxed) {
            self.total
                .largest_execution
                .fetch_max(active + stored, Relaxed);
        }
    }
}

impl Drop for Account<'_> {
    fn drop(&mut self) {
        self.total.held.fetch_add(self.unreported, Relaxed);
    }
}
