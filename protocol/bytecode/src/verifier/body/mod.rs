//! The passes over one function at a time.

mod acquires;
mod blocks;
mod locals;
mod loops;
mod meter;
mod references;
mod stack;
mod struct_api;
mod structured_loops;
mod type_view;
mod types;

use super::unit::{FunctionBody, UnitView};
use crate::error::BytecodeResult;
use crate::status::StatusCode::*;
use crate::verifier::refusal::require;
use blocks::BasicBlocks;
use meter::WorkMeter;
use struct_api::StructApi;

const MAX_BLOCKS: usize = 1024;

const LAST_VERSION_WITH_STRUCTURED_LOOPS: u32 = 5;

pub(super) fn check_module(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let struct_api = StructApi::of(unit)?;
    let mut module_meter = WorkMeter::default();
    let mut bodies = unit.bodies.iter();
    for definition in &unit.tables.function_defs {
        let body = if definition.is_native() {
            None
        } else {
            bodies.next()
        };
        if let Some(struct_api) = &struct_api {
            struct_api.check(definition, body)?;
        }
        let Some(body) = body else { continue };
        let checked = check_body(unit, body, MAX_BLOCKS).and_then(|spent| {
            acquires::check(unit, body)?;
            module_meter.absorb(spent)
        });
        checked.map_err(|error| body.locate(error))?;
    }
    Ok(())
}

pub(super) fn check_script(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let max_blocks = unit.config.definition_limits.script_blocks();
    for main in unit.bodies.iter() {
        check_body(unit, main, max_blocks)?;
    }
    Ok(())
}

fn check_body(
    unit: &UnitView<'_>,
    body: &FunctionBody<'_>,
    max_blocks: usize,
) -> BytecodeResult<WorkMeter> {
    require(!body.code.is_empty(), EMPTY_CODE_UNIT, "there is no code")?;
    let ends = body
        .code
        .last()
        .is_some_and(|last| last.is_unconditional_branch());
    require(
        ends,
        INVALID_FALL_THROUGH,
        "control runs off the end of the code",
    )?;
    let blocks = BasicBlocks::of(body.code);
    if unit.tables.version <= LAST_VERSION_WITH_STRUCTURED_LOOPS {
        structured_loops::check(body.code)?;
    } else {
        loops::check(&blocks)?;
    }
    require(
        blocks.all().len() <= max_blocks,
        TOO_MANY_BASIC_BLOCKS,
        "there are too many basic blocks",
    )?;

    let mut meter = WorkMeter::default();
    stack::check(unit.tables, body, &blocks)?;
    types::check(unit, body, &mut meter)?;
    locals::check(unit.tables, body, &blocks, &mut meter)?;
    references::check(unit, body, &blocks, &mut meter)?;
    Ok(meter)
}
