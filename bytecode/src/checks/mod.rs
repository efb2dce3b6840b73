//! Checks that stand apart from the verifier: indices, size of types, and upgrades.

mod bounds;
mod compatibility;
mod complexity;

pub use compatibility::UpgradeRules;
