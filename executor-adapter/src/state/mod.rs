//! The state as one transaction sees and changes it: the host behind the VM's sessions.
//!
//! A transaction runs in phases (prologue, payload, epilogue), each a session of its own. The end of a phase folds its
//! effects into the transaction's changes, which later phases read, and which can be rolled back to a checkpoint.

mod base;
mod changes;
mod counter_changes;
mod counters_v1;
mod deferred;
mod deferred_use;
mod reads;
mod recent;
mod seal;
mod summary;
mod txn_state;
mod writes;

pub(crate) use base::{BaseState, PendingWrites};
pub(crate) use seal::Sealed;
pub(crate) use summary::{Access, Accesses};
pub(crate) use txn_state::{MapView, Scratch, TxnState};
pub(crate) use writes::{Checkpoint, PhaseEnd, SlotWrite};
