//! The library as a host uses it.

mod access_control;
mod backend;
#[allow(unsafe_code)]
mod checked_mode;
mod corpus;
mod crypto;
mod developer;
mod encrypted;
mod eras;
mod executor;
mod first_release;
mod histories;
mod interpreter;
mod lowerings;
mod native_context;
mod natives;
mod node_source;
mod publishing;
mod publishing_eras;
mod recorded;
mod released_references;
mod sandbox;
mod shadow_queue;
mod small_stack;
mod stored_modules;
mod support;
mod transactions;
mod type_limits;
mod upgrades;
mod validation;
