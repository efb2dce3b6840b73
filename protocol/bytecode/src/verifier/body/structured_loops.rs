//! Up to version 5, a loop is a stretch of code: it is entered at its top, and left only to just past its bottom.

use super::loops::MAX_LOOP_DEPTH;
use crate::error::BytecodeResult;
use crate::format::Bytecode;
use crate::status::StatusCode::*;
use crate::verifier::refusal::require;

#[derive(Clone, Copy)]
struct LoopSpan {
    top: usize,
    bottom: usize,
    depth: usize,
}

pub(super) fn check(code: &[Bytecode]) -> BytecodeResult<()> {
    let target = |offset: usize| code[offset].branch_target().map(usize::from);
    let jumps = || (0..code.len()).filter_map(|from| Some((from, target(from)?)));
    let mut bottom_of = vec![None; code.len()];
    for (from, to) in jumps().filter(|(from, to)| to <= from) {
        bottom_of[to] = Some(from);
    }

    let mut open = Vec::<LoopSpan>::new();
    let mut innermost = Vec::with_capacity(code.len());
    for (offset, bottom) in bottom_of.iter().enumerate() {
        open.extend(bottom.map(|bottom| LoopSpan {
            top: offset,
            bottom,
            depth: open.len() + 1,
        }));
        let current = open.last().copied();
        innermost.push(current);
        if let Some(to) = target(offset).filter(|to| *to <= offset) {
            let to_own_top = current.is_some_and(|stretch| stretch.top == to);
            require(
                to_own_top,
                INVALID_LOOP_CONTINUE,
                "a jump goes back past the top of its loop",
            )?;
            open.pop_if(|stretch| stretch.bottom == offset);
        }
    }

    let forward = || jumps().filter(|(from, to)| to > from);
    let breaks_land =
        forward().all(|(from, to)| innermost[from].is_none_or(|stretch| to <= stretch.bottom + 1));
    require(
        breaks_land,
        INVALID_LOOP_BREAK,
        "a jump leaves its loop for elsewhere than its end",
    )?;
    let depth = |offset: usize| innermost[offset].map_or(0, |stretch| stretch.depth);
    let enter_at_tops = forward().all(|(from, to)| {
        let is_break = innermost[from].is_some_and(|stretch| to > stretch.bottom);
        is_break || depth(from) + usize::from(bottom_of[to].is_some()) == depth(to)
    });
    require(
        enter_at_tops,
        INVALID_LOOP_SPLIT,
        "a jump enters the middle of a loop",
    )?;
    require(
        (0..code.len()).all(|at| depth(at) <= MAX_LOOP_DEPTH),
        LOOP_MAX_DEPTH_REACHED,
        "loops nest too deep",
    )
}
