//! The instructions so far, and the labels among them.
//!
//! Every block ends in explicit jumps. Placing a label removes the jump that would land right on it.

use super::jumps::thread_jumps;
use crate::error::{VmError, VmResult};
use crate::gas::Charge;
use crate::ir::{Instruction, Label, Records, StackMapId, Step};

/// A run of instructions. Those that lead to an abort are kept apart, so that the others lie close.
#[derive(Default)]
struct Section<'a> {
    steps: Vec<Step<'a>>,
    /// Something jumps here, so what comes before may not change for the sake of what comes after.
    barrier: usize,
    is_cold: bool,
}

#[derive(Clone, Copy)]
struct Position {
    is_cold: bool,
    index: usize,
}

#[derive(Default)]
struct LabelState {
    position: Option<Position>,
    /// What has run but is not yet paid for on arrival, whichever way that is.
    pending: Charge,
    jumps: u32,
}

/// Hands out an instruction for rewriting only if no jump lands after it.
pub(crate) struct Emitter<'a> {
    section: Section<'a>,
    other_section: Section<'a>,
    labels: Vec<LabelState>,
    pub(crate) records: Records,
    is_optimizing: bool,
    has_allocated: bool,
}

impl<'a> Emitter<'a> {
    /// `buffer` is empty, and only lends its memory.
    #[inline]
    pub(crate) fn new(is_optimizing: bool, buffer: Vec<Step<'a>>) -> Self {
        Self {
            section: Section {
                steps: buffer,
                ..Section::default()
            },
            other_section: Section {
                is_cold: true,
                ..Section::default()
            },
            labels: Vec::new(),
            records: Records::default(),
            is_optimizing,
            has_allocated: false,
        }
    }

    /// How many instructions the present section has.
    #[inline]
    pub(crate) fn position(&self) -> usize {
        self.section.steps.len()
    }

    pub(crate) fn is_cold(&self) -> bool {
        self.section.is_cold
    }

    /// Goes from the hot section to the cold one, or back.
    pub(crate) fn switch_section(&mut self) {
        std::mem::swap(&mut self.section, &mut self.other_section);
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, step: Step<'a>) {
        self.has_allocated |= step.instruction.may_allocate();
        if let Some(target) = step.instruction.target() {
            let label = &mut self.labels[target.index()];
            if label.jumps == 0 && label.position.is_none() {
                label.pending = step.source.pending;
            }
            label.jumps += 1;
        }
        self.section.steps.push(step);
    }

    /// Whether an instruction since the last call of this may allocate.
    pub(crate) fn take_has_allocated(&mut self) -> bool {
        std::mem::take(&mut self.has_allocated)
    }

    /// The instructions that are certain to have run just before this point, in optimized code.
    pub(crate) fn recent(&self) -> &[Step<'a>] {
        if self.is_optimizing {
            &self.section.steps[self.section.barrier..]
        } else {
            &[]
        }
    }

    /// The newest instruction, if it may still be changed. It must not become a jump, or stop being one.
    pub(crate) fn last_mut(&mut self) -> Option<&mut Step<'a>> {
        if self.recent().is_empty() {
            None
        } else {
            self.section.steps.last_mut()
        }
    }

    /// Takes back the instruction of [`Self::last_mut`], which is no jump.
    pub(crate) fn retract(&mut self) {
        self.section.steps.pop();
    }

    /// Forgets all instructions of a fragment, which has no labels.
    pub(crate) fn clear(&mut self) {
        self.section.steps.clear();
    }

    /// Gives the newest instruction its stack map.
    pub(crate) fn attach(&mut self, stack_map: StackMapId) {
        if let Some(step) = self.section.steps.last_mut() {
            step.source.stack_map = Some(stack_map);
        }
    }

    /// Makes so many labels, and returns the first.
    pub(crate) fn new_labels(&mut self, count: usize) -> Label {
        let first = self.labels.len();
        self.labels.resize_with(first + count, LabelState::default);
        Label(first as u32)
    }

    pub(crate) fn is_reached(&self, label: Label) -> bool {
        self.labels[label.index()].jumps != 0
    }

    pub(crate) fn is_placed(&self, label: Label) -> bool {
        self.labels[label.index()].position.is_some()
    }

    /// Puts a label at the end of the code, and returns the pending sum there.
    pub(crate) fn place(&mut self, label: Label, is_loop_header: bool) -> Charge {
        let state = &mut self.labels[label.index()];
        let section = &mut self.section;
        // A branch over a jump becomes the opposite branch, and the jump then lands right here.
        if let [.., branch, jump] = &mut section.steps[section.barrier..]
            && let Instruction::Jump {
                target: elsewhere, ..
            } = &mut jump.instruction
            && branch.instruction.target() == Some(label)
            && branch.instruction.negate()
            && let Some((target, _)) = branch.instruction.jump_mut()
        {
            std::mem::swap(target, elsewhere);
            std::mem::swap(&mut branch.source.pending, &mut jump.source.pending);
        }
        let lands_here = |step: &mut Step<'_>| matches!(step.instruction, Instruction::Jump { target, .. } if target == label);
        if section.steps.len() > section.barrier
            && let Some(jump) = section.steps.pop_if(lands_here)
        {
            state.pending = jump.source.pending;
            state.jumps -= 1;
        }
        state.position = Some(Position {
            is_cold: section.is_cold,
            index: section.steps.len(),
        });
        if state.jumps != 0 || is_loop_header {
            section.barrier = section.steps.len();
        }
        state.pending
    }

    /// Puts the cold section after the hot one, and gives each jump its target and its charge.
    #[inline]
    pub(crate) fn finish(mut self) -> VmResult<(Vec<Step<'a>>, Records)> {
        let mut steps = self.section.steps;
        if self.labels.is_empty() {
            return Ok((steps, self.records));
        }
        let hot = steps.len();
        steps.append(&mut self.other_section.steps);
        for step in &mut steps {
            if let Some((target, charge)) = step.instruction.jump_mut() {
                let label = &self.labels[target.index()];
                let position = label
                    .position
                    .ok_or_else(|| VmError::internal("a label was never placed"))?;
                let start = if position.is_cold { hot } else { 0 };
                *target = Label((start + position.index) as u32);
                *charge = Charge(step.source.pending.0 - label.pending.0);
            }
        }
        if self.is_optimizing {
            thread_jumps(&mut steps);
        }
        Ok((steps, self.records))
    }
}
