//! Every basic block starts and ends with an empty operand stack, and takes from it only what it put there.

use super::blocks::Blocks;
use crate::{
    BytecodeResult, SignatureToken,
    StatusCode::*,
    Tables,
    verifier::{
        located,
        op::{Op, StructOp, VectorOp},
        require,
        unit::Body,
    },
};

const MAX_HEIGHT: usize = 1024;
const MAX_PUSHES_IN_BLOCK: usize = 10_000;

pub(super) fn check(tables: &Tables, body: &Body<'_>, blocks: &Blocks) -> BytecodeResult<()> {
    blocks.all().iter().try_for_each(|block| {
        check_block(tables, body, &body.ops[block.offsets.clone()]).map_err(|error| {
            located(
                error,
                format_args!("in the block at offset {}", block.offsets.start),
            )
        })
    })
}

fn check_block(tables: &Tables, body: &Body<'_>, ops: &[Op<'_>]) -> BytecodeResult<()> {
    let (mut height, mut pushes) = (0, 0);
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
pub(super) fn operand_counts(tables: &Tables, body: &Body<'_>, op: Op<'_>) -> (usize, usize) {
    match op {
        Op::Skip | Op::NeedsModule { .. } => (0, 0),
        Op::Load(_) | Op::CopyLocal(_) | Op::MoveLocal(_) | Op::BorrowLocal(..) => (0, 1),
        Op::Pop | Op::Abort | Op::BranchIf | Op::StoreLocal(_) => (1, 0),
        Op::Cast(_) | Op::Negate | Op::Not | Op::Read | Op::Freeze => (1, 1),
        Op::AbortWithMessage | Op::Write => (2, 0),
        Op::Arithmetic | Op::Bitwise | Op::Shift | Op::Logic | Op::Equality | Op::Ordering => {
            (2, 1)
        }
        Op::Return => (body.returns.len(), 0),
        Op::Call(function, _) => (
            tables[tables[function].parameters].len(),
            tables[tables[function].returns].len(),
        ),
        Op::Capture(_, _, mask) => (mask.captured_count(), 1),
        Op::CallValue(ty) => match &tables[ty][..] {
            [SignatureToken::Function(parameters, results, _)] => {
                (parameters.len() + 1, results.len())
            }
            _ => (0, 0),
        },
        Op::Struct(owner, _, StructOp::Pack(variant)) => {
            (tables[owner].body.fields(variant).len(), 1)
        }
        Op::Struct(owner, _, StructOp::Unpack(variant)) => {
            (1, tables[owner].body.fields(variant).len())
        }
        Op::Struct(_, _, StructOp::MoveTo) | Op::Vector(_, VectorOp::Push) => (2, 0),
        Op::Struct(..) | Op::Vector(_, VectorOp::Length | VectorOp::Pop) => (1, 1),
        // An earlier pass has held these lengths to 16 bits.
        Op::Vector(_, VectorOp::Pack(length)) => (length as usize, 1),
        Op::Vector(_, VectorOp::Unpack(length)) => (1, length as usize),
        Op::Vector(_, VectorOp::Borrow(_)) => (2, 1),
        Op::Vector(_, VectorOp::Swap) => (3, 0),
    }
}
