//! Getting symbolic operands into slots, as late as possible.

use super::state::{Operand, Source, ValueType, overlap};
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{Instruction, Place, Slot, Step};
use monomove_memory::WORD;
use std::ops::Range;

impl<'a> Translator<'a, '_> {
    /// Pushes an operand, which gets the next home.
    #[inline]
    pub(super) fn push(&mut self, operand: Operand<'a>) {
        self.stack_maps.forget_from(self.stack.len());
        self.stack.push(operand);
        self.frame.reserve(self.stack.top());
    }

    pub(super) fn push_source(&mut self, source: Source, ty: ValueType<'a>) {
        self.push(Operand::new(source, ty));
    }

    /// Pushes a value that is, or is about to be, at home. Returns that slot.
    pub(super) fn push_result(&mut self, ty: ValueType<'a>) -> Slot {
        let home = self.stack.top();
        self.push(Operand::at_home(home, ty));
        home
    }

    /// Brings the topmost `count` operands home and pops them. Returns where they start.
    pub(super) fn pop_in_place(&mut self, count: usize) -> VmResult<Slot> {
        let first = self.stack.first_of(count)?;
        for index in (first..self.stack.len()).rev() {
            self.settle(index);
        }
        self.stack.truncate(first);
        Ok(self.stack.top())
    }

    /// Pops an operand, and returns a slot that holds it.
    pub(super) fn pop_slot(&mut self) -> VmResult<Slot> {
        let operand = self.stack.pop()?;
        Ok(self.slot_of(operand))
    }

    /// Brings an operand on the stack home.
    pub(super) fn settle(&mut self, index: usize) {
        let operand = self.stack.send_home(index);
        self.deliver(operand, operand.home);
    }

    /// A slot that holds a popped operand.
    pub(super) fn slot_of(&mut self, operand: Operand<'a>) -> Slot {
        match operand.source {
            Source::Slot(slot) | Source::Pointer(slot, 0) => slot,
            _ => {
                self.deliver(operand, operand.home);
                operand.home
            }
        }
    }

    /// Whether an operand or a local stands for a value in these slots.
    fn is_read(&mut self, slots: &Range<Slot>) -> bool {
        self.spend_on_scan();
        let bindings = self.frame.iter().filter_map(|local| local.binding.as_ref());
        self.stack
            .iter()
            .chain(bindings)
            .any(|operand| overlap(&operand.reads(), slots))
    }

    /// The newest instruction, if it made this popped operand and nothing else needs that value.
    pub(super) fn producer(&mut self, operand: &Operand<'a>) -> Option<&mut Step<'a>> {
        let slots = operand.reads();
        let last = self.emitter.last_mut()?;
        let size = last.result_size?;
        let wrote_it = last.instruction.result_mut()?.span(size) == slots;
        if wrote_it && operand.is_last_use && !self.is_read(&slots) {
            self.emitter.last_mut()
        } else {
            None
        }
    }

    /// Emits an instruction whose result has this size.
    pub(super) fn produce(&mut self, size: u32, mut instruction: Instruction<'a>) {
        if let Some(result) = instruction.result_mut() {
            self.frame.reserve(*result + size);
        }
        self.emit_step(instruction, Some(size));
    }

    /// Pushes a value of the type, and emits the instruction that puts it in the given slot.
    #[inline]
    pub(super) fn compute(
        &mut self,
        ty: ValueType<'a>,
        instruction: impl FnOnce(Slot) -> Instruction<'a>,
    ) {
        let result = self.push_result(ty);
        self.emit_step(instruction(result), Some(ty.size()));
    }

    /// Has the newest instruction write a popped operand to `target` instead, if it can.
    pub(super) fn redirect(&mut self, operand: &Operand<'a>, target: Slot) -> bool {
        self.frame.reserve(target + operand.ty.size());
        if let Source::Slot(_) = operand.source
            && let Some(step) = self.producer(operand)
            && let Some(result) = step.instruction.result_mut()
        {
            *result = target;
            return true;
        }
        false
    }

    /// Puts a popped operand's value into `result`, which nothing else reads.
    pub(super) fn deliver(&mut self, operand: Operand<'a>, result: Slot) {
        let bytes = operand.ty.size();
        let instruction = match operand.source {
            Source::Slot(slot) | Source::Pointer(slot, 0) if slot == result => return,
            Source::Slot(_) if self.redirect(&operand, result) => return,
            Source::Slot(slot) | Source::Pointer(slot, 0) => {
                return self.load(Place::in_frame(slot), result, bytes);
            }
            Source::Const(value) => Instruction::Const {
                result,
                bytes,
                value,
            },
            Source::Literal(words) => Instruction::Literal {
                result,
                bytes,
                words,
            },
            Source::Address(slot) => Instruction::AddressOf { result, slot },
            Source::Pointer(reference, offset) => Instruction::Offset {
                result,
                reference,
                offset,
            },
        };
        self.produce(bytes, instruction);
    }

    /// Copies `bytes` from the place, word for word.
    pub(super) fn load(&mut self, source: Place, result: Slot, bytes: u32) {
        self.produce(
            bytes.max(WORD),
            Instruction::Load {
                result,
                source,
                bytes,
            },
        );
    }

    pub(super) fn set_word(&mut self, result: Slot, value: u64) {
        self.produce(
            WORD,
            Instruction::Const {
                result,
                bytes: WORD,
                value,
            },
        );
    }

    /// Gives each operand and local that `is_affected` its own copy of its value.
    fn spill(&mut self, is_affected: impl Fn(&Operand<'a>) -> bool) {
        if self.is_precise() {
            // Each has that already.
            return;
        }
        self.spend_on_scan();
        for index in 0..self.stack.len() {
            if !self.stack[index].is_home() && is_affected(&self.stack[index]) {
                // An operand that was just popped may read the same slots, so they keep their value.
                let operand = self.stack.send_home(index).shared();
                self.deliver(operand, operand.home);
            }
        }
        for local in self.bodies.body.first_local..self.frame.len() {
            if self.frame[local].binding.as_ref().is_some_and(&is_affected) {
                self.unbind(local);
            }
        }
    }

    /// Comes before a write to these slots.
    pub(super) fn before_write(&mut self, slots: Range<Slot>) {
        self.spill(|operand| overlap(&operand.reads(), &slots));
    }

    /// Comes before a write through a reference, or a call.
    pub(super) fn before_unknown_write(&mut self) {
        self.spill(Operand::may_change);
    }

    /// What a popped reference points to. Checked code validates it here.
    pub(super) fn place_of(
        &mut self,
        reference: Operand<'a>,
        for_writing: bool,
    ) -> VmResult<Place> {
        let place = match reference.source {
            _ if !reference.ty.is_reference => return Err(ill_typed()),
            Source::Address(slot) => Place::in_frame(slot),
            Source::Slot(slot) => Place::behind(slot, 0),
            Source::Pointer(slot, offset) => Place::behind(slot, offset),
            Source::Const(_) | Source::Literal(_) => return Err(ill_typed()),
        };
        if self.env.mode.checked {
            let layout = reference.ty.layout;
            self.emit(Instruction::CheckAccess {
                place,
                layout,
                for_writing,
            });
        }
        Ok(place)
    }
}
