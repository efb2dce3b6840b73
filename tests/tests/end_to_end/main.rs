//! The library as a host uses it.

mod corpus;
mod crypto;
mod executor;
mod natives;
mod publishing;
mod sandbox;
