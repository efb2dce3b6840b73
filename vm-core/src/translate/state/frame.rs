//! The locals of all bodies, and the size of the frame.

use super::operand::{Operand, Source, ValueType};
use crate::ir::{Root, Slot};
use monomove_memory::WORD;
use std::ops::{Deref, Range};

/// A local that is never borrowed may stand for another value instead of holding a copy.
#[derive(Clone, Copy)]
pub(crate) struct Local<'a> {
    pub(crate) ty: ValueType<'a>,
    pub(crate) slot: Slot,
    /// What it stands for. While it has a binding, nothing reads its slot.
    pub(crate) binding: Option<Operand<'a>>,
    /// The binding holds on every path.
    pub(crate) is_permanent: bool,
    pub(crate) was_read: bool,
    /// A slot that says whether it holds a value, where that is uncertain and matters.
    pub(crate) flag: Option<Slot>,
}

impl Local<'_> {
    pub(crate) fn slots(&self) -> Range<Slot> {
        self.slot.span(self.ty.size())
    }

    /// Whether it has a binding that ends with the present block.
    pub(crate) fn has_temporary_binding(&self) -> bool {
        self.binding.is_some() && !self.is_permanent
    }

    pub(super) fn root(&self, is_valid: bool) -> Option<Root> {
        if !is_valid && self.flag.is_none() {
            return None;
        }
        let value = self
            .binding
            .unwrap_or(Operand::new(Source::Slot(self.slot), self.ty));
        value.root().map(|root| Root {
            flag: self.flag,
            ..root
        })
    }
}

/// A permanent binding is never replaced by a block's, and the size only grows.
#[derive(Default)]
pub(crate) struct FrameLayout<'a> {
    locals: Vec<Local<'a>>,
    end: Slot,
}

impl<'a> Deref for FrameLayout<'a> {
    type Target = [Local<'a>];

    #[inline]
    fn deref(&self) -> &[Local<'a>] {
        &self.locals
    }
}

impl<'a> FrameLayout<'a> {
    pub(crate) fn size(&self) -> u32 {
        self.end.0
    }

    /// Makes sure that the frame reaches so far.
    #[inline]
    pub(crate) fn reserve(&mut self, end: Slot) {
        self.end = self.end.max(end);
    }

    /// Starts another fragment on the same locals, which end here.
    pub(crate) fn restart(&mut self, end: Slot) {
        self.end = end;
    }

    pub(crate) fn add_local(&mut self, ty: ValueType<'a>, slot: Slot) {
        self.locals.push(Local {
            ty,
            slot,
            binding: None,
            is_permanent: false,
            was_read: false,
            flag: None,
        });
    }

    pub(crate) fn add_flag(&mut self, local: usize, flag: Slot) {
        self.locals[local].flag = Some(flag);
    }

    /// Forgets the locals from this one on.
    pub(crate) fn truncate(&mut self, first: usize) {
        self.locals.truncate(first);
    }

    /// Where the locals from this one on end, with their flags.
    pub(crate) fn end_of_locals(&self, first: usize) -> Option<Slot> {
        let end = |local: &Local<'_>| local.flag.map_or(local.slots().end, |flag| flag + WORD);
        self.locals[first..].iter().map(end).max()
    }

    pub(crate) fn note_read(&mut self, local: usize) {
        self.locals[local].was_read = true;
    }

    pub(crate) fn bind(&mut self, local: usize, value: Operand<'a>, is_permanent: bool) {
        let local = &mut self.locals[local];
        local.binding = Some(value.shared());
        local.is_permanent = is_permanent;
    }

    pub(crate) fn take_binding(&mut self, local: usize) -> Option<Operand<'a>> {
        self.locals[local].binding.take()
    }

    /// Gives each local from `first` on, but the permanent ones, the binding for its position.
    pub(crate) fn rebind(&mut self, first: usize, binding: impl Fn(usize) -> Option<Operand<'a>>) {
        for (position, local) in self.locals[first..].iter_mut().enumerate() {
            if !local.is_permanent {
                local.binding = binding(position);
            }
        }
    }
}
