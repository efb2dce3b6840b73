//! Checks each instruction against the table rows that it names.

use crate::error::BytecodeResult;
use crate::format::Tables;
use crate::status::StatusCode::*;
use crate::verifier::op::{Effect, TypeArguments, VectorOp};
use crate::verifier::refusal::{refuse, require};
use crate::verifier::unit::UnitView;

pub(super) fn check(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let mut bodies = unit.bodies.iter();
    bodies.try_for_each(|body| {
        body.check_each(|op| check_op(unit.tables, op))
            .map_err(|error| body.locate(error))
    })
}

fn check_op(tables: &Tables, op: Effect<'_>) -> BytecodeResult<()> {
    match op {
        Effect::Call(function, arguments) => {
            check_form(arguments, tables[function].type_parameters.len())
        }
        Effect::Capture(function, arguments, mask) => {
            let function = &tables[function];
            check_form(arguments, function.type_parameters.len())?;
            let in_range = mask
                .max_captured()
                .is_none_or(|last| last < tables[function.parameters].len());
            require(
                in_range,
                INVALID_CLOSURE_MASK,
                "a closure captures a parameter that its function lacks",
            )
        }
        Effect::Struct(owner, arguments, _) => check_form(
            arguments,
            tables[tables[owner].handle].type_parameters.len(),
        ),
        Effect::Vector(_, VectorOp::Pack(length) | VectorOp::Unpack(length)) => require(
            u16::try_from(length).is_ok(),
            CONSTRAINT_NOT_SATISFIED,
            "a vector literal is too long",
        ),
        Effect::NeedsModule { .. } => {
            refuse(INVALID_OPERATION_IN_SCRIPT, "a script defines no struct")
        }
        _ => Ok(()),
    }
}

fn check_form(arguments: TypeArguments, parameter_count: usize) -> BytecodeResult<()> {
    let agree = arguments.is_some() == (parameter_count > 0);
    require(
        agree,
        GENERIC_MEMBER_OPCODE_MISMATCH,
        "only one of an instruction and its target is generic",
    )
}
