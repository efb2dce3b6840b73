//! Random histories of a project: packages that are published and upgraded compatibly, and used
//! before, during and after each upgrade.
//!
//! Faults lie where features meet, so the values that are stored mix growing enums, function values
//! and aggregators, and lie in resources, groups and tables. Every result goes into an event.

mod comparison;
mod damage;
mod framework;
mod history;
mod library;
mod packages;
mod places;
mod types;
mod writer;

pub use comparison::{Comparison, Runner};
pub use damage::FinishedHistory;
pub use framework::World;
pub use history::History;
