//! A function's basic blocks, and the fixed-point walk over them.

use super::meter::WorkMeter;
use crate::error::BytecodeResult;
use crate::format::Bytecode;
use crate::verifier::op::Effect;
use crate::verifier::refusal::at_offset;
use smallvec::SmallVec;
use std::ops::Range;

/// A block's position in the code's order.
pub(super) type BlockIndex = usize;

pub(super) struct BasicBlock {
    pub offsets: Range<usize>,
    /// In the code's order.
    pub successors: SmallVec<[BlockIndex; 2]>,
    /// The numbers that a depth-first search gave to this block and to those found under it. Empty if unreachable.
    pub subtree: Range<usize>,
    /// Where it is in [`Blocks::schedule`].
    turn: usize,
}

pub(super) struct BasicBlocks {
    blocks: Vec<BasicBlock>,
    /// The reachable blocks in reverse post-order.
    schedule: Vec<BlockIndex>,
}

/// What a forward analysis knows, and how instructions and joins change it.
pub(super) trait Analysis<'a> {
    type State: Clone;

    fn step(
        &mut self,
        state: &mut Self::State,
        op: Effect<'a>,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()>;

    fn end_block(&mut self, _state: &mut Self::State, _has_successors: bool) -> BytecodeResult<()> {
        Ok(())
    }

    /// Widens `known` to cover `incoming`, and tells whether it changed.
    fn join(
        &self,
        known: &mut Self::State,
        incoming: &Self::State,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<bool>;
}

impl BasicBlocks {
    /// The code must end in an unconditional branch, and its jumps must be in bounds.
    pub(super) fn of(code: &[Bytecode]) -> Self {
        // By offset: first whether a block starts there, and then that block's index.
        let mut block_at = vec![0_u32; code.len() + 1];
        for (offset, instruction) in code.iter().enumerate() {
            if instruction.is_branch() {
                block_at[offset + 1] = 1;
                if let Some(target) = instruction.branch_target() {
                    block_at[usize::from(target)] = 1;
                }
            }
        }
        let count = block_at[1..].iter().sum::<u32>() as usize;
        let mut blocks = Vec::with_capacity(count);
        let mut start = 0;
        block_at[0] = 0;
        for (end, entry) in block_at.iter_mut().enumerate() {
            if *entry != 0 {
                blocks.push(BasicBlock {
                    offsets: start..end,
                    successors: SmallVec::new(),
                    subtree: 0..0,
                    turn: 0,
                });
                *entry = blocks.len() as u32;
                start = end;
            }
        }
        for (index, block) in blocks.iter_mut().enumerate() {
            let last = &code[block.offsets.end - 1];
            let next = index + 1;
            let (successors, count) = match last.branch_target() {
                Some(target) => match block_at[usize::from(target)] as usize {
                    jump if jump == next || last.is_unconditional_branch() => ([jump, 0], 1),
                    jump => ([jump.min(next), jump.max(next)], 2),
                },
                None => ([next, 0], usize::from(!last.is_unconditional_branch())),
            };
            block.successors = SmallVec::from_buf_and_len(successors, count);
        }
        let mut blocks = Self {
            blocks,
            schedule: Vec::with_capacity(count),
        };
        blocks.search();
        blocks
    }

    /// The later successor is entered first. That fixes the schedule, and so which of two errors is met first.
    fn search(&mut self) {
        let mut path = SmallVec::<[BlockIndex; 32]>::from_elem(0, 1);
        let mut entered = 1;
        self.blocks[0].subtree = 0..1;
        while let Some(&current) = path.last() {
            let mut successors = self.blocks[current].successors.iter().copied();
            if let Some(next) = successors.rfind(|next| self.blocks[*next].subtree.is_empty()) {
                self.blocks[next].subtree = entered..entered + 1;
                entered += 1;
                path.push(next);
            } else {
                self.blocks[current].subtree.end = entered;
                self.schedule.extend(path.pop());
            }
        }
        self.schedule.reverse();
        for (turn, block) in self.schedule.iter().enumerate() {
            self.blocks[*block].turn = turn;
        }
    }

    pub(super) fn all(&self) -> &[BasicBlock] {
        &self.blocks
    }

    pub(super) fn reachable(&self) -> &[BlockIndex] {
        &self.schedule
    }

    /// Whether the search found the reachable block `inner` at or under `outer`.
    pub(super) fn encloses(&self, outer: BlockIndex, inner: BlockIndex) -> bool {
        self.blocks[outer]
            .subtree
            .contains(&self.blocks[inner].subtree.start)
    }

    /// Whether any edge goes back in the schedule.
    fn has_loops(&self) -> bool {
        self.schedule.iter().any(|block| {
            let block = &self.blocks[*block];
            block
                .successors
                .iter()
                .any(|next| self.blocks[*next].turn <= block.turn)
        })
    }

    /// Runs blocks in turn, and goes back to a loop's head whenever its state has changed. Blocks are run again even
    /// if their own state is the same, because each run is metered.
    pub(super) fn solve<'a, A: Analysis<'a>>(
        &self,
        ops: &[Effect<'a>],
        analysis: &mut A,
        entry: A::State,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()> {
        let has_loops = self.has_loops();
        let mut known = vec![None; self.blocks.len()];
        known[0] = Some(entry);
        let mut turn = 0;
        while let Some(&index) = self.schedule.get(turn) {
            turn += 1;
            let block = &self.blocks[index];
            // Without loops each block runs once, so its state is not needed again.
            let state = if has_loops {
                known[index].clone()
            } else {
                known[index].take()
            };
            let Some(mut state) = state else {
                continue;
            };
            for offset in block.offsets.clone() {
                analysis
                    .step(&mut state, ops[offset], meter)
                    .map_err(|error| at_offset(error, offset))?;
            }
            analysis.end_block(&mut state, !block.successors.is_empty())?;
            for (position, &next) in block.successors.iter().enumerate() {
                match &mut known[next] {
                    None if position + 1 == block.successors.len() => {
                        known[next] = Some(state);
                        break;
                    }
                    None => known[next] = Some(state.clone()),
                    Some(before) => {
                        if analysis.join(before, &state, meter)? && self.encloses(next, index) {
                            turn = turn.min(self.blocks[next].turn);
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
