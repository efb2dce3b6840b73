//! The cryptography behind the Aptos framework's natives and DKG results, over bytes.
//!
//! Each function accepts exactly the encodings that the chain accepts. Nothing here knows of Move or of gas,
//! and nothing is generic, so the curve arithmetic is compiled once, in this crate.
//! All inputs are public: operations may take variable time.

pub mod algebra;
pub mod bls12381;
pub mod dkg;
pub mod ed25519;
pub mod hash;
pub mod range_proof;
pub mod ristretto;
pub mod secp256k1;
mod transcript;
