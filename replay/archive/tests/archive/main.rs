//! Archives that this crate writes, read back whole, damaged and over a network.

mod damage;
mod replay;
mod sources;
mod support;
mod trees;
