//! What the engine needs from a virtual machine.

use crate::{
    ids::{Position, WorkerId},
    map::{Value, VersionedMap},
    view::View,
};

/// Whether to go on after a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Commit the next transaction, and speculate at most this many transactions past the last
    /// commit.
    Continue {
        /// A small window holds little memory. At 1 nothing is speculated.
        window: usize,
    },
    /// Throw away all later work and return to the host, which may end the block there or change
    /// what it likes (load new code, free memory) and run the rest.
    Stop,
}

impl Flow {
    /// Continue, with no limit from the host.
    pub const CONTINUE: Self = Self::Continue { window: usize::MAX };
}

/// A block of transactions, known to the engine by their indices, over a map that lives for `'m`.
pub trait ExecutorTask<'m>: Sync {
    /// The map's keys.
    type Key: Send + Sync + 'm;
    /// The map's values.
    type Value: Value + 'm;
    /// One thread's scratch state.
    type Worker;
    /// The result of an execution, with deferred values still open.
    type Executed: Send;
    /// What commits accumulate, such as the gas used so far.
    type Totals: Send;
    /// A transaction's final result.
    type Output: Send;
    /// What ends a block. An error from an execution that read stale state is ignored.
    type Error: Send;

    /// The state that the transactions run on.
    fn map(&self) -> &'m VersionedMap<Self::Key, Self::Value>;

    /// Prepares a thread. It is called again if an execution panics, after the old worker is
    /// dropped.
    fn worker(&self, id: WorkerId) -> Self::Worker;

    /// A hash of the transaction's sender. Transactions that share one are run one after another.
    fn sender(&self, index: usize) -> Option<u64>;

    /// Runs a transaction, perhaps on an inconsistent state, and perhaps not for the first time.
    fn execute(
        &self,
        worker: &mut Self::Worker,
        index: usize,
        view: &mut View<'m, '_, Self::Key, Self::Value>,
    ) -> Result<Self::Executed, Self::Error>;

    /// Called once for each transaction, in order, when its execution is final. No other commit
    /// runs meanwhile. The deferred numbers may not show the last few commits yet.
    fn commit(&self, totals: &mut Self::Totals, index: usize, executed: &Self::Executed) -> Flow;

    /// Finishes a committed transaction, in parallel with others. The map is final before `after`.
    fn materialize(
        &self,
        worker: &mut Self::Worker,
        executed: Self::Executed,
        after: Position,
    ) -> Result<Self::Output, Self::Error>;
}

/// Why a block ended early. The map may then hold any part of the block's writes, and must be
/// dropped.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure<E> {
    /// The task gave an error.
    #[error(transparent)]
    Task(E),
    /// The task panicked, with this message.
    #[error("a worker panicked: {0}")]
    Panic(String),
}

impl<E> Failure<E> {
    /// Runs `body`, turning a panic into a failure.
    #[inline]
    pub fn catch<T>(body: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(body)).unwrap_or_else(|payload| {
            let text = payload
                .downcast_ref::<&str>()
                .copied()
                .or_else(|| payload.downcast_ref::<String>().map(|s| &**s));
            Err(Self::Panic(text.unwrap_or("no message").to_owned()))
        })
    }
}
