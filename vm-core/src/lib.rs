//! The monomorphizing re-compiler and interpreter for Move, with exact gas.
//!
//! A [`GlobalExecutionContext`] owns all [`Code`]. A [`Session`] runs its [`Function`]s on a [`Worker`], over the
//! state of a [`Host`]. Each function is lowered, on its first call, to register instructions over flat values.

mod code;
mod config;
mod context;
mod deferred_host;
#[allow(unsafe_code)]
mod erased;
mod error;
mod gas;
mod host;
#[allow(unsafe_code)]
mod interpreter;
mod lower;
pub mod native;
mod once_map;
mod session;
mod types;

pub use code::{Code, Function, FunctionDecl, GroupTag, Module, ResourceType, Schema};
pub use config::VmConfig;
pub use context::{ExecutionGuard, GlobalExecutionContext, MaintenanceGuard};
pub use deferred_host::*;
pub use erased::Extensions;
pub use error::{Failure, Location, VmError, VmErrorKind, VmResult};
pub use gas::{GasLimits, Meter, MissingGasParameter, VmGas};
pub use host::{Change, Effect, Host, HostToken, Loaded, ModuleSource, Observer};
pub use lower::ListedInstruction;
pub use native::{BoundNative, Link, NativeContext, NativeTable};
pub use session::{Argument, Entry, FirstLoad, Mode, Options, Returns, Session, Worker};
pub use types::{StructName, Type, TypeKind};
