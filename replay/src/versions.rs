//! Ranges of a chain's history.

use crate::text::grouped;
use serde::{Deserialize, Serialize};
use std::fmt;

/// Consecutive ledger versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Versions {
    /// The first.
    pub begin: u64,
    /// The one after the last.
    pub end: u64,
}

impl Versions {
    /// From `first` to `last`, with both.
    pub fn inclusive(first: u64, last: u64) -> Self {
        Self {
            begin: first,
            end: last.saturating_add(1),
        }
    }

    /// How many there are.
    pub fn len(self) -> u64 {
        self.end.saturating_sub(self.begin)
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The last, if there are any.
    pub fn last(self) -> u64 {
        self.end.saturating_sub(1)
    }

    /// Whether all of `other` is among them.
    pub fn covers(self, other: Self) -> bool {
        self.begin <= other.begin && other.begin <= other.end && other.end <= self.end
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0 => f.write_str("no versions"),
            1 => write!(f, "version {}", grouped(self.begin)),
            _ => write!(
                f,
                "versions {} to {}",
                grouped(self.begin),
                grouped(self.last())
            ),
        }
    }
}
