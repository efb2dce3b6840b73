//! Names, the binary format and its checks, through the public interface.

mod codec;
mod corpus;
mod metadata;
mod names;
mod upgrades;
mod verifier;
