//! Refuses language features that the chain has not switched on.

use crate::error::BytecodeResult;
use crate::format::{SignatureToken, StructBody};
use crate::status::StatusCode::FEATURE_NOT_ENABLED;
use crate::verifier::op::Effect;
use crate::verifier::refusal::require;
use crate::verifier::unit::{UnitKind, UnitView, field_types};

pub(super) fn check(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let config = unit.config;
    require(
        config.function_values || !has_function_values(unit),
        FEATURE_NOT_ENABLED,
        "function values are off",
    )?;
    require(
        config.enum_types || !has_enums(unit),
        FEATURE_NOT_ENABLED,
        "enums are off",
    )?;
    let allowed = config.resource_access_control || !has_access_specifiers(unit);
    require(allowed, FEATURE_NOT_ENABLED, "access specifiers are off")
}

fn has_function_values(unit: &UnitView<'_>) -> bool {
    let tables = unit.tables;
    // The chain looks inside the types of signatures, but only at the outside of a field's.
    let mut types = tables
        .signatures
        .iter()
        .flatten()
        .flat_map(SignatureToken::preorder)
        .chain(field_types(tables));
    types.any(|ty| matches!(ty, SignatureToken::Function(..)))
        || tables
            .function_handles
            .iter()
            .any(|handle| !handle.attributes.is_empty())
        || unit
            .bodies
            .iter()
            .flat_map(|body| &body.ops)
            .any(|op| matches!(op, Effect::Capture(..) | Effect::CallValue(_)))
}

fn has_enums(unit: &UnitView<'_>) -> bool {
    unit.tables
        .struct_defs
        .iter()
        .any(|definition| matches!(definition.body, StructBody::Variants(_)))
}

fn has_access_specifiers(unit: &UnitView<'_>) -> bool {
    matches!(unit.kind, UnitKind::Script(script) if script.access_specifiers.is_some())
        || unit
            .tables
            .function_handles
            .iter()
            .any(|handle| handle.access_specifiers.is_some())
}
