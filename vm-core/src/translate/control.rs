//! Blocks, branches and returns.

use super::state::{Operand, Source, overlap};
use super::translator::{EdgeFacts, Translator, unverified};
use crate::error::{VmError, VmResult};
use crate::gas::Charge;
use crate::ir::{Comparison, ErrorAttribution, Input, Instruction, Label, Place, Slot};
use crate::program::LocalSet;
use monomove_bytecode::Bytecode;
use monomove_memory::{IntType, WORD};
use std::ops::Range;

/// What decides a conditional branch.
#[derive(Clone, Copy)]
enum Condition {
    Integers {
        test: Comparison,
        ty: IntType,
        left: Slot,
        right: Input,
    },
    Tag {
        place: Place,
        tag: u32,
        equal: bool,
    },
}

impl Condition {
    /// The condition whose truth the instruction computes.
    fn computed_by(instruction: Instruction<'_>) -> Option<Self> {
        match instruction {
            Instruction::Compare {
                test,
                ty,
                left,
                right,
                ..
            } => Some(Self::Integers {
                test,
                ty,
                left,
                right,
            }),
            Instruction::TestTag {
                place, tag, equal, ..
            } => Some(Self::Tag { place, tag, equal }),
            _ => None,
        }
    }

    fn reads(self, slots: &Range<Slot>) -> bool {
        match self {
            Self::Integers {
                ty, left, right, ..
            } => {
                let is_among = |slot: Slot| overlap(&slot.span(ty.bytes().max(WORD)), slots);
                is_among(left) || matches!(right, Input::Slot(right) if is_among(right))
            }
            Self::Tag { place, .. } => overlap(&place.slot.span(WORD), slots),
        }
    }

    fn branch_to<'a>(self, target: Label) -> Instruction<'a> {
        let charge = Charge::default();
        match self {
            Self::Integers {
                test,
                ty,
                left,
                right,
            } => Instruction::Branch {
                test,
                ty,
                left,
                right,
                target,
                charge,
            },
            Self::Tag { place, tag, equal } => Instruction::BranchTag {
                place,
                tag,
                equal,
                target,
                charge,
            },
        }
    }
}

impl<'a> Translator<'a, '_> {
    /// Makes so many labels, and returns the first.
    pub(super) fn new_labels(&mut self, count: usize) -> Label {
        self.edges.resize_with(self.edges.len() + count, || None);
        self.emitter.new_labels(count)
    }

    /// Lowers the present body. An inlined one is given its arguments.
    pub(super) fn walk_body(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let flow = self.bodies.body.flow;
        self.budget.spend(flow.blocks.len());
        if let Err(error) = self.open_frame(arguments) {
            return self.trap(error);
        }
        if arguments.is_none() && self.emitter.position() == 0 {
            self.add_safepoint();
        }
        self.bodies.body.first_label = self.new_labels(flow.blocks.len());
        self.jump(self.bodies.body.first_label);
        let height = self.stack.len();
        let top = self.stack.top();
        for (index, block) in flow.blocks.iter().enumerate() {
            let is_loop_header = block.is_loop_header[usize::from(!self.is_precise())];
            let is_reached =
                is_loop_header || self.emitter.is_reached(self.bodies.body.label_of(index));
            if !block.reachable || !is_reached {
                continue;
            }
            let moves_out = block.is_cold && !self.is_precise() && !self.emitter.is_cold();
            if moves_out {
                self.emitter.switch_section();
            }
            self.enter_block(index, is_loop_header);
            if let Err(error) = self.walk_block(index, true) {
                self.trap(error)?;
            }
            self.stack.rewind(height, top);
            if moves_out {
                self.emitter.switch_section();
            }
        }
        Ok(())
    }

    fn add_safepoint(&mut self) {
        if !self.emitter.is_cold() {
            let stack_map = self.stack_map();
            self.stack_maps
                .add_safepoint(self.emitter.position() as u32, stack_map);
        }
    }

    fn jump(&mut self, target: Label) {
        self.emit(Instruction::Jump {
            target,
            charge: Charge::default(),
        });
    }

    fn place_label(&mut self, label: Label, is_loop_header: bool) {
        let pending = self.emitter.place(label, is_loop_header);
        self.gas.resume(pending);
    }

    fn enter_block(&mut self, index: usize, is_loop_header: bool) {
        let block = &self.bodies.body.flow.blocks[index];
        let label = self.bodies.body.label_of(index);
        self.place_label(label, is_loop_header);
        if self.is_precise() {
            return self.enter_precisely(block.available);
        }
        let valid = block.available & block.live;
        self.bodies.body.valid = valid;
        let facts = self.edges[label.index()].take();
        let first_local = self.bodies.body.first_local;
        self.frame.rebind(first_local, |position| {
            facts.as_ref()?.bindings[position].filter(|_| valid.contains(position))
        });
        self.budget.spend((self.frame.len() - first_local) / 8);
        match facts {
            Some(facts) => self.gas.restore_paid(facts.paid),
            None => self.forget_paid_on_some_paths(),
        }
        if is_loop_header {
            self.add_safepoint();
        }
    }

    /// Precise code binds no locals, and has a safepoint after each allocation.
    pub(super) fn enter_precisely(&mut self, valid: LocalSet) {
        self.bodies.body.valid = valid;
        self.checked_height = 0;
        self.forget_paid_on_some_paths();
    }

    fn forget_paid_on_some_paths(&mut self) {
        if let Some(count) = self.bodies.body.paid_on_entry {
            self.gas.keep_paid(count);
        }
    }

    /// Lowers a block's instructions and the edges out of it.
    fn walk_block(&mut self, index: usize, may_repeat: bool) -> VmResult<()> {
        let blocks = &self.bodies.body.flow.blocks;
        let Some(next) = self.walk_instructions(index, blocks[index].code.start)? else {
            return Ok(());
        };
        if may_repeat && !self.is_precise() && blocks[next].is_repeated {
            return self.walk_block(next, false);
        }
        let label = self.edge(next);
        self.jump(label);
        Ok(())
    }

    /// Lowers a block from an offset on, but for an unconditional edge out of it. Returns where
    /// that leads.
    pub(super) fn walk_instructions(
        &mut self,
        index: usize,
        start: usize,
    ) -> VmResult<Option<usize>> {
        let block = &self.bodies.body.flow.blocks[index];
        if block.abandons_reference && !self.env.mode.counts_references() {
            return Err(VmError::needs_reference_counts());
        }
        self.tick();
        for offset in start..block.code.end {
            self.budget.spend(1);
            self.check_budget()?;
            self.bodies.body.offset = offset as u16;
            self.origin.attribution = ErrorAttribution::Instruction;
            self.origin.callee = None;
            if self.env.is_fragment && offset != start && self.is_fragment_full() {
                self.end_fragment_within(index, offset);
                return Ok(None);
            }
            let bytecode = self.bytecode();
            if self.env.mode.counts_references() {
                self.track(bytecode)?;
            }
            match bytecode {
                Bytecode::Branch(_) => {
                    self.pay_base();
                    continue;
                }
                Bytecode::BrTrue(_) => self.branch(true, &block.successors)?,
                Bytecode::BrFalse(_) => self.branch(false, &block.successors)?,
                Bytecode::Ret => self.ret()?,
                Bytecode::Abort => self.abort()?,
                Bytecode::AbortMsg => self.abort_with_message()?,
                _ => {
                    if self.lower_instruction(bytecode)? {
                        self.after_instruction();
                        continue;
                    }
                }
            }
            return Ok(None);
        }
        match block.successors.first() {
            Some(next) => Ok(Some(*next)),
            None => Err(unverified("a block that leads nowhere")),
        }
    }

    #[inline]
    fn after_instruction(&mut self) {
        if self.is_precise() {
            let height = self.stack.len();
            let last_home = self.stack.iter().rposition(Operand::is_home);
            for index in last_home.map_or(0, |index| index + 1)..height {
                self.settle(index);
            }
            if height > self.checked_height {
                self.checked_height = height;
                self.emit(Instruction::CheckHeight {
                    operands: height as u32,
                });
            }
        }
        if self.emitter.take_has_allocated() && (self.is_precise() || self.env.mode.checked) {
            self.emit_with_stack_map(Instruction::CollectIfDue {});
        }
    }

    fn is_only_way_to(&self, block: usize) -> bool {
        let target = &self.bodies.body.flow.blocks[block];
        !self.is_precise() && block != 0 && target.entries == 1 && !target.is_loop_header[1]
    }

    /// Puts the locals that a block needs in their slots, unless their bindings can be carried to it.
    fn flush_for(&mut self, block: usize) {
        if self.is_precise() || self.is_only_way_to(block) {
            return;
        }
        let live = self.bodies.body.flow.blocks[block].live;
        let first = self.bodies.body.first_local;
        for local in first..self.frame.len() {
            if self.frame[local].has_temporary_binding() && live.contains(local - first) {
                self.unbind(local);
            }
        }
    }

    /// How many one-time charges hold throughout the body. The first edge or return decides that.
    fn paid_on_entry(&mut self) -> usize {
        *self
            .bodies
            .body
            .paid_on_entry
            .get_or_insert(self.gas.paid().len())
    }

    /// Prepares to go to a block, and returns its label.
    fn edge(&mut self, block: usize) -> Label {
        self.flush_for(block);
        self.paid_on_entry();
        let label = self.bodies.body.label_of(block);
        if self.is_only_way_to(block) {
            let locals = &self.frame[self.bodies.body.first_local..];
            self.edges[label.index()] = Some(EdgeFacts {
                bindings: locals.iter().map(|local| local.binding).collect(),
                paid: self.gas.paid().to_vec(),
            });
        }
        label
    }

    fn branch(&mut self, when: bool, successors: &[usize]) -> VmResult<()> {
        let &[taken, next] = successors else {
            return Err(unverified("a branch that leads nowhere"));
        };
        let value = self.stack.pop()?;
        // The charge sees the condition at the top, so a trace can tell whether the branch is taken.
        self.pay_base();
        let [if_true, if_false] = if when { [taken, next] } else { [next, taken] };
        if self.env.is_fragment {
            self.emit(Instruction::Fork {
                condition: value.home,
                if_true: if_true as u32,
                if_false: if_false as u32,
            });
            return Ok(());
        }
        if let Source::Const(word) = value.source {
            let label = self.edge(if word != 0 { if_true } else { if_false });
            self.jump(label);
            return Ok(());
        }
        let condition = self.take_condition(value);
        self.flush_for(taken);
        self.flush_for(next);
        // The branch goes back to a loop's start, or out to an abort. The other way usually falls through.
        let body = &self.bodies.body;
        let is_far = |block: usize| {
            body.flow.blocks[block].is_cold || self.emitter.is_placed(body.label_of(block))
        };
        let branches_if_false = if is_far(if_true) == is_far(if_false) {
            !when
        } else {
            is_far(if_false)
        };
        let [far, near] = if branches_if_false {
            [if_false, if_true]
        } else {
            [if_true, if_false]
        };
        let mut branch = condition.branch_to(self.edge(far));
        if branches_if_false {
            branch.negate();
        }
        let near = self.edge(near);
        self.emit(branch);
        self.jump(near);
        Ok(())
    }

    /// The test that made a boolean, if it can be put off until the locals are flushed, or else a
    /// test of the boolean itself.
    fn take_condition(&mut self, value: Operand<'a>) -> Condition {
        let producer = self.producer(&value).map(|step| step.instruction);
        if let Some(condition) = producer.and_then(Condition::computed_by) {
            let locals = &self.frame[self.bodies.body.first_local..];
            let is_overwritten = locals
                .iter()
                .any(|local| local.has_temporary_binding() && condition.reads(&local.slots()));
            if !is_overwritten {
                self.emitter.retract();
                return condition;
            }
        }
        Condition::Integers {
            test: Comparison::Ne,
            ty: IntType::U64,
            left: self.slot_of(value),
            right: Input::Immediate(0),
        }
    }

    fn abort(&mut self) -> VmResult<()> {
        self.pay_base();
        let code = self.pop_slot()?;
        self.emit(Instruction::Abort { code });
        Ok(())
    }

    fn abort_with_message(&mut self) -> VmResult<()> {
        self.track_unpack(0)?;
        let code = self.pop_in_place(2)?;
        let price = self.record(self.price());
        self.emit(Instruction::AbortMessage {
            code,
            message: code + WORD,
            price,
        });
        Ok(())
    }

    fn ret(&mut self) -> VmResult<()> {
        self.pay_base();
        let function = self.function();
        self.origin.attribution = ErrorAttribution::Call;
        self.release_locals();
        if self.is_generic() {
            self.check_built(function.results())?;
        }
        // The locals are dead, so what they stand for no longer holds a value in place.
        self.frame.rebind(self.bodies.body.first_local, |_| None);
        let count = function.results().len();
        if let Some(exit) = self.bodies.body.exit {
            return self.leave_inlined(count, exit);
        }
        let mut word = None;
        if count == 1
            && let Operand {
                source: Source::Slot(slot),
                ty,
                ..
            } = self.stack.peek(0)?
            && ty.size() == WORD
            && slot != self.bodies.body.base
        {
            self.stack.pop()?;
            word = Some(slot);
        } else {
            self.move_results(count)?;
        }
        if function.decl().locks_modules && !self.is_precise() {
            self.emit(Instruction::Unlock {});
        }
        self.emit(Instruction::Return {
            moves_word: word.is_some(),
            word: word.unwrap_or_default(),
            charge: self.gas.pending(),
        });
        Ok(())
    }

    /// Pops the results, and puts them at the start of the body's frame.
    fn move_results(&mut self, count: usize) -> VmResult<()> {
        let base = self.bodies.body.base;
        if count == 1 {
            let only = self.stack.pop()?;
            self.deliver(only, base);
        } else if count > 1 {
            let end = self.stack.top();
            let start = self.pop_in_place(count)?;
            self.load(Place::in_frame(start), base, end - start);
        }
        Ok(())
    }

    fn leave_inlined(&mut self, count: usize, exit: Label) -> VmResult<()> {
        let base = self.bodies.body.base;
        let returns_once = self.bodies.body.flow.returns_once;
        let first = self.stack.first_of(count)?;
        let mut results = self.stack[first..].to_vec();
        let outlives_frame = |result: &Operand<'_>| result.reads().end <= base;
        if returns_once && results.iter().all(outlives_frame) {
            self.stack.truncate(first);
            for result in &mut results {
                result.is_stable = false;
            }
        } else {
            self.move_results(count)?;
            let mut home = base;
            for result in &mut results {
                *result = Operand::at_home(home, result.ty);
                home += result.ty.size();
            }
        }
        self.bodies.body.results = results;
        let on_entry = self.paid_on_entry();
        let paid = self.gas.paid();
        let paid = if returns_once {
            paid
        } else {
            &paid[..on_entry]
        };
        self.edges[exit.index()] = Some(EdgeFacts {
            bindings: Vec::new(),
            paid: paid.to_vec(),
        });
        self.jump(exit);
        Ok(())
    }

    /// Goes on after an inlined body. Tells whether it ever returns.
    pub(super) fn resume_at(&mut self, exit: Label) -> bool {
        if let Some(facts) = self.edges[exit.index()].take() {
            self.gas.restore_paid(facts.paid);
        }
        let returns = self.emitter.is_reached(exit);
        if returns {
            self.place_label(exit, false);
        }
        returns
    }
}
