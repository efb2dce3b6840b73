//! What is known of Move code before it is translated: modules, instantiated functions, and how
//! values of a type are stored.

mod flow;
mod function;
mod module;
mod schema;

pub(crate) use crate::once_map::get_or_try_init;
pub(crate) use flow::{Flow, LocalSet};
pub use function::Function;
pub(crate) use function::{LocalType, ParamSlot, ParamSlots, Passing, Signature};
pub(crate) use module::{Dependency, FunctionId, ModuleInstance, missing_module};
pub use module::{FunctionDecl, Module, ModuleSource, unexpected_rejection};
pub(crate) use schema::DepthVerdict;
pub(crate) use schema::MOST_EAGER_BYTES;
pub use schema::{GroupTag, ResourceType, Schema};
