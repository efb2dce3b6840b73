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

use super::unit::UnitView;
use crate::error::BytecodeResult;
use crate::function_types::FunctionTypeRules;

/// The passes that modules and scripts share.
pub(super) fn check_shared(
    unit: &UnitView<'_>,
    function_types: FunctionTypeRules,
) -> BytecodeResult<()> {
    features::check(unit)?;
    limits::check(unit)?;
    duplicates::check(unit)?;
    signatures::check(unit, function_types)?;
    operands::check(unit)?;
    constants::check(unit.tables)
}
