//! The types of operands, and how each is packed into the fields of an encoded instruction.

use crate::gas::Charge;
use monomove_memory::IntType;
use std::marker::PhantomData;
use std::num::NonZeroUsize;
use std::ops::{Add, AddAssign, Range, Sub};
use std::{fmt, ptr};

/// The size of an encoded instruction.
pub(super) const ENCODED_BYTES: i32 = 32;

/// A byte offset in the frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(pub(crate) u32);

impl Slot {
    /// The slots of a value of this size.
    #[inline]
    pub(crate) fn span(self, bytes: u32) -> Range<Self> {
        self..self + bytes
    }
}

impl Add<u32> for Slot {
    type Output = Self;

    #[inline(always)]
    fn add(self, bytes: u32) -> Self {
        Self(self.0 + bytes)
    }
}

impl AddAssign<u32> for Slot {
    #[inline(always)]
    fn add_assign(&mut self, bytes: u32) {
        self.0 += bytes;
    }
}

impl Sub for Slot {
    type Output = u32;

    #[inline(always)]
    fn sub(self, start: Self) -> u32 {
        self.0 - start.0
    }
}

/// Where a value lies: in the frame, or behind a reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// Whether the value is in `slot` itself. Otherwise `slot` holds a reference.
    pub(crate) direct: bool,
    pub(crate) slot: Slot,
    /// How far past the reference's target the value starts.
    pub(crate) offset: u32,
}

impl Place {
    #[inline(always)]
    pub(crate) fn in_frame(slot: Slot) -> Self {
        Self {
            direct: true,
            slot,
            offset: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn behind(reference: Slot, offset: u32) -> Self {
        Self {
            direct: false,
            slot: reference,
            offset,
        }
    }

    pub(crate) fn advanced(self, bytes: u32) -> Self {
        if self.direct {
            Self::in_frame(self.slot + bytes)
        } else {
            Self::behind(self.slot, self.offset + bytes)
        }
    }
}

/// The right operand of arithmetic or of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Slot(Slot),
    /// This word, zero-extended.
    Immediate(u64),
}

impl Input {
    pub(crate) fn is_immediate(self) -> bool {
        matches!(self, Self::Immediate(_))
    }
}

/// Where a jump goes. In a finished translation it is the index of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label(pub(crate) u32);

impl Label {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A decoded [`Label`]: the distance in bytes from the jump to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Jump(pub(crate) i32);

/// A local or operand of the bytecode's frame, for counting references. Operands follow the locals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cell(pub(crate) u32);

impl Cell {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// How many bytes an instruction moves. Those under a word are extended in the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    B1,
    B2,
    B4,
    B8,
    B16,
    B24,
    B32,
    /// A size that has no handler of its own.
    Any,
}

impl Width {
    pub(crate) fn of(bytes: u32) -> Self {
        match bytes {
            1 => Self::B1,
            2 => Self::B2,
            4 => Self::B4,
            8 => Self::B8,
            16 => Self::B16,
            24 => Self::B24,
            32 => Self::B32,
            _ => Self::Any,
        }
    }
}

/// The address of a `T` that lives at least as long as the code that names it.
pub(crate) struct Record<T>(NonZeroUsize, PhantomData<fn() -> T>);

impl<T> Record<T> {
    #[inline(always)]
    pub(crate) fn of(value: &T) -> Self {
        Self(ptr::NonNull::from(value).expose_provenance(), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn address(self) -> usize {
        self.0.get()
    }

    /// # Safety
    /// The value lives during `'a`.
    #[inline(always)]
    pub(crate) unsafe fn get<'a>(self) -> &'a T {
        // SAFETY: the address is that of a `T`, which the caller knows to be alive.
        unsafe { &*ptr::with_exposed_provenance(self.0.get()) }
    }
}

impl<T, const N: usize> Record<[T; N]> {
    pub(crate) fn elements(self) -> Array<T> {
        Array(self.address(), PhantomData)
    }
}

/// The address of the first of several `T`s, which live at least as long as the code.
pub(crate) struct Array<T>(usize, PhantomData<fn() -> T>);

impl<T> Array<T> {
    pub(crate) fn at(first: *const T) -> Self {
        Self(first.expose_provenance(), PhantomData)
    }

    pub(crate) fn address(self) -> usize {
        self.0
    }
}

/// Deriving these would ask the same of `T`.
macro_rules! address_traits {
    ($($name:ident),*) => {$(
        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $name<T> {}

        impl<T> PartialEq for $name<T> {
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }

        impl<T> Eq for $name<T> {}

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:#x}", self.0)
            }
        }
    )*};
}

address_traits!(Record, Array);

/// The operands of an encoded instruction. Only [`Decode`] and the listing read them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Fields {
    pub(super) a: u32,
    pub(super) b: u32,
    pub(super) c: u32,
    pub(super) d: u32,
    pub(super) imm: u64,
}

impl Fields {
    pub(crate) const NONE: Self = Self {
        a: 0,
        b: 0,
        c: 0,
        d: 0,
        imm: 0,
    };
}

/// The operands of one kind of instruction, as its handler reads them.
pub(crate) trait Decode<'a> {
    /// Whether the handler, and not the fields, knows if a [`Place`] is direct or an [`Input`]
    /// immediate. That is the instruction's *form*.
    const HAS_FORM: bool;

    /// # Safety
    /// The fields encode this kind of instruction in this form, and its records live during `'a`.
    unsafe fn decode(fields: &Fields, form: bool) -> Self;
}

impl Decode<'_> for () {
    const HAS_FORM: bool = false;

    #[inline(always)]
    unsafe fn decode(_: &Fields, _: bool) {}
}

/// A type of operand. It is split into up to three parts, and each goes into a field.
pub(crate) trait Operand<'a>: Copy {
    type Decoded;

    /// Addresses differ from run to run, so they are not listed.
    const IS_ADDRESS: bool = false;

    /// `position` is the index of the instruction.
    fn split(self, position: u32) -> [u64; 3];

    /// # Safety
    /// The parts are those of `split`, and what they point to lives during `'a`.
    unsafe fn join(first: u64, second: u64, third: u64) -> Self::Decoded;
}

/// Declares operands that are one number, and decode to themselves.
macro_rules! numbers {
    ($($ty:ty: |$this:ident| $split:expr, |$word:ident| $join:expr;)*) => {$(
        impl Operand<'_> for $ty {
            type Decoded = Self;

            #[inline(always)]
            fn split(self, _: u32) -> [u64; 3] {
                let $this = self;
                [$split, 0, 0]
            }

            #[inline(always)]
            unsafe fn join($word: u64, _: u64, _: u64) -> Self {
                $join
            }
        }
    )*};
}

numbers! {
    u64: |number| number, |word| word;
    u32: |number| number.into(), |word| word as u32;
    bool: |flag| flag.into(), |word| word != 0;
    Slot: |slot| slot.0.into(), |word| Slot(word as u32);
    Cell: |cell| cell.0.into(), |word| Cell(word as u32);
    Charge: |charge| charge.0 as u64, |word| Charge(word as i64);
    IntType: |ty| ty as u64, |word| IntType::ALL[word as usize % IntType::ALL.len()];
    Option<Slot>:
        |slot| slot.map_or(u32::MAX, |slot| slot.0).into(),
        |word| (word as u32 != u32::MAX).then_some(Slot(word as u32));
}

impl Operand<'_> for Place {
    type Decoded = Self;

    #[inline(always)]
    fn split(self, _: u32) -> [u64; 3] {
        [self.slot.0.into(), self.offset.into(), self.direct.into()]
    }

    #[inline(always)]
    unsafe fn join(slot: u64, offset: u64, direct: u64) -> Self {
        Self {
            direct: direct != 0,
            slot: Slot(slot as u32),
            offset: offset as u32,
        }
    }
}

/// The part that is not used is zero, so the slot and the immediate may share a field.
impl Operand<'_> for Input {
    type Decoded = Self;

    #[inline(always)]
    fn split(self, _: u32) -> [u64; 3] {
        match self {
            Self::Slot(slot) => [slot.0.into(), 0, 0],
            Self::Immediate(word) => [0, word, 1],
        }
    }

    #[inline(always)]
    unsafe fn join(slot: u64, word: u64, is_immediate: u64) -> Self {
        if is_immediate != 0 {
            Self::Immediate(word)
        } else {
            Self::Slot(Slot(slot as u32))
        }
    }
}

impl Operand<'_> for Label {
    type Decoded = Jump;

    #[inline(always)]
    fn split(self, position: u32) -> [u64; 3] {
        let distance = (self.0 as i32 - position as i32) * ENCODED_BYTES;
        [u64::from(distance as u32), 0, 0]
    }

    #[inline(always)]
    unsafe fn join(distance: u64, _: u64, _: u64) -> Jump {
        Jump(distance as i32)
    }
}

/// Something that the code cache keeps for at least as long as the lowered code.
impl<'a, T> Operand<'a> for &'a T {
    type Decoded = Self;

    const IS_ADDRESS: bool = true;

    #[inline(always)]
    fn split(self, _: u32) -> [u64; 3] {
        [Record::of(self).address() as u64, 0, 0]
    }

    #[inline(always)]
    unsafe fn join(address: u64, _: u64, _: u64) -> Self {
        // SAFETY: the address is that of a `T`, which the caller knows to be alive.
        unsafe { &*ptr::with_exposed_provenance(address as usize) }
    }
}

impl<'a, T: 'a> Operand<'a> for Record<T> {
    type Decoded = &'a T;

    const IS_ADDRESS: bool = true;

    #[inline(always)]
    fn split(self, _: u32) -> [u64; 3] {
        [self.address() as u64, 0, 0]
    }

    #[inline(always)]
    unsafe fn join(address: u64, _: u64, _: u64) -> &'a T {
        // SAFETY: the address is that of a `T`, which the caller knows to be alive.
        unsafe { &*ptr::with_exposed_provenance(address as usize) }
    }
}

impl<T> Operand<'_> for Array<T> {
    type Decoded = *const T;

    const IS_ADDRESS: bool = true;

    #[inline(always)]
    fn split(self, _: u32) -> [u64; 3] {
        [self.0 as u64, 0, 0]
    }

    #[inline(always)]
    unsafe fn join(address: u64, _: u64, _: u64) -> *const T {
        ptr::with_exposed_provenance(address as usize)
    }
}
