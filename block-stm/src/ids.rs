//! The small values that all of the engine shares.

/// Which of the engine's threads is at work. The calling thread is number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkerId(pub usize);

/// A transaction's place in the order of all that ran on a map. It keeps rising across blocks, so
/// that one block's last writes are the next one's state without being copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub(crate) u64);

impl Position {
    /// Where values from storage stand.
    pub(crate) const STORAGE: Self = Self(0);
    /// The first transaction's. It does not follow [`Self::STORAGE`], so it needs no predecessor.
    pub(crate) const FIRST: Self = Self(2);
    /// After every transaction.
    pub const END: Self = Self(u64::MAX);

    /// The position from which this transaction's own writes are visible.
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// How much of a value an execution relies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ReadKind {
    /// Only what [`Value::same_outline`](crate::Value::same_outline) compares.
    ValueMetadata = 1,
    /// All of it.
    Whole = 2,
}
