//! Reading flat values.

use crate::closure::ClosureTarget;
use crate::deferred::DeferredId;
use crate::error::{ValueError, ValueResult};
use crate::layout::{Field, Kind, Layout, LayoutInfo};
use crate::plan::{Plan, PlanPart, PlanStep};
use crate::raw::{self, ClosureHeader, Header};
use crate::scalar::{Scalar, Signer};
use crate::sizes::IntType;
use ethnum::{I256, U256};
use monomove_bytecode::Address;
use std::slice;

/// A value that nobody changes during `'a`.
#[derive(Clone, Copy)]
pub struct ValueRef<'a> {
    data: *const u8,
    layout: &'a LayoutInfo,
}

/// One level of a value.
#[allow(missing_docs)]
#[derive(Clone)]
pub enum View<'a> {
    Bool(bool),
    U8(u8),
    U16(u16),
    U32(u32),
    U64(u64),
    U128(u128),
    U256(U256),
    I8(i8),
    I16(i16),
    I32(i32),
    I64(i64),
    I128(i128),
    I256(I256),
    Address(Address),
    Signer(Signer),
    Vector(Elements<'a>),
    Struct(Fields<'a>),
    Variant(u16, Fields<'a>),
    Function(Closure<'a>),
    Deferred(DeferredId),
}

impl<'a> ValueRef<'a> {
    /// # Safety
    /// `data` is a valid value of `layout`, and stays so, unchanged, during `'a`. The layout is no
    /// reference's.
    #[inline(always)]
    pub unsafe fn from_raw(data: *const u8, layout: &'a LayoutInfo) -> Self {
        Self { data, layout }
    }

    /// The value's address.
    #[inline(always)]
    pub fn as_ptr(self) -> *const u8 {
        self.data
    }

    /// The value's layout.
    #[inline(always)]
    pub fn layout(self) -> &'a LayoutInfo {
        self.layout
    }

    /// The flat bytes of a plain value.
    #[inline(always)]
    pub(crate) fn plain_bytes(self) -> Option<&'a [u8]> {
        // SAFETY: a plain value has no padding, so all of its bytes are initialized.
        self.layout
            .is_plain()
            .then(|| unsafe { slice::from_raw_parts(self.data, self.layout.stride() as usize) })
    }

    /// The value as a Rust scalar.
    #[inline(always)]
    pub fn get<T: Scalar>(self) -> ValueResult<T> {
        if !T::fits(self.layout) {
            return Err(ValueError::WrongType);
        }
        // SAFETY: a value of a layout that fits starts with that many initialized bytes.
        Ok(T::from_flat(unsafe {
            slice::from_raw_parts(self.data, T::WIDTH)
        }))
    }

    /// The tag and the fields of an enum, or 0 and the fields of a struct.
    #[inline(always)]
    pub fn variant(self) -> ValueResult<(u16, Fields<'a>)> {
        let aggregate = self.layout.as_aggregate().ok_or(ValueError::WrongType)?;
        // SAFETY: the value is valid.
        let (tag, variant, data) = unsafe {
            raw::open(
                self.data,
                aggregate,
                matches!(self.layout.kind(), Kind::Enum(_)),
            )
        };
        Ok((
            tag,
            Fields {
                data,
                fields: variant.fields.iter(),
            },
        ))
    }

    /// The tag, and the fields as their plan has them.
    #[inline(always)]
    pub(crate) fn planned(self) -> ValueResult<(u16, Planned<'a>)> {
        let aggregate = self.layout.as_aggregate().ok_or(ValueError::WrongType)?;
        // SAFETY: the value is valid.
        let (tag, variant, data) = unsafe {
            raw::open(
                self.data,
                aggregate,
                matches!(self.layout.kind(), Kind::Enum(_)),
            )
        };
        Ok((
            tag,
            Planned {
                data,
                plan: variant.plan(),
            },
        ))
    }

    /// A field of a struct, or of an enum's present variant.
    #[inline]
    pub fn field(self, index: usize) -> ValueResult<Self> {
        self.variant()?.1.nth(index).ok_or(ValueError::WrongType)
    }

    /// The elements of a vector.
    #[inline(always)]
    pub fn elements(self) -> ValueResult<Elements<'a>> {
        let layout = self.layout.element().ok_or(ValueError::WrongType)?;
        // SAFETY: a vector is a header.
        let Header { data, len, .. } = unsafe { self.data.cast::<Header>().read() };
        Ok(Elements {
            data,
            len: len as usize,
            layout,
        })
    }

    /// The bytes of a `vector<u8>`, or of a struct around one, such as a string.
    #[inline]
    pub fn bytes(self) -> ValueResult<&'a [u8]> {
        if !self.layout.is_byte_string() {
            return Err(ValueError::WrongType);
        }
        // SAFETY: both forms are the header of a buffer of `len` bytes.
        unsafe {
            let Header { data, len, .. } = self.data.cast::<Header>().read();
            Ok(slice::from_raw_parts(data, len as usize))
        }
    }

    /// The parts of a function value.
    #[inline]
    pub fn closure(self) -> ValueResult<Closure<'a>> {
        let Kind::Function(_) = self.layout.kind() else {
            return Err(ValueError::WrongType);
        };
        // SAFETY: a function value is a closure header, whose target lives as long as the value.
        let (header, target) = unsafe {
            let header = self.data.cast::<ClosureHeader>().read();
            (header, &*header.target)
        };
        Ok(Closure {
            target,
            captured: Fields {
                data: header.captured(),
                fields: target.captured().fields.iter(),
            },
        })
    }

    /// The outermost level.
    pub fn view(self) -> ValueResult<View<'a>> {
        Ok(match self.layout.kind() {
            Kind::Bool => View::Bool(self.get()?),
            Kind::Int(IntType::U8) => View::U8(self.get()?),
            Kind::Int(IntType::U16) => View::U16(self.get()?),
            Kind::Int(IntType::U32) => View::U32(self.get()?),
            Kind::Int(IntType::U64) => View::U64(self.get()?),
            Kind::Int(IntType::U128) => View::U128(self.get()?),
            Kind::Int(IntType::U256) => View::U256(self.get()?),
            Kind::Int(IntType::I8) => View::I8(self.get()?),
            Kind::Int(IntType::I16) => View::I16(self.get()?),
            Kind::Int(IntType::I32) => View::I32(self.get()?),
            Kind::Int(IntType::I64) => View::I64(self.get()?),
            Kind::Int(IntType::I128) => View::I128(self.get()?),
            Kind::Int(IntType::I256) => View::I256(self.get()?),
            Kind::Address => View::Address(self.get()?),
            Kind::Signer => View::Signer(self.get()?),
            Kind::Vector(_) => View::Vector(self.elements()?),
            Kind::Struct(_) => View::Struct(self.variant()?.1),
            Kind::Enum(_) => self
                .variant()
                .map(|(tag, fields)| View::Variant(tag, fields))?,
            Kind::Function(_) => View::Function(self.closure()?),
            Kind::Deferred(_) => View::Deferred(self.get()?),
            Kind::Reference | Kind::Opaque => return Err(ValueError::Opaque),
        })
    }
}

/// The parts of a function value.
#[derive(Clone)]
pub struct Closure<'a> {
    /// The function that it calls.
    pub target: &'a ClosureTarget,
    /// The arguments that it holds.
    pub captured: Fields<'a>,
}

/// The fields of a struct or variant, or what a function value captured.
#[derive(Clone)]
pub struct Fields<'a> {
    data: *const u8,
    fields: slice::Iter<'a, Field>,
}

impl<'a> Iterator for Fields<'a> {
    type Item = ValueRef<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<ValueRef<'a>> {
        #[allow(clippy::iter_nth_zero)]
        self.nth(0)
    }

    #[inline(always)]
    fn nth(&mut self, index: usize) -> Option<ValueRef<'a>> {
        let field = self.fields.nth(index)?;
        Some(ValueRef {
            data: self.data.wrapping_add(field.offset as usize),
            layout: &field.layout,
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.fields.size_hint()
    }
}

impl ExactSizeIterator for Fields<'_> {}

/// The fields of a struct or variant, by their [`Plan`].
#[derive(Clone, Copy)]
pub(crate) struct Planned<'a> {
    data: *const u8,
    plan: &'a Plan<Layout>,
}

/// What one step of a plan comes to.
pub(crate) enum PlanItem<'a> {
    /// The BCS of some primitives.
    Bytes(&'a [u8]),
    /// A value, so many levels down.
    Value(ValueRef<'a>, u32),
}

impl<'a> Planned<'a> {
    #[inline(always)]
    pub(crate) fn plan(self) -> &'a Plan<Layout> {
        self.plan
    }

    #[inline(always)]
    fn part(self, part: &'a PlanPart<Layout>) -> ValueRef<'a> {
        ValueRef {
            data: self.data.wrapping_add(part.offset as usize),
            layout: &part.layout,
        }
    }

    /// The values that are not in runs, each with how many levels down it lies.
    #[inline(always)]
    pub(crate) fn parts(self) -> impl Iterator<Item = (ValueRef<'a>, u32)> {
        self.plan
            .parts
            .iter()
            .map(move |part| (self.part(part), part.below))
    }

    #[inline(always)]
    pub(crate) fn items(self) -> impl Iterator<Item = PlanItem<'a>> {
        self.plan.steps.iter().map(move |step| match step {
            PlanStep::Run(run) => {
                // SAFETY: a run covers primitives of these fields, and no padding.
                PlanItem::Bytes(unsafe {
                    slice::from_raw_parts(self.data.add(run.offset as usize), run.len as usize)
                })
            }
            PlanStep::Part(part) => PlanItem::Value(self.part(part), part.below),
        })
    }
}

/// The elements of a vector.
#[derive(Clone)]
pub struct Elements<'a> {
    data: *const u8,
    len: usize,
    layout: &'a LayoutInfo,
}

impl<'a> Elements<'a> {
    /// The layout of each element.
    #[inline]
    pub fn layout(&self) -> &'a LayoutInfo {
        self.layout
    }

    /// The flat bytes of the remaining elements, if they are plain. For primitives that is their
    /// BCS.
    #[inline]
    pub fn plain_bytes(&self) -> Option<&'a [u8]> {
        let len = self.len * self.layout.stride() as usize;
        // SAFETY: plain values have no padding, and the buffer holds `len` of them.
        self.layout
            .is_plain()
            .then(|| unsafe { slice::from_raw_parts(self.data, len) })
    }
}

impl<'a> Iterator for Elements<'a> {
    type Item = ValueRef<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<ValueRef<'a>> {
        self.len = self.len.checked_sub(1)?;
        let element = ValueRef {
            data: self.data,
            layout: self.layout,
        };
        self.data = self.data.wrapping_add(self.layout.stride() as usize);
        Some(element)
    }

    #[inline]
    fn nth(&mut self, index: usize) -> Option<ValueRef<'a>> {
        let skipped = index.min(self.len);
        self.len -= skipped;
        self.data = self
            .data
            .wrapping_add(skipped * self.layout.stride() as usize);
        self.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl ExactSizeIterator for Elements<'_> {}
