//! Symbolic values.

use crate::ir::{Array, Root, Slot};
use crate::program::LocalType;
use crate::types::Type;
use monomove_memory::{Layout, WORD};
use std::ops::Range;

/// The type of an operand or local. For a reference, `ty` and `layout` are those of its referent.
#[derive(Clone, Copy)]
pub(crate) struct ValueType<'a> {
    pub(crate) ty: &'a Type,
    pub(crate) layout: &'a Layout,
    pub(crate) is_reference: bool,
}

impl<'a> ValueType<'a> {
    pub(crate) fn of_local(local: &'a LocalType) -> Self {
        Self {
            ty: &local.ty,
            layout: &local.layout,
            is_reference: local.is_reference,
        }
    }

    #[inline]
    pub(crate) fn size(self) -> u32 {
        if self.is_reference {
            WORD
        } else {
            self.layout.size()
        }
    }

    pub(crate) fn reference(self) -> Self {
        Self {
            is_reference: true,
            ..self
        }
    }

    pub(crate) fn referent(self) -> Self {
        Self {
            is_reference: false,
            ..self
        }
    }

    pub(crate) fn has_buffers(self) -> bool {
        !self.is_reference && self.layout.has_buffers()
    }
}

/// Where a value is, or how to make it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// In the operand's own home, or in a local.
    Slot(Slot),
    /// This word, zero-extended.
    Const(u64),
    /// These words.
    Literal(Array<u64>),
    /// A reference to this slot.
    Address(Slot),
    /// The reference in a slot, so many bytes further.
    Pointer(Slot, u32),
}

#[derive(Clone, Copy)]
pub(crate) struct Operand<'a> {
    pub(crate) source: Source,
    pub(crate) ty: ValueType<'a>,
    /// Its place on the stack. A call's arguments, once at home, start the callee's frame.
    pub(crate) home: Slot,
    /// Nothing else needs the slot's value, so whatever wrote it may write somewhere else instead.
    pub(crate) is_last_use: bool,
    /// The slot is in a local that a write through a reference may change.
    pub(crate) is_exposed: bool,
    /// The slot does not change while the present body runs.
    pub(crate) is_stable: bool,
}

impl<'a> Operand<'a> {
    /// An operand that gets its home when it is pushed.
    #[inline]
    pub(crate) fn new(source: Source, ty: ValueType<'a>) -> Self {
        Self {
            source,
            ty,
            home: Slot(0),
            is_last_use: true,
            is_exposed: false,
            is_stable: false,
        }
    }

    #[inline]
    pub(crate) fn at_home(home: Slot, ty: ValueType<'a>) -> Self {
        Self {
            home,
            ..Self::new(Source::Slot(home), ty)
        }
    }

    /// The same operand, for a value that is needed again.
    pub(crate) fn shared(self) -> Self {
        Self {
            is_last_use: false,
            ..self
        }
    }

    /// The slots that its value is read from.
    #[inline]
    pub(crate) fn reads(&self) -> Range<Slot> {
        match self.source {
            Source::Slot(slot) => slot.span(self.ty.size()),
            Source::Pointer(slot, _) => slot.span(WORD),
            _ => Slot(0).span(0),
        }
    }

    #[inline]
    pub(crate) fn is_home(&self) -> bool {
        self.source == Source::Slot(self.home)
    }

    /// Whether a write through a reference may change its value.
    pub(crate) fn may_change(&self) -> bool {
        self.is_exposed && matches!(self.source, Source::Slot(_))
    }

    pub(crate) fn root(&self) -> Option<Root> {
        match self.source {
            Source::Slot(slot) | Source::Pointer(slot, _) => {
                Root::new(slot, self.ty.layout, self.ty.is_reference)
            }
            _ => None,
        }
    }
}

#[inline]
pub(crate) fn overlap(first: &Range<Slot>, second: &Range<Slot>) -> bool {
    first.start < second.end && second.start < first.end
}
