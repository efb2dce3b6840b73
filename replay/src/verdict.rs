//! How a run ended.

use serde::Serialize;

/// What a run found. Each has the command's exit code as its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Nothing is wrong.
    Match = 0,
    /// An output is not the one expected.
    Difference = 1,
    /// Nothing differs, but something could not be run.
    Unsupported = 3,
    /// Nothing differs, but not everything was reached.
    Incomplete = 4,
}
