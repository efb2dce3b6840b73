//! What a node exports.

use crate::{Error, ExecutorStats, UnsupportedKind};
use arc_swap::ArcSwap;
use std::{sync::Arc, time::Duration};

/// Why MonoMove gave no outputs for a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// A kind of transaction that is not supported.
    Transaction,
    /// A native function that is not supported.
    Native,
    /// A setting of a feature flag that is not supported.
    Feature,
    /// A gas version that is not supported.
    GasVersion,
    /// Something else that is not supported.
    Behaviour,
    /// The node's storage failed.
    StateRead,
    /// A transaction that must succeed did not. The node's own executor says how the block fails.
    Fatal,
    /// MonoMove panicked.
    Panic,
    /// MonoMove found a fault in itself.
    Internal,
}

impl Cause {
    const ALL: [Self; 9] = [
        Self::Transaction,
        Self::Native,
        Self::Feature,
        Self::GasVersion,
        Self::Behaviour,
        Self::StateRead,
        Self::Fatal,
        Self::Panic,
        Self::Internal,
    ];

    pub(super) fn of(error: &Error) -> Self {
        match error {
            Error::Unsupported(unsupported) => match unsupported.kind {
                UnsupportedKind::Transaction => Self::Transaction,
                UnsupportedKind::Native => Self::Native,
                UnsupportedKind::Feature => Self::Feature,
                UnsupportedKind::GasVersion => Self::GasVersion,
                UnsupportedKind::Behaviour => Self::Behaviour,
            },
            Error::State(_) => Self::StateRead,
            Error::Fatal { .. } => Self::Fatal,
            Error::Panic(_) => Self::Panic,
            _ => Self::Internal,
        }
    }

    /// Whether the cause is a fault of MonoMove's, and not a limit that it knows of.
    pub(super) fn is_fault(self) -> bool {
        matches!(self, Self::Panic | Self::Internal)
    }

    /// The cause as logs and metrics spell it.
    pub fn label(self) -> &'static str {
        match self {
            Self::Transaction => "unsupported_transaction",
            Self::Native => "unsupported_native",
            Self::Feature => "unsupported_feature",
            Self::GasVersion => "unsupported_gas_version",
            Self::Behaviour => "unsupported_behaviour",
            Self::StateRead => "state_read",
            Self::Fatal => "fatal",
            Self::Panic => "panic",
            Self::Internal => "internal",
        }
    }
}

/// Totals since the process began, and the sizes of the caches after the last block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Blocks that were run, on whichever backend.
    pub blocks: u64,
    /// Blocks whose committed outputs are MonoMove's.
    pub blocks_on_monomove: u64,
    /// Blocks whose two results were compared.
    pub blocks_compared: u64,
    /// Blocks that MonoMove ran on an [unproven](crate::support) state.
    pub blocks_unproven: u64,
    /// Blocks that were not compared, because the queue was full.
    pub blocks_skipped: u64,
    /// Blocks that are waiting to be compared now.
    pub blocks_queued: u64,
    /// Compared blocks that differ.
    pub differences: u64,
    /// Blocks that were saved as files.
    pub blocks_saved: u64,
    /// Transactions that MonoMove's executor finished.
    pub transactions: u64,
    /// Executions beyond one for each of those.
    pub re_executions: u64,
    /// The time that MonoMove took over its blocks, conversions included.
    pub execution_micros: u64,
    /// Reads that the storage cache answered.
    pub storage_cache_hits: u64,
    /// Reads that went to the node's storage.
    pub storage_reads: u64,
    /// Times that the code cache and the interners were emptied.
    pub resets: u64,
    /// The size of the storage cache.
    pub storage_cache_bytes: u64,
    /// The size of the code cache.
    pub code_cache_bytes: u64,
    fallbacks: [u64; Cause::ALL.len()],
    /// Failed attempts count too: each costs two cold runs of a block.
    pub(super) save_attempts: u64,
}

/// One number for a metrics system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// The name of a field of [`Counters`], or `fallbacks`.
    pub name: &'static str,
    /// The cause, for `fallbacks`.
    pub cause: Option<Cause>,
    /// The number.
    pub value: u64,
}

impl Counters {
    /// Blocks that MonoMove did not finish for this cause. In shadow mode, those that would have
    /// fallen back.
    pub fn fallbacks(&self, cause: Cause) -> u64 {
        self.fallbacks[cause as usize]
    }

    /// Every counter by name, those at zero too.
    pub fn samples(&self) -> impl Iterator<Item = Sample> {
        let plain = [
            ("blocks", self.blocks),
            ("blocks_on_monomove", self.blocks_on_monomove),
            ("blocks_compared", self.blocks_compared),
            ("blocks_unproven", self.blocks_unproven),
            ("blocks_skipped", self.blocks_skipped),
            ("blocks_queued", self.blocks_queued),
            ("differences", self.differences),
            ("blocks_saved", self.blocks_saved),
            ("transactions", self.transactions),
            ("re_executions", self.re_executions),
            ("execution_micros", self.execution_micros),
            ("storage_cache_hits", self.storage_cache_hits),
            ("storage_reads", self.storage_reads),
            ("resets", self.resets),
            ("storage_cache_bytes", self.storage_cache_bytes),
            ("code_cache_bytes", self.code_cache_bytes),
        ];
        let fallback = |cause| Sample {
            name: "fallbacks",
            cause: Some(cause),
            value: self.fallbacks(cause),
        };
        plain
            .into_iter()
            .map(|(name, value)| Sample {
                name,
                cause: None,
                value,
            })
            .chain(Cause::ALL.map(fallback))
    }

    pub(super) fn count_fallback(&mut self, cause: Cause) {
        self.fallbacks[cause as usize] += 1;
    }

    /// Adds what an executor did between two of its reports.
    pub(super) fn count_work(
        &mut self,
        before: &ExecutorStats,
        after: &ExecutorStats,
        time: Duration,
    ) {
        let growth = |field: fn(&ExecutorStats) -> u64| field(after).saturating_sub(field(before));
        let transactions = growth(|stats| stats.transactions);
        self.transactions += transactions;
        self.execution_micros += time.as_micros() as u64;
        self.blocks_unproven += growth(|stats| stats.unproven_blocks);
        self.re_executions += growth(|stats| stats.totals.executions).saturating_sub(transactions);
        self.storage_cache_hits += growth(|stats| stats.totals.storage_hits);
        self.storage_reads += growth(|stats| stats.totals.storage_reads);
        self.resets += growth(|stats| stats.resets);
        self.storage_cache_bytes = after.storage_cache_bytes as u64;
        self.code_cache_bytes = after.code_bytes as u64;
    }
}

/// Counters that outlive any one [`Switch`](super::Switch): a node makes a new executor at each
/// reset, and has one for consensus and one for state sync. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Metrics(Arc<ArcSwap<Counters>>);

impl Metrics {
    /// The counters as they are now. This never waits, and never holds up a block.
    pub fn read(&self) -> Counters {
        Counters::clone(&self.0.load())
    }

    /// Returns the counters from before the change, which is tried again if another came between.
    pub(super) fn update(&self, change: impl Fn(&mut Counters)) -> Arc<Counters> {
        self.0.rcu(|current| {
            let mut next = Counters::clone(current);
            change(&mut next);
            next
        })
    }
}
