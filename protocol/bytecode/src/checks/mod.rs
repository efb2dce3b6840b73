//! Checks that stand apart from the verifier: indices, access clauses, size of types, and upgrades.

mod access;
mod bounds;
mod compatibility;
mod complexity;

pub use compatibility::UpgradeRules;
