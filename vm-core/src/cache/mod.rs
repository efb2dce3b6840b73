//! Everything that is derived from modules, and kept across blocks.
//!
//! [`Code`] joins three caches: of modules, of layouts and of functions. They only grow while
//! workers run. An upgrade gives the changed modules and their dependents a new *version*, under
//! which nothing is cached yet, and maintenance later frees what is out of date or least used.

mod code;
mod context;
mod depths;
mod eviction;
mod function_cache;
mod functions;
mod layout_cache;
mod layouts;
mod lazy_layouts;
mod linking;
mod module_cache;
mod resolve;
mod schemas;
mod table;
mod versions;

pub use code::Code;
pub use context::{ExecutionGuard, GlobalExecutionContext, MaintenanceGuard, NeedsMaintenance};
pub use eviction::ModuleUsage;
pub use module_cache::MissingModules;
