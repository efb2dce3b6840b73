//! What a transaction cost and touched when it ran alone.

use crate::ids::ReadKind;
use std::time::Duration;

/// One transaction, for a [simulation](crate::simulate). Locations and counters are numbers that
/// mean the same up to the next sample that [is last](Self::is_last).
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The time of its execution.
    pub execute: Duration,
    /// The time of its commit.
    pub commit: Duration,
    /// The time of its materialization.
    pub materialize: Duration,
    /// As in [`crate::ExecutorTask::sender`].
    pub sender: Option<u64>,
    /// What it read.
    pub reads: Vec<SampledRead>,
    /// What it wrote.
    pub writes: Vec<SampledWrite>,
    /// The counters that it changed.
    pub counters_changed: Vec<u32>,
    /// The counters whose exact values it read.
    pub counters_read: Vec<u32>,
    /// Whether the engine returned to the host after it.
    pub is_last: bool,
}

impl Sample {
    pub(crate) fn total(&self) -> Duration {
        self.execute + self.commit + self.materialize
    }
}

/// One read of a [`Sample`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampledRead {
    /// What was read.
    pub location: u32,
    /// How much of it.
    pub kind: ReadKind,
}

/// One write of a [`Sample`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampledWrite {
    /// What was written.
    pub location: u32,
    /// Whether a reader of the metadata alone would see the write.
    pub changes_metadata: bool,
}
