//! The interpreter's state. It knows nothing of sessions: `interpreter` joins the two.

#[allow(unsafe_code)]
mod checker;
mod reentrancy;
mod reference_counts;
#[allow(unsafe_code)]
mod registers;
mod restrictions;
#[allow(unsafe_code)]
mod stack;
mod state;

pub(crate) use reentrancy::Activation;
pub(crate) use reference_counts::{GlobalName, ReferenceCounts, SHARED_OWNER, UnownedGlobal};
pub(crate) use registers::{CallRecord, EntryPoint, Fp, Ip, Position, Registers, linked_function};
pub(crate) use state::Interpreter;
