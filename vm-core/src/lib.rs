//! The monomorphizing re-compiler and interpreter for Move, with exact gas.
//!
//! A [`GlobalExecutionContext`] owns all [`Code`]. A [`Session`] runs its [`Function`]s on a [`Worker`], over the
//! state of a [`Host`]. Each function is lowered, on its first call, to register instructions over flat values.

#[allow(unsafe_code)]
mod attachment;
mod cache;
mod config;
#[allow(unsafe_code)]
mod erased;
mod error;
mod gas;
mod ir;
mod limitation;
mod native_table;
mod once_map;
mod program;
mod runtime;
mod translate;
mod types;

pub use cache::{
    Code, ExecutionGuard, GlobalExecutionContext, MaintenanceGuard, MissingModules, ModuleUsage,
    NeedsMaintenance,
};
pub use config::VmConfig;
pub use erased::Extensions;
pub use error::{Failure, Location, VmError, VmErrorKind, VmResult};
pub use gas::{GasLimits, Meter, MissingGasParameter, VmGas};
pub use ir::ListedInstruction;
pub use limitation::Limitation;
pub use native_table::NativeTable;
pub use program::{
    Function, FunctionDecl, GroupTag, Module, ModuleSource, ResourceType, Schema,
    unexpected_rejection,
};
pub use runtime::deferred_host::*;
pub use runtime::host::{Change, Effect, Host, HostToken, Loaded, Observer};
pub use runtime::native::{self, BoundNative, Link, NativeContext};
pub use runtime::session::{Argument, Entry, FirstLoad, Mode, Options, Returns, Session, Worker};
pub use types::{StructName, Type, TypeKind};
