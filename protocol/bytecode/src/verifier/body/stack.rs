//! Every basic block starts and ends with an empty operand stack, and takes from it only what it put there.

use super::blocks::BasicBlocks;
use crate::error::BytecodeResult;
use crate::format::{SignatureToken, Tables};
use crate::status::StatusCode::*;
use crate::verifier::op::{Effect, StructOp, VectorOp};
use crate::verifier::refusal::{located, require};
use crate::verifier::unit::FunctionBody;

const MAX_HEIGHT: usize = 1024;
const MAX_PUSHES_IN_BLOCK: usize = 10_000;

pub(super) fn check(
    tables: &Tables,
    body: &FunctionBody<'_>,
    blocks: &BasicBlocks,
) -> BytecodeResult<()> {
    blocks.all().iter().try_for_each(|block| {
        check_block(tables, body, &body.ops[block.offsets.clone()]).map_err(|error| {
            located(
                error,
                format_args!("in the block at offset {}", block.offsets.start),
            )
        })
    })
}

fn check_block(tables: &Tables, body: &FunctionBody<'_>, ops: &[Effect<'_>]) -> BytecodeResult<()> {
    let mut height = 0;
    let mut pushes = 0;
    for op in ops {
        let (taken, given) = operand_counts(tables, body, *op);
        pushes += given;
        require(
            pushes <= MAX_PUSHES_IN_BLOCK,
            VALUE_STACK_PUSH_OVERFLOW,
            "too many values are pushed",
        )?;
        require(
            taken <= height,
            NEGATIVE_STACK_SIZE_WITHIN_BLOCK,
            "an operand is missing",
        )?;
        height = height - taken + given;
        require(
            height <= MAX_HEIGHT,
            VALUE_STACK_OVERFLOW,
            "the operand stack is too high",
        )?;
    }
    require(
        height == 0,
        POSITIVE_STACK_SIZE_AT_BLOCK_END,
        "an operand is left over",
    )
}

/// How many operands an instruction takes, and how many it gives.
pub(super) fn operand_counts(
    tables: &Tables,
    body: &FunctionBody<'_>,
    op: Effect<'_>,
) -> (usize, usize) {
    match op {
        Effect::Skip | Effect::NeedsModule { .. } => (0, 0),
        Effect::Load(_) | Effect::CopyLocal(_) | Effect::MoveLocal(_) | Effect::BorrowLocal(..) => {
            (0, 1)
        }
        Effect::Pop | Effect::Abort | Effect::BranchIf | Effect::StoreLocal(_) => (1, 0),
        Effect::Cast(_) | Effect::Negate | Effect::Not | Effect::Read | Effect::Freeze => (1, 1),
        Effect::AbortWithMessage | Effect::Write => (2, 0),
        Effect::Arithmetic
        | Effect::Bitwise
        | Effect::Shift
        | Effect::Logic
        | Effect::Equality
        | Effect::Ordering => (2, 1),
        Effect::Return => (body.returns.len(), 0),
        Effect::Call(function, _) => (
            tables[tables[function].parameters].len(),
            tables[tables[function].returns].len(),
        ),
        Effect::Capture(_, _, mask) => (mask.captured_count(), 1),
        Effect::CallValue(ty) => match &tables[ty][..] {
            [SignatureToken::Function(parameters, results, _)] => {
                (parameters.len() + 1, results.len())
            }
            _ => (0, 0),
        },
        Effect::Struct(owner, _, StructOp::Pack(variant)) => {
            (tables[owner].body.fields(variant).len(), 1)
        }
        Effect::Struct(owner, _, StructOp::Unpack(variant)) => {
            (1, tables[owner].body.fields(variant).len())
        }
        Effect::Struct(_, _, StructOp::MoveTo) | Effect::Vector(_, VectorOp::Push) => (2, 0),
        Effect::Struct(..) | Effect::Vector(_, VectorOp::Length | VectorOp::Pop) => (1, 1),
        // An earlier pass has held these lengths to 16 bits.
        Effect::Vector(_, VectorOp::Pack(length)) => (length as usize, 1),
        Effect::Vector(_, VectorOp::Unpack(length)) => (1, length as usize),
        Effect::Vector(_, VectorOp::Borrow(_)) => (2, 1),
        Effect::Vector(_, VectorOp::Swap) => (3, 0),
    }
}
