//! The symbolic operand stack.

use super::operand::Operand;
use crate::error::{VmError, VmResult};
use crate::ir::Slot;
use std::ops::Deref;

/// The operands of all bodies. Their homes follow each other without gaps, but for the locals of an
/// inlined body, and end at [`OperandStack::top`].
#[derive(Default)]
pub(crate) struct OperandStack<'a> {
    operands: Vec<Operand<'a>>,
    top: Slot,
    max_height: usize,
}

#[cold]
fn underflow() -> VmError {
    VmError::internal("verified bytecode has too few operands")
}

impl<'a> Deref for OperandStack<'a> {
    type Target = [Operand<'a>];

    #[inline]
    fn deref(&self) -> &[Operand<'a>] {
        &self.operands
    }
}

impl<'a> OperandStack<'a> {
    /// The first free slot.
    #[inline]
    pub(crate) fn top(&self) -> Slot {
        self.top
    }

    /// The most operands that there have been.
    pub(crate) fn max_height(&self) -> usize {
        self.max_height
    }

    /// Sets slots aside for a local, and returns the first.
    pub(crate) fn allocate(&mut self, bytes: u32) -> Slot {
        let start = self.top;
        self.top += bytes;
        start
    }

    /// Pushes an operand, which gets the next home.
    #[inline]
    pub(crate) fn push(&mut self, operand: Operand<'a>) {
        let home = self.allocate(operand.ty.size());
        self.operands.push(Operand { home, ..operand });
        self.max_height = self.max_height.max(self.operands.len());
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> VmResult<Operand<'a>> {
        let operand = self.operands.pop().ok_or_else(underflow)?;
        self.top = operand.home;
        Ok(operand)
    }

    /// The index of the first of the topmost `count` operands.
    pub(crate) fn first_of(&self, count: usize) -> VmResult<usize> {
        self.operands.len().checked_sub(count).ok_or_else(underflow)
    }

    /// The operand with so many above it.
    pub(crate) fn peek(&self, above: usize) -> VmResult<Operand<'a>> {
        Ok(self.operands[self.first_of(above + 1)?])
    }

    /// Pops all operands from this index on.
    pub(crate) fn truncate(&mut self, height: usize) {
        if let Some(first) = self.operands.get(height) {
            self.rewind(height, first.home);
        }
    }

    /// Goes back to an earlier height and top.
    pub(crate) fn rewind(&mut self, height: usize, top: Slot) {
        self.operands.truncate(height);
        self.top = top;
    }

    /// Marks an operand as being at home, and returns what must be moved there.
    pub(crate) fn send_home(&mut self, index: usize) -> Operand<'a> {
        let operand = self.operands[index];
        self.operands[index] = Operand::at_home(operand.home, operand.ty);
        operand
    }
}
