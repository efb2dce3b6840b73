//! One run of Move code over a private view of the state.
//!
//! A [`Session`] joins three parts, each of which keeps its own invariants: the interpreter, the
//! loader, which finds and pays for code, and the store of the globals that it has touched.

mod bindings;
#[allow(unsafe_code)]
mod call;
mod eager;
mod function_values;
#[allow(unsafe_code)]
mod global_store;
#[allow(unsafe_code)]
mod globals;
mod loader;
mod loading;
#[allow(unsafe_code)]
mod roots;
mod state;
mod upgrade;
mod worker;

pub use call::{Argument, Returns};
pub use global_store::{Entry, FirstLoad};
pub(crate) use global_store::{GlobalId, NativeBorrow, NativeCall};
pub(crate) use state::ObservedCall;
pub use state::Session;
pub use worker::{Mode, Options, Worker};
