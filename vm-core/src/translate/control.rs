//! Blocks, branches and returns.
//!
//! Every block ends in explicit jumps. Placing a label removes the jump that would land right on it.

use super::metering::Paid;
use super::operand::{Operand, Place, Source, overlap};
use super::translator::{Step, Translator, ill_typed};
use super::{Blame, Comparison, Op, Service, Transfer};
use crate::gas::Charge;
use crate::program::Block;
use crate::{VmError, VmResult};
use monomove_bytecode::Bytecode;
use monomove_memory::{IntType, WORD};

#[derive(Default)]
pub(super) struct Label<'a> {
    /// Whether it is in the cold section, and its index there.
    pub(super) position: Option<(bool, usize)>,
    /// What has run but is not yet paid for on arrival, whichever way that is.
    pub(super) pending: Charge,
    jumps: u32,
    /// What is known on the one edge that leads to it.
    known: Option<Known<'a>>,
}

struct Known<'a> {
    bindings: Vec<Option<Operand<'a>>>,
    paid: Vec<Paid>,
}

impl<'a> Translator<'a, '_> {
    pub(super) fn new_label(&mut self) -> usize {
        self.labels.push(Label::default());
        self.labels.len() - 1
    }

    /// Lowers the present body. An inlined one is given its arguments.
    pub(super) fn walk_body(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let flow = self.body.flow;
        self.budget.spend(flow.blocks.len());
        if let Err(error) = self.open_frame(arguments) {
            return self.trap(error);
        }
        if arguments.is_none() && self.section.steps.is_empty() {
            self.add_safepoint();
        }
        // Only precise code watches the references that AptosVM keeps after the verifier has released them.
        if !self.is_precise() && !flow.lingering.is_empty() && self.builds_types() {
            return self.trap(VmError::needs_precise());
        }
        self.body.first_label = self.labels.len();
        self.labels
            .resize_with(self.labels.len() + flow.blocks.len(), Label::default);
        self.jump(self.body.first_label);
        let (height, top) = (self.stack.len(), self.top);
        for (index, block) in flow
            .blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| block.reachable)
        {
            let is_loop_header = block.is_loop_header[usize::from(!self.is_precise())];
            if self.labels[self.body.first_label + index].jumps == 0 && !is_loop_header {
                continue;
            }
            let moves_out = block.is_cold && !self.is_precise() && !self.section.is_cold;
            if moves_out {
                std::mem::swap(&mut self.section, &mut self.other_section);
            }
            self.enter_block(index, is_loop_header);
            if let Err(error) = self.walk_block(index, true) {
                self.trap(error)?;
            }
            self.stack.truncate(height);
            self.top = top;
            if moves_out {
                std::mem::swap(&mut self.section, &mut self.other_section);
            }
        }
        Ok(())
    }

    fn add_safepoint(&mut self) {
        if !self.section.is_cold {
            let roots = self.root_set();
            self.safepoints
                .push((self.section.steps.len() as u32, roots));
        }
    }

    pub(super) fn jump(&mut self, label: usize) {
        self.add_jump(label);
        self.emit(Op::Jump, 0, label as u32, 0, 0, 0);
    }

    fn add_jump(&mut self, label: usize) {
        let label = &mut self.labels[label];
        if label.jumps == 0 && label.position.is_none() {
            label.pending = self.pending;
        }
        label.jumps += 1;
    }

    /// Puts a label at the end of the code. Tells whether anything leads to it.
    pub(super) fn place(&mut self, index: usize, is_loop_header: bool) -> bool {
        let (label, section) = (&mut self.labels[index], &mut self.section);
        let is_reached = label.jumps != 0;
        let leads_here = |step: &Step| step.op.is_jump() && step.b as usize == index;
        if let [.., branch, jump] = &mut section.steps[section.barrier..]
            && jump.op == Op::Jump
            && leads_here(branch)
            && let Some(negated) = branch.op.negated()
        {
            branch.op = negated;
            std::mem::swap(&mut branch.b, &mut jump.b);
            std::mem::swap(&mut branch.site.pending, &mut jump.site.pending);
        }
        if section.steps.len() > section.barrier
            && let Some(jump) = section
                .steps
                .pop_if(|step| step.op == Op::Jump && leads_here(step))
        {
            label.pending = jump.site.pending;
            label.jumps -= 1;
        }
        label.position = Some((section.is_cold, section.steps.len()));
        if label.jumps != 0 || is_loop_header {
            section.barrier = section.steps.len();
        }
        self.pending = label.pending;
        is_reached
    }

    fn label_of(&self, block: usize) -> usize {
        self.body.first_label + block
    }

    fn enter_block(&mut self, index: usize, is_loop_header: bool) {
        let (block, label) = (&self.body.flow.blocks[index], self.label_of(index));
        self.place(label, is_loop_header);
        if self.is_precise() {
            return self.enter_precisely(block);
        }
        self.body.valid = block.available & block.live;
        let known = self.labels[label].known.take();
        for (position, local) in self.locals[self.body.first_local..]
            .iter_mut()
            .enumerate()
            .filter(|(_, local)| !local.is_permanent)
        {
            local.binding = known
                .as_ref()
                .and_then(|known| known.bindings[position])
                .filter(|_| self.body.valid.contains(position));
        }
        self.budget
            .spend((self.locals.len() - self.body.first_local) / 8);
        match known {
            Some(known) => self.paid = known.paid,
            None => self
                .paid
                .truncate(self.body.paid_on_entry.unwrap_or(usize::MAX)),
        }
        if is_loop_header {
            self.add_safepoint();
        }
    }

    /// Precise code binds no locals, and has a safepoint after each allocation.
    pub(super) fn enter_precisely(&mut self, block: &Block) {
        (self.body.valid, self.checked_height) = (block.available, 0);
        self.paid
            .truncate(self.body.paid_on_entry.unwrap_or(usize::MAX));
    }

    /// Lowers a block's instructions and the edges out of it.
    fn walk_block(&mut self, index: usize, may_repeat: bool) -> VmResult<()> {
        let Some(next) = self.walk_instructions(index)? else {
            return Ok(());
        };
        if may_repeat && !self.is_precise() && self.body.flow.blocks[next].is_repeated {
            return self.walk_block(next, false);
        }
        let label = self.edge(next);
        self.jump(label);
        Ok(())
    }

    /// Lowers a block, but for an unconditional edge out of it. Returns where that leads.
    pub(super) fn walk_instructions(&mut self, index: usize) -> VmResult<Option<usize>> {
        let block = &self.body.flow.blocks[index];
        self.tick();
        for offset in block.code.clone() {
            self.budget.spend(1);
            self.check_work()?;
            (self.body.offset, self.blame, self.callee) = (offset as u16, Blame::Instruction, 0);

            match self.instruction() {
                Bytecode::Branch(_) => self.pay_base(),
                Bytecode::BrTrue(_) => return self.branch(true, &block.successors).map(|()| None),
                Bytecode::BrFalse(_) => {
                    return self.branch(false, &block.successors).map(|()| None);
                }
                Bytecode::Ret => return self.ret().map(|()| None),
                Bytecode::Abort | Bytecode::AbortMsg => return self.abort().map(|()| None),
                instruction => {
                    if !self.lower_instruction(instruction)? {
                        return Ok(None);
                    }
                    self.after_instruction();
                }
            }
        }
        block
            .successors
            .first()
            .copied()
            .map(Some)
            .ok_or_else(ill_typed)
    }

    #[inline]
    fn after_instruction(&mut self) {
        if self.is_precise() {
            let first_lazy = self
                .stack
                .iter()
                .rposition(Operand::is_home)
                .map_or(0, |last_home| last_home + 1);
            (first_lazy..self.stack.len()).for_each(|index| self.settle(index));
            if self.stack.len() > self.checked_height {
                self.checked_height = self.stack.len();
                self.service(Service::Height, self.stack.len() as u32, 0, 0, 0, 0);
            }
        }
        if std::mem::take(&mut self.has_allocated) && (self.is_precise() || self.variety.checked) {
            self.service(Service::Safepoint, 0, 0, 0, 0, 0);
            self.attach_roots();
        }
    }

    fn is_only_way_to(&self, block: usize) -> bool {
        let target = &self.body.flow.blocks[block];
        !self.is_precise() && block != 0 && target.entries == 1 && !target.is_loop_header[1]
    }

    /// Puts the locals that a block needs into their slots, unless what they stand for can be carried to it.
    fn flush_for(&mut self, block: usize) {
        if !self.is_precise() && !self.is_only_way_to(block) {
            let (live, first) = (self.body.flow.blocks[block].live, self.body.first_local);
            for local in (first..self.locals.len()).filter(|local| live.contains(local - first)) {
                if !self.locals[local].is_permanent {
                    self.unbind(local);
                }
            }
        }
    }

    /// Prepares to go to a block, and returns its label.
    fn edge(&mut self, block: usize) -> usize {
        self.flush_for(block);
        self.body.paid_on_entry.get_or_insert(self.paid.len());
        let label = self.label_of(block);
        if self.is_only_way_to(block) {
            let bindings = self.locals[self.body.first_local..]
                .iter()
                .map(|local| local.binding)
                .collect();
            self.labels[label].known = Some(Known {
                bindings,
                paid: self.paid.clone(),
            });
        }
        label
    }

    fn branch(&mut self, when: bool, successors: &[usize]) -> VmResult<()> {
        let (condition, &[taken, next]) = (self.pop()?, successors) else {
            return Err(ill_typed());
        };
        // The charge sees the condition at the top, so that a trace can tell whether the branch is taken.
        self.pay_base();
        let [mut if_true, mut if_false] = if when { [taken, next] } else { [next, taken] };
        if self.is_piece {
            self.emit(
                Op::Transfer(Transfer::Fork),
                condition.home,
                if_true as u32,
                if_false as u32,
                0,
                0,
            );
            return Ok(());
        }
        if let Source::Const(word) = condition.source {
            let label = self.edge(if word != 0 { if_true } else { if_false });
            self.jump(label);
            return Ok(());
        }
        let mut test = self.take_test(condition, [taken, next]);
        // The conditional jump goes back to a loop's start, or out to an abort. The other way usually falls through.
        let is_far = |block: usize| {
            self.body.flow.blocks[block].is_cold
                || self.labels[self.label_of(block)].position.is_some()
        };
        if if is_far(if_true) != is_far(if_false) {
            is_far(if_false)
        } else {
            !when
        } {
            test.op = test.op.negated().ok_or_else(ill_typed)?;
            std::mem::swap(&mut if_true, &mut if_false);
        }
        let (if_true, if_false) = (self.edge(if_true), self.edge(if_false));
        self.add_jump(if_true);
        match test.op {
            Op::Compare {
                test: kind,
                ty,
                immediate,
            } => {
                let right = if immediate { test.imm } else { test.c.into() };
                self.emit(
                    Op::Branch {
                        test: kind,
                        ty,
                        immediate,
                    },
                    test.b,
                    if_true as u32,
                    0,
                    0,
                    right,
                );
            }
            Op::TestTag { direct, equal } => {
                self.emit(
                    Op::BranchTag { direct, equal },
                    test.b,
                    if_true as u32,
                    0,
                    0,
                    u64::from(test.c) << 32 | test.imm,
                );
            }
            _ => return Err(ill_typed()),
        }
        self.jump(if_false);
        Ok(())
    }

    /// The test that decides a branch: the one that made the condition, if it can be put off until after the locals
    /// are flushed, or else a test of the condition itself.
    fn take_test(&mut self, condition: Operand<'a>, targets: [usize; 2]) -> Step {
        let is_test = |step: &&mut Step| matches!(step.op, Op::Compare { .. } | Op::TestTag { .. });
        let producer = self.producer(&condition).filter(is_test).copied();
        let flushed = self.locals[self.body.first_local..]
            .iter()
            .filter(|local| local.binding.is_some() && !local.is_permanent);
        let reads = |test: &Step, slots| {
            let (size, right) = match test.op {
                Op::Compare { ty, immediate, .. } => {
                    (ty.bytes().max(WORD), (!immediate).then_some(test.c))
                }
                _ => (WORD, None),
            };
            [test.b]
                .into_iter()
                .chain(right)
                .any(|slot| overlap(&(slot..slot + size), &slots))
        };
        let fused =
            producer.filter(|test| !flushed.clone().any(|local| reads(test, local.slots())));
        let test = fused
            .inspect(|_| self.section.steps.truncate(self.section.steps.len() - 1))
            .unwrap_or_else(|| {
                let slot = self.slot_of(condition);
                self.emit(
                    Op::Compare {
                        test: Comparison::Ne,
                        ty: IntType::U64,
                        immediate: true,
                    },
                    0,
                    slot,
                    0,
                    0,
                    0,
                );
                self.section.steps.remove(self.section.steps.len() - 1)
            });
        targets.into_iter().for_each(|block| self.flush_for(block));
        test
    }

    fn abort(&mut self) -> VmResult<()> {
        if let Bytecode::Abort = self.instruction() {
            self.pay_base();
            let code = self.pop()?;
            let code = self.slot_of(code);
            self.service(Service::Abort, code, 0, 0, 0, 0);
        } else {
            let (code, price) = (self.pop_in_place(2)?, self.record(self.price()));
            self.service(Service::AbortMessage, code, code + WORD, 0, 0, price);
        }
        Ok(())
    }

    fn ret(&mut self) -> VmResult<()> {
        self.pay_base();
        let (function, base) = (self.body.function, self.body.base);
        self.blame = Blame::Call;
        self.release_locals();
        if !function.type_args().is_empty() {
            function
                .results()
                .iter()
                .try_for_each(|ty| self.check_built(ty))?;
        }
        let first = self.first_of(function.results().len())?;
        let mut results = self.stack[first..].to_vec();
        let outlives_frame = |result: &Operand<'_>| result.reads().end <= base;
        let stay = self.body.exit.is_some()
            && self.body.flow.returns_once
            && results.iter().all(outlives_frame);
        let mut word = None;
        // The locals are dead, so what they stand for no longer holds a value in place.
        self.locals[self.body.first_local..]
            .iter_mut()
            .filter(|local| !local.is_permanent)
            .for_each(|local| local.binding = None);
        match *results {
            _ if stay => self.truncate(first),
            [] => {}
            [only] => {
                self.pop()?;
                match only.source {
                    Source::Slot(slot)
                        if self.body.exit.is_none() && only.ty.size() == WORD && slot != base =>
                    {
                        word = Some(slot)
                    }
                    _ => self.deliver(only, base),
                }
            }
            [.., last] => {
                let start = self.pop_in_place(results.len())?;
                self.load(
                    Place::in_frame(start),
                    base,
                    last.home + last.ty.size() - start,
                );
            }
        }
        if let Some(exit) = self.body.exit {
            let mut home = base;
            for result in &mut results {
                *result = if stay {
                    Operand {
                        is_stable: false,
                        ..*result
                    }
                } else {
                    Operand::new(Source::Slot(home), result.ty, home)
                };
                home += result.ty.size();
            }
            self.body.results = results;
            let on_entry = *self.body.paid_on_entry.get_or_insert(self.paid.len());
            let paid = self.paid[..if self.body.flow.returns_once {
                self.paid.len()
            } else {
                on_entry
            }]
                .to_vec();
            self.labels[exit].known = Some(Known {
                bindings: Vec::new(),
                paid,
            });
            self.jump(exit);
            return Ok(());
        }
        if function.decl().locks_modules && !self.is_precise() {
            self.service(Service::Unlock, 0, 0, 0, 0, 0);
        }
        self.emit_paying(
            Op::Return {
                word: word.is_some(),
            },
            word.unwrap_or(0),
            0,
            self.pending,
            0,
        );
        Ok(())
    }

    /// Goes on after an inlined body. Tells whether it ever returns.
    pub(super) fn resume_at(&mut self, exit: usize) -> bool {
        if let Some(known) = self.labels[exit].known.take() {
            self.paid = known.paid;
        }
        self.labels[exit].jumps != 0 && self.place(exit, false)
    }
}
