//! How Move names accounts, modules and types.

mod ability;
mod address;
mod identifier;
mod parse;
mod parse_error;
mod type_tag;

pub use ability::AbilitySet;
pub use address::Address;
pub use identifier::{Identifier, ModuleName};
pub use parse_error::ParseError;
pub use type_tag::{FunctionTag, MAX_TYPE_TAG_NESTING, ParameterTag, StructTag, TypeTag};
