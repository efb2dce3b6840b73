//! The symbolic operand stack.

use super::translator::{Translator, Ty, address_of, ill_typed};
use super::{Op, Root, Service, Width};
use crate::VmResult;
use monomove_memory::WORD;
use std::ops::Range;

/// Where a value is, or how to make it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// In the operand's own home, or in a local.
    Slot(u32),
    /// This word, zero-extended.
    Const(u64),
    /// The words at this address.
    Literal(u64),
    /// A reference to this slot.
    Address(u32),
    /// The reference in a slot, so many bytes further.
    Pointer(u32, u32),
}

#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub(super) source: Source,
    pub(super) ty: Ty<'a>,
    /// Its place on the stack. A call's arguments, once at home, are the start of the callee's frame.
    pub(super) home: u32,
    /// The slot's value is needed by nothing else, so whatever wrote it may write somewhere else instead.
    pub(super) is_last_use: bool,
    /// The slot is in a local that a write through a reference may change.
    pub(super) is_exposed: bool,
    /// The slot does not change while the present body runs.
    pub(super) is_stable: bool,
}

/// What an instruction reaches through a reference operand.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) direct: bool,
    pub(super) slot: u32,
    pub(super) offset: u32,
}

impl Place {
    pub(super) fn in_frame(slot: u32) -> Self {
        Self {
            direct: true,
            slot,
            offset: 0,
        }
    }

    pub(super) fn advanced(self, bytes: u32) -> Self {
        if self.direct {
            Self::in_frame(self.slot + bytes)
        } else {
            Self {
                offset: self.offset + bytes,
                ..self
            }
        }
    }
}

pub(super) fn overlap(first: &Range<u32>, second: &Range<u32>) -> bool {
    first.start < second.end && second.start < first.end
}

impl<'a> Operand<'a> {
    pub(super) fn new(source: Source, ty: Ty<'a>, home: u32) -> Self {
        Self {
            source,
            ty,
            home,
            is_last_use: true,
            is_exposed: false,
            is_stable: false,
        }
    }

    /// The slots that its value is read from.
    pub(super) fn reads(&self) -> Range<u32> {
        match self.source {
            Source::Slot(slot) => slot..slot + self.ty.size(),
            Source::Pointer(slot, _) => slot..slot + WORD,
            _ => 0..0,
        }
    }

    pub(super) fn is_home(&self) -> bool {
        self.source == Source::Slot(self.home)
    }

    pub(super) fn root(&self) -> Option<Root> {
        let reads = self.reads();
        let layout = (!self.ty.is_reference).then(|| address_of(&**self.ty.layout) as usize);
        (!reads.is_empty() && (self.ty.is_reference || self.ty.has_buffers())).then_some(Root {
            slot: reads.start,
            layout,
            flag: None,
        })
    }
}

impl<'a> Translator<'a, '_> {
    /// Makes sure that the frame reaches so far.
    pub(super) fn reserve(&mut self, end: u32) {
        self.frame_size = self.frame_size.max(end);
    }

    /// Pushes an operand, which gets the next home.
    pub(super) fn push(&mut self, operand: Operand<'a>) {
        self.chained.truncate(self.stack.len());
        self.stack.push(Operand {
            home: self.top,
            ..operand
        });
        self.top += operand.ty.size();
        self.reserve(self.top);
        self.need = self.need.max(self.stack.len() as u32);
    }

    pub(super) fn push_source(&mut self, source: Source, ty: Ty<'a>) {
        self.push(Operand::new(source, ty, 0));
    }

    /// Pushes a value that is, or is about to be, at home. Returns that slot.
    pub(super) fn push_result(&mut self, ty: Ty<'a>) -> u32 {
        let home = self.top;
        self.push_source(Source::Slot(home), ty);
        home
    }

    pub(super) fn pop(&mut self) -> VmResult<Operand<'a>> {
        let operand = self.stack.pop().ok_or_else(ill_typed)?;
        self.top = operand.home;
        Ok(operand)
    }

    /// Where the topmost `count` operands start on the stack.
    pub(super) fn first_of(&self, count: usize) -> VmResult<usize> {
        self.stack.len().checked_sub(count).ok_or_else(ill_typed)
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.top = self.stack.get(len).map_or(self.top, |operand| operand.home);
        self.stack.truncate(len);
    }

    /// Brings the topmost `count` operands home and pops them. They start at the new top.
    pub(super) fn pop_in_place(&mut self, count: usize) -> VmResult<u32> {
        let first = self.first_of(count)?;
        (first..self.stack.len())
            .rev()
            .for_each(|index| self.settle(index));
        self.truncate(first);
        Ok(self.top)
    }

    /// Brings an operand on the stack home.
    pub(super) fn settle(&mut self, index: usize) {
        let operand = self.stack[index];
        self.stack[index] = Operand::new(Source::Slot(operand.home), operand.ty, operand.home);
        self.deliver(operand, operand.home);
    }

    /// A slot that holds a popped operand.
    pub(super) fn slot_of(&mut self, operand: Operand<'a>) -> u32 {
        match operand.source {
            Source::Slot(slot) | Source::Pointer(slot, 0) => slot,
            _ => {
                self.deliver(operand, operand.home);
                operand.home
            }
        }
    }

    /// Whether an operand or a local stands for a value in these slots.
    pub(super) fn is_read(&mut self, slots: &Range<u32>) -> bool {
        self.budget
            .spend((self.stack.len() + self.locals.len()) / 32);
        let bindings = self
            .locals
            .iter()
            .filter_map(|local| local.binding.as_ref());
        self.stack
            .iter()
            .chain(bindings)
            .any(|operand| overlap(&operand.reads(), slots))
    }

    /// The newest instruction, if it made this popped operand and nothing else needs that value.
    pub(super) fn producer(
        &mut self,
        operand: &Operand<'a>,
    ) -> Option<&mut super::translator::Step> {
        let slots = operand.reads();
        let wrote_it = self.last_step().is_some_and(|step| {
            step.result
                .is_some_and(|size| slots == (step.a..step.a + size))
        });
        if wrote_it && operand.is_last_use && !self.is_read(&slots) {
            self.last_step()
        } else {
            None
        }
    }

    /// Emits an instruction whose result, of this size, goes to `a`.
    pub(super) fn produce(
        &mut self,
        op: Op,
        (a, size): (u32, u32),
        b: u32,
        c: u32,
        d: u32,
        imm: u64,
    ) {
        self.reserve(a + size);
        self.emit(op, a, b, c, d, imm);
        self.section
            .steps
            .iter_mut()
            .rev()
            .take(1)
            .for_each(|step| step.result = Some(size));
    }

    /// Emits an instruction, and pushes its result.
    pub(super) fn compute(&mut self, op: Op, ty: Ty<'a>, b: u32, c: u32, d: u32, imm: u64) {
        let home = self.push_result(ty);
        self.produce(op, (home, ty.size()), b, c, d, imm);
    }

    /// Has the newest instruction write a popped operand to `target` instead, if it can.
    pub(super) fn redirect(&mut self, operand: &Operand<'a>, target: u32) -> bool {
        self.reserve(target + operand.ty.size());
        matches!(operand.source, Source::Slot(_))
            && self.producer(operand).map(|step| step.a = target).is_some()
    }

    /// Puts a popped operand's value into `target`, which nothing else reads.
    pub(super) fn deliver(&mut self, operand: Operand<'a>, target: u32) {
        let size = operand.ty.size();
        match operand.source {
            Source::Slot(slot) | Source::Pointer(slot, 0) if slot == target => {}
            Source::Slot(_) if self.redirect(&operand, target) => {}
            Source::Slot(slot) | Source::Pointer(slot, 0) => {
                self.load(Place::in_frame(slot), target, size)
            }
            Source::Const(word) => {
                self.produce(Op::Const(Width::of(size)), (target, size), 0, 0, 0, word)
            }
            Source::Literal(words) => self.produce(
                Op::Literal(Width::of(size)),
                (target, size),
                size,
                0,
                0,
                words,
            ),
            Source::Address(slot) => self.produce(Op::Address, (target, size), slot, 0, 0, 0),
            Source::Pointer(slot, offset) => {
                self.produce(Op::Offset, (target, size), slot, offset, 0, 0)
            }
        }
    }

    /// Copies `bytes` from the place, word for word.
    pub(super) fn load(
        &mut self,
        Place {
            direct,
            slot,
            offset,
        }: Place,
        target: u32,
        bytes: u32,
    ) {
        self.produce(
            Op::Load {
                direct,
                width: Width::of(bytes),
            },
            (target, bytes.max(WORD)),
            slot,
            offset,
            0,
            bytes.into(),
        );
    }

    /// Gives each operand and local that `is_affected` its own copy of its value.
    fn spill(&mut self, is_affected: impl Fn(&Operand<'a>) -> bool) {
        if self.is_precise() {
            // Each has that already.
            return;
        }
        self.budget
            .spend((self.stack.len() + self.locals.len()) / 32);
        for index in 0..self.stack.len() {
            if !self.stack[index].is_home() && is_affected(&self.stack[index]) {
                // An operand that was just popped may read the same slots, so they must keep their value.
                self.stack[index].is_last_use = false;
                self.settle(index);
            }
        }
        for index in self.body.first_local..self.locals.len() {
            if self.locals[index]
                .binding
                .as_ref()
                .is_some_and(&is_affected)
            {
                self.unbind(index);
            }
        }
    }

    /// Comes before a write to these slots.
    pub(super) fn before_write(&mut self, slots: Range<u32>) {
        self.spill(|operand| overlap(&operand.reads(), &slots));
    }

    /// Comes before a write through a reference, or a call.
    pub(super) fn before_unknown_write(&mut self) {
        self.spill(|operand| operand.is_exposed && matches!(operand.source, Source::Slot(_)));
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
            Source::Slot(slot) => Place {
                direct: false,
                slot,
                offset: 0,
            },
            Source::Pointer(slot, offset) => Place {
                direct: false,
                slot,
                offset,
            },
            Source::Const(_) | Source::Literal(_) => return Err(ill_typed()),
        };
        if self.variety.checked {
            let layout = address_of(&**reference.ty.layout);
            self.service(
                Service::Check,
                place.direct.into(),
                place.slot,
                place.offset,
                for_writing.into(),
                layout,
            );
        }
        Ok(place)
    }
}
