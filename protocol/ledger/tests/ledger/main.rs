//! The wire formats, hashes and signature rules, against known bytes and against the corpus.

mod configs;
mod corpus;
mod signatures;
mod wire;
