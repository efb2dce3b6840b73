//! A module may emit only its own structs that are marked as events, and may never remove the mark.

use super::candidate::{Candidate, refusal};
use monomove_bytecode::{
    Address, CompiledModule, FunctionHandle, Operand, StatusCode, Tables,
    metadata::{Attribute, RuntimeMetadata},
};
use monomove_vm_core::{VmError, VmResult};
use std::collections::BTreeSet;

pub(super) fn check(
    Candidate {
        module, metadata, ..
    }: &Candidate,
    old: Option<&CompiledModule>,
) -> VmResult<()> {
    let events = marked(metadata)?;
    let instructions = module
        .function_defs
        .iter()
        .flat_map(|function| &function.code)
        .flat_map(|unit| &unit.code);
    for instruction in instructions {
        let Operand::GenericFunction(callee) = instruction.operand() else {
            continue;
        };
        if !is_emit(module, &module[module[callee].generic]) {
            continue;
        }
        let emitted = module[module[callee].type_args]
            .first()
            .and_then(|ty| ty.struct_handle())
            .map(|it| &module[it]);
        if !emitted.is_some_and(|it| {
            it.module == module.self_handle && events.contains(module[it.name].as_str())
        }) {
            return Err(invalid(
                "a module emits something that is not one of its own events".into(),
            ));
        }
    }
    let Some(old) = old.and_then(|old| RuntimeMetadata::for_publishing(old)) else {
        return Ok(());
    };
    if let Some(lost) = marked(&old)?.difference(&events).next() {
        return Err(invalid(format!("`{lost}` is no longer an event")));
    }
    Ok(())
}

/// Whether `function` is `0x1::event::emit`.
pub(super) fn is_emit(tables: &Tables, function: &FunctionHandle) -> bool {
    tables[function.name] == "emit"
        && tables
            .module_name_at(function.module)
            .is(Address::ONE, "event")
}

fn marked(metadata: &RuntimeMetadata) -> VmResult<BTreeSet<&str>> {
    let mut events = BTreeSet::new();
    for (name, attributes) in &metadata.struct_attributes {
        match attributes
            .iter()
            .filter(|attribute| attribute.kind == Attribute::EVENT)
            .count()
        {
            0 => {}
            1 => events.extend([name.as_str()]),
            _ => return Err(invalid(format!("`{name}` is marked as an event twice"))),
        }
    }
    Ok(events)
}

fn invalid(message: String) -> VmError {
    refusal(StatusCode::EVENT_METADATA_VALIDATION_ERROR, message)
}
