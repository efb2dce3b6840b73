//! One Aptos transaction, from prologue to output.
//!
//! A user transaction is up to four sessions of the VM: the prologue, the payload, after a failure the creation of
//! the sender's account, and the epilogue. Each reads what those before it wrote. The changes stay in the
//! context's state; this module decides which of them are kept and what they cost.

mod admission;
mod arguments;
mod context;
mod dispatch;
mod dkg;
mod encoding;
mod fees;
mod jwk_update;
mod multisig;
mod observed_value;
mod observer;
mod outside_block;
mod payload;
mod request;
mod status;
mod system;
mod user;
mod validation;
mod validator;
mod validator_set;
mod verdict;

pub(crate) use context::TransactionContext;
pub(crate) use dispatch::{block_error, run};
pub use observed_value::{ObservedValue, ValueShape};
pub use observer::{Observer, Step};
pub use outside_block::{Validity, ViewCall, ViewFailure, ViewOutput};
pub(crate) use outside_block::{call_view, fresh_randomness, simulate, validate};
pub(crate) use status::failure_of;
