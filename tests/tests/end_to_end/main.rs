//! The library as a host uses it.

mod backend;
mod corpus;
mod crypto;
mod executor;
mod lowerings;
mod natives;
mod publishing;
mod sandbox;
mod stored_modules;
mod transactions;
