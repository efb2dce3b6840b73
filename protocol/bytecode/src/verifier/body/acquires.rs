//! A function lists exactly the resources that it borrows or removes, itself or through this module's functions.

use crate::error::BytecodeResult;
use crate::status::StatusCode::*;
use crate::verifier::op::{Effect, StructOp};
use crate::verifier::refusal::{refuse, require};
use crate::verifier::unit::{FunctionBody, UnitView};

pub(super) fn check(unit: &UnitView<'_>, body: &FunctionBody<'_>) -> BytecodeResult<()> {
    let tables = unit.tables;
    let mut listed = tables[body.index].acquires.clone();
    listed.sort_unstable();
    let mut is_used = vec![false; listed.len()];
    let mut acquire = |resource| match listed.binary_search(resource) {
        Ok(position) => {
            is_used[position] = true;
            Ok(())
        }
        Err(_) => {
            let name = tables.struct_name(&tables[*resource]);
            refuse(
                MISSING_ACQUIRES_ANNOTATION,
                format!("{name} is acquired but not listed"),
            )
        }
    };
    for op in &body.ops {
        match op {
            Effect::Struct(resource, _, StructOp::BorrowGlobal(_) | StructOp::MoveFrom) => {
                acquire(resource)?
            }
            Effect::Call(callee, _) => unit
                .acquired_by(*callee)
                .iter()
                .try_for_each(&mut acquire)?,
            _ => {}
        }
    }
    listed
        .iter()
        .zip(is_used)
        .try_for_each(|(resource, is_used)| {
            require(
                is_used,
                EXTRANEOUS_ACQUIRES_ANNOTATION,
                "a listed resource is never acquired",
            )?;
            let is_resource = tables[tables[*resource].handle].abilities.has_key();
            require(
                is_resource,
                INVALID_ACQUIRES_ANNOTATION,
                "a listed resource lacks key",
            )
        })
}
