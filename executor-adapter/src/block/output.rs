//! What a block gives back, and what the executor counts.

use monomove_ledger::{FeeStatement, StateKey, Transaction, TransactionOutput};
use std::ops::AddAssign;

/// The result of a block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockOutput<T = TransactionOutput> {
    /// One for each transaction, and then one for `epilogue`. Those that the block had no room for are `Retry`.
    pub outputs: Vec<T>,
    /// What each of `outputs` was charged.
    pub fees: Vec<FeeStatement>,
    /// The transaction that the executor appended to a block from consensus, unless the block ended the epoch.
    pub epilogue: Option<Transaction>,
    /// The slots that become hot, by rising key, where the limits have them tracked. Newer epilogues hold them too.
    pub hot_keys: Vec<StateKey>,
    /// The work that it took.
    pub stats: BlockStats,
    /// Whether the block ran on an [unproven](crate::support) state.
    pub unproven: bool,
}

impl<T> Default for BlockOutput<T> {
    fn default() -> Self {
        Self {
            outputs: vec![],
            fees: vec![],
            epilogue: None,
            hot_keys: vec![],
            stats: BlockStats::default(),
            unproven: false,
        }
    }
}

/// The work that blocks took. It varies from run to run on more than one thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockStats {
    /// Executions of transactions, speculative ones included.
    pub executions: u64,
    /// Executions that had to start again, charging gas instruction by instruction.
    pub precise_runs: u64,
    /// Transactions committed while more than one thread was at work.
    pub parallel_transactions: u64,
    /// Slots that an execution found in the storage cache.
    pub storage_hits: u64,
    /// Slots that an execution had to read from the state view.
    pub storage_reads: u64,
    /// Times that the storage cache was dropped inside a block, for new code or for the memory budget.
    pub flushes: u64,
}

impl AddAssign for BlockStats {
    fn add_assign(&mut self, more: Self) {
        self.executions += more.executions;
        self.precise_runs += more.precise_runs;
        self.parallel_transactions += more.parallel_transactions;
        self.storage_hits += more.storage_hits;
        self.storage_reads += more.storage_reads;
        self.flushes += more.flushes;
    }
}

/// An executor's counters since it was made, and the present size of its caches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExecutorStats {
    /// Blocks that gave an output.
    pub blocks: u64,
    /// Those of them that ran on an [unproven](crate::support) state.
    pub unproven_blocks: u64,
    /// The transactions committed in them.
    pub transactions: u64,
    /// The work that they took.
    pub totals: BlockStats,
    /// Times that all code was dropped, for its budget or on request.
    pub resets: u64,
    /// The bytes of stored values that are kept for the next block.
    pub storage_cache_bytes: usize,
    /// The bytes of code, types and layouts.
    pub code_bytes: usize,
}
