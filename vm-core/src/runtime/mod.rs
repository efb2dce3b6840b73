//! Running lowered code: the interpreter, sessions, the host's side of them and the native interface.

pub(crate) mod deferred_host;
pub(crate) mod host;
#[allow(unsafe_code)]
pub(crate) mod interpreter;
pub mod native;
pub(crate) mod session;
pub(crate) mod stamp_set;
