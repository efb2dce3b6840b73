//! The passes over a unit's tables, which run before any function body is analysed.

mod components;
mod constants;
mod duplicates;
mod features;
pub(super) mod friends;
pub(super) mod instantiation_loops;
mod limits;
mod operands;
pub(super) mod recursive_types;
pub(super) mod script_parameters;
mod signatures;

use super::unit::Unit;
use crate::{BytecodeResult, SignatureToken, Tables};

/// The passes that modules and scripts share.
pub(super) fn check_shared(unit: &Unit<'_>) -> BytecodeResult<()> {
    features::check(unit)?;
    limits::check(unit)?;
    duplicates::check(unit)?;
    signatures::check(unit)?;
    operands::check(unit)?;
    constants::check(unit.tables)
}

fn field_types(tables: &Tables) -> impl Iterator<Item = &SignatureToken> {
    tables
        .struct_defs
        .iter()
        .flat_map(|definition| definition.body.all_fields())
        .map(|field| &field.ty)
}
