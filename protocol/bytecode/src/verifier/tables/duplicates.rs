//! Makes indices canonical: two rows of a table never mean the same thing, and each own handle has one definition.

use crate::error::BytecodeResult;
use crate::format::{FieldDefinition, ModuleHandleIndex, StructBody, Tables};
use crate::status::StatusCode::*;
use crate::verifier::refusal::{refuse, require};
use crate::verifier::unit::{UnitKind, UnitView};
use foldhash::{HashSet, HashSetExt};
use std::hash::Hash;

pub(super) fn check(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let tables = unit.tables;
    distinct(tables.identifiers.iter(), "identifiers")?;
    distinct(tables.addresses.iter(), "addresses")?;
    distinct(tables.constants.iter(), "constants")?;
    distinct(tables.signatures.iter(), "signatures")?;
    distinct(tables.module_handles.iter(), "module handles")?;
    distinct(tables.friends.iter(), "friends")?;
    distinct(
        tables
            .struct_handles
            .iter()
            .map(|handle| (handle.module, handle.name)),
        "struct handles",
    )?;
    distinct(
        tables
            .function_handles
            .iter()
            .map(|handle| (handle.module, handle.name)),
        "function handles",
    )?;
    distinct(
        tables.function_instantiations.iter(),
        "function instantiations",
    )?;
    let UnitKind::Module(own) = unit.kind else {
        return Ok(());
    };
    distinct(tables.field_handles.iter(), "field handles")?;
    distinct(tables.field_instantiations.iter(), "field instantiations")?;
    distinct(tables.variant_field_handles.iter(), "variant field handles")?;
    distinct(
        tables.variant_field_instantiations.iter(),
        "variant field instantiations",
    )?;
    distinct(tables.variant_handles.iter(), "variant handles")?;
    distinct(
        tables.variant_instantiations.iter(),
        "variant instantiations",
    )?;
    check_functions(tables, own)?;
    check_structs(tables, own)?;
    distinct(tables.struct_instantiations.iter(), "struct instantiations")
}

fn check_functions(tables: &Tables, own: ModuleHandleIndex) -> BytecodeResult<()> {
    let definitions = tables.function_defs.iter();
    distinct(
        definitions.clone().map(|definition| definition.handle),
        "function definitions",
    )?;
    let acquire_once = definitions
        .clone()
        .all(|definition| are_distinct(definition.acquires.iter()));
    require(
        acquire_once,
        DUPLICATE_ACQUIRES_ANNOTATION,
        "a function acquires a resource twice",
    )?;
    let declared = tables.function_handles.iter().map(|handle| handle.module);
    check_ownership(
        definitions.map(|definition| tables[definition.handle].module),
        declared,
        own,
    )
}

fn check_structs(tables: &Tables, own: ModuleHandleIndex) -> BytecodeResult<()> {
    let distinct_fields =
        |fields: &[FieldDefinition]| distinct(fields.iter().map(|field| field.name), "fields");
    let definitions = tables.struct_defs.iter();
    distinct(
        definitions.clone().map(|definition| definition.handle),
        "struct definitions",
    )?;
    for definition in definitions.clone() {
        if let StructBody::Fields(fields) = &definition.body {
            require(
                !fields.is_empty(),
                ZERO_SIZED_STRUCT,
                "a struct has no fields",
            )?;
            distinct_fields(fields)?;
        }
        let variants = definition.body.variants();
        distinct(variants.iter().map(|variant| variant.name), "variants")?;
        for variant in variants.iter() {
            distinct_fields(&variant.fields)?;
        }
    }
    let declared = tables.struct_handles.iter().map(|handle| handle.module);
    check_ownership(
        definitions.map(|definition| tables[definition.handle].module),
        declared,
        own,
    )
}

/// Takes the module of each definition and of each handle. Definitions have distinct handles, so counting is enough.
fn check_ownership(
    mut defined: impl ExactSizeIterator<Item = ModuleHandleIndex>,
    declared: impl Iterator<Item = ModuleHandleIndex>,
    own: ModuleHandleIndex,
) -> BytecodeResult<()> {
    let all_defined = defined.len() == declared.filter(|module| *module == own).count();
    require(
        defined.all(|module| module == own),
        INVALID_MODULE_HANDLE,
        "a definition belongs to another module",
    )?;
    require(
        all_defined,
        UNIMPLEMENTED_HANDLE,
        "a handle into this module has no definition",
    )
}

fn distinct(rows: impl ExactSizeIterator<Item: Eq + Hash>, table: &str) -> BytecodeResult<()> {
    if are_distinct(rows) {
        Ok(())
    } else {
        refuse(DUPLICATE_ELEMENT, format!("two {table} are the same"))
    }
}

fn are_distinct(mut rows: impl ExactSizeIterator<Item: Eq + Hash>) -> bool {
    rows.len() < 2 || {
        let mut seen = HashSet::with_capacity(rows.len());
        rows.all(|row| seen.insert(row))
    }
}
