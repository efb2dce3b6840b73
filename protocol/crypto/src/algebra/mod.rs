//! The fields, groups and pairings of BLS12-381 and BN254.
//!
//! An operation gives `None` where it is undefined: on operands of different or unsuitable sets, and on division by zero.

mod arithmetic;
mod element;
mod encoding;
mod groups;

pub use element::{Curve, Element, Set};
pub use encoding::Encoding;
