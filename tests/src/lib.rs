//! End-to-end tests of MonoMove.

#![forbid(unsafe_code)]

pub mod dealer;
pub mod histories;
pub mod lowerings;
pub mod machine;
pub mod programs;
pub mod worst;
