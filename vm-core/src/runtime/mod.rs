//! Running lowered code: the interpreter, sessions, the host's side of them and the native interface.

pub(crate) mod deferred_host;
pub(crate) mod host;
#[allow(unsafe_code)]
mod interpreter;
mod linker;
mod machine;
pub mod native;
pub(crate) mod session;
pub(crate) mod stamp_set;
#[cfg(test)]
mod validator_tests;
