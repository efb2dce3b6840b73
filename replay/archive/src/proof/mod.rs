//! The mathematics of the proofs. Nothing here reads a file.

pub mod accumulator;
pub mod frontier;
pub mod validators;
