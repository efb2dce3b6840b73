//! Aptos's wire types, hashes, on-chain configs and signature checks.
//!
//! Each type has the BCS of its namesake in Aptos, so a host converts by encoding one and decoding the other.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod auth;
mod codec;
mod compare;
pub mod config;
mod event;
mod hash;
pub mod keyless;
mod output;
pub mod signing;
mod state;
mod transaction;

pub use codec::{DecodeError, EncodeError, decode, encode};
pub use compare::OutputDifference;
pub use event::{ContractEvent, EventKey, event_root_hash};
pub use hash::{Domain, HashValue, ParseHashError};
pub use output::{
    AbortInfo, AbortLocation, ExecutionStatus, FeeStatement, Receipt, TransactionInfo,
    TransactionOutput, TransactionStatus,
};
pub use state::*;
pub use transaction::*;
