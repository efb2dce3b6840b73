//! Checks the certificates of keyless signers against the chain's state.
//!
//! The short-lived key's own signature needs no state, and is checked with all other signatures.

mod error;
mod jwks;
mod openid;
mod poseidon;
mod proof;
mod rules;
mod settings;
mod signer;
#[cfg(test)]
mod tests;

pub use error::KeylessError;
pub use rules::KeylessRules;
