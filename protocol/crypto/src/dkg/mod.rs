//! The checks on the result of a distributed key generation (DKG).
//!
//! A *plain* result is a publicly verifiable sharing of the next epoch's randomness secret, and is
//! verified in full. A *chunky* result shares the next epoch's decryption key. Validators verify
//! that one among themselves, so the chain only decodes it and checks their signature.

mod chunky;
mod fixed;
mod plain;
mod scalars;
mod weights;

pub use chunky::{ChunkyTranscript, DigestKeyPoint};
pub use plain::{InvalidSession, Participant, Session};
pub use weights::{Thresholds, Weights};
