//! The monomorphizing re-compiler and interpreter for Move, with exact gas.
//!
//! A [`GlobalExecutionContext`] owns all [`Code`]. A [`Session`] runs its [`Function`]s on a [`Worker`], over the
//! state of a [`Host`]. Each function is lowered, on its first call, to register instructions over flat values.

mod cache;
mod config;
mod context;
mod error;
mod gas;
mod limitation;
mod once_map;
mod runtime;
mod translate;
mod types;

pub use cache::{Code, Function, FunctionDecl, GroupTag, Module, ResourceType, Schema};
pub use config::VmConfig;
pub use context::{ExecutionGuard, GlobalExecutionContext, MaintenanceGuard};
pub use error::{Failure, Location, VmError, VmErrorKind, VmResult};
pub use gas::{GasLimits, Meter, MissingGasParameter, VmGas};
pub use limitation::Limitation;
pub use runtime::deferred_host::*;
pub use runtime::erased::Extensions;
pub use runtime::host::{Change, Effect, Host, HostToken, Loaded, ModuleSource, Observer};
pub use runtime::native::{self, BoundNative, Link, NativeContext, NativeTable};
pub use runtime::session::{Argument, Entry, FirstLoad, Mode, Options, Returns, Session, Worker};
pub use translate::ListedInstruction;
pub use types::{StructName, Type, TypeKind};
