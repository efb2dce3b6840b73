//! Runs blocks again with other code, prices, flags or arguments, and says what changes.

mod edit;
mod run;
mod scenario;

pub use edit::TransactionEdit;
pub use run::{Change, FunctionImpact, Impact, Later, Outcome, Target, WhatIf};
pub use scenario::{Flag, Scenario};
