//! Interned types, and the names within them. They know nothing of a struct's fields, so they
//! survive upgrades.

mod interner;
mod limits;
mod names;
mod tag;
mod ty;

pub(crate) use interner::TypeInterner;
pub(crate) use limits::TypeLimits;
pub use names::StructName;
pub(crate) use names::{ModuleId, StructId};
pub(crate) use ty::TypeList;
pub use ty::{Type, TypeKind};
