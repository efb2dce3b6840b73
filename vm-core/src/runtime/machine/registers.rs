//! The registers, and typed wrappers around their pointers.

use crate::error::VmError;
use crate::ir::{Decode, Encoded, Jump, Lowered, MAX_LOAD, Place, Slot, SourceMapEntry};
use crate::program::Function;
use monomove_memory::raw::{ClosureHeader, Owner, Reference};
use std::ptr;

/// Points to an instruction of code that outlives the session.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Ip(*const Encoded);

impl Ip {
    #[inline(always)]
    pub(crate) fn start(code: &[Encoded]) -> Self {
        Self(code.as_ptr())
    }

    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    #[inline(always)]
    pub(crate) fn jump(self, jump: Jump) -> Self {
        Self(self.0.wrapping_byte_offset(jump.0 as isize))
    }

    pub(crate) fn index_in(self, lowered: &Lowered) -> usize {
        self.0.addr().wrapping_sub(lowered.code.as_ptr().addr()) / size_of::<Encoded>()
    }

    /// # Safety
    /// It points to an instruction, which lives during `'a`.
    #[inline(always)]
    pub(crate) unsafe fn get<'a>(self) -> &'a Encoded {
        // SAFETY: as the caller promises.
        unsafe { &*self.0 }
    }

    /// The operands.
    ///
    /// # Safety
    /// It points to an instruction of this kind, whose records live during `'a`.
    #[inline(always)]
    pub(crate) unsafe fn decode<'a, T: Decode<'a>>(self) -> T {
        const { assert!(!T::HAS_FORM) };
        // SAFETY: as the caller promises.
        unsafe { T::decode(&(*self.0).fields, false) }
    }

    /// The same for a handler that is specialized for a direct place or an immediate input.
    ///
    /// # Safety
    /// As for [`Self::decode`], and the instruction has this form.
    #[inline(always)]
    pub(crate) unsafe fn decode_as<'a, T: Decode<'a>>(self, form: bool) -> T {
        // SAFETY: as the caller promises.
        unsafe { T::decode(&(*self.0).fields, form) }
    }
}

/// Points to the start of a frame.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Fp(pub(super) *mut u8);

impl Fp {
    #[inline(always)]
    pub(crate) fn at(self, slot: Slot) -> *mut u8 {
        self.0.wrapping_add(slot.0 as usize)
    }

    /// The frame of a callee.
    #[inline(always)]
    pub(crate) fn inner(self, slot: Slot) -> Self {
        Self(self.at(slot))
    }

    /// # Safety
    /// The slot holds a `T`.
    #[inline(always)]
    pub(crate) unsafe fn get<T>(self, slot: Slot) -> T {
        // SAFETY: as the caller promises.
        unsafe { self.at(slot).cast::<T>().read_unaligned() }
    }

    /// # Safety
    /// The slot has room for a `T`.
    #[inline(always)]
    pub(crate) unsafe fn set<T>(self, slot: Slot, value: T) {
        // SAFETY: as the caller promises.
        unsafe { self.at(slot).cast::<T>().write_unaligned(value) }
    }

    /// The address of a place, and the global that it is a part of.
    ///
    /// # Safety
    /// Unless the place is direct, its slot holds a reference.
    #[inline(always)]
    pub(crate) unsafe fn resolve_owned(self, place: Place) -> (*mut u8, Owner) {
        if place.direct {
            return (self.at(place.slot), Owner::default());
        }
        // SAFETY: as the caller promises.
        let reference: Reference = unsafe { self.get(place.slot) };
        (
            reference.target().wrapping_add(place.offset as usize),
            reference.owner(),
        )
    }

    /// The address of a place.
    ///
    /// # Safety
    /// As for [`Self::resolve_owned`].
    #[inline(always)]
    pub(crate) unsafe fn resolve(self, place: Place) -> *mut u8 {
        // SAFETY: as the caller promises.
        unsafe { self.resolve_owned(place).0 }
    }

    /// # Safety
    /// The place holds a `T`, aligned.
    #[inline(always)]
    pub(crate) unsafe fn read<T>(self, place: Place) -> T {
        // SAFETY: as the caller promises.
        unsafe { self.resolve(place).cast::<T>().read() }
    }
}

/// The first instruction of a function or a fragment.
#[derive(Clone, Copy)]
pub(crate) struct EntryPoint {
    /// It stays in place for as long as a call is in it.
    pub(crate) lowered: *const Lowered,
    pub(crate) ip: Ip,
}

impl EntryPoint {
    #[inline(always)]
    pub(crate) fn code(&self) -> &Lowered {
        // SAFETY: an entry point is used at once, before any other fragment is lowered or dropped.
        unsafe { &*self.lowered }
    }
}

/// A call in progress.
#[derive(Clone, Copy)]
pub(crate) struct CallRecord {
    /// The caller's instruction and frame.
    pub(crate) call: Ip,
    pub(crate) caller_fp: Fp,
    pub(crate) lowered: *const Lowered,
    /// In precise code the operands of all callers. Otherwise a bound on those, on the number of
    /// callers and on the size of their frames.
    pub(crate) load: u32,
}

/// What handlers share beyond their four arguments.
pub(crate) struct Registers {
    pub(crate) ip: Ip,
    pub(crate) fp: Fp,
    /// The running call.
    pub(crate) top: *mut CallRecord,
    /// Zero while calls must be watched for re-entry, which sends them all to the slow path.
    pub(crate) load_limit: u32,
    pub(crate) error: Option<VmError>,
}

impl Default for Registers {
    #[inline]
    fn default() -> Self {
        Self {
            ip: Ip(ptr::null()),
            fp: Fp(ptr::null_mut()),
            top: ptr::null_mut(),
            load_limit: MAX_LOAD,
            error: None,
        }
    }
}

/// A call in progress, and where it stands.
#[derive(Clone, Copy)]
pub(crate) struct Position<'b> {
    pub(crate) lowered: &'b Lowered,
    pub(crate) ip: Ip,
    pub(crate) fp: Fp,
}

impl<'b> Position<'b> {
    /// What the instruction came from.
    #[inline]
    pub(crate) fn source(self) -> &'b SourceMapEntry {
        &self.lowered.source_map[self.ip.index_in(self.lowered)]
    }

    /// The function that the instruction comes from, perhaps with other type arguments.
    #[inline]
    pub(crate) fn function(self) -> &'b Function {
        self.lowered.function_of(self.source().scope)
    }

    /// That function, and those that it was inlined into.
    pub(crate) fn functions(self) -> impl Iterator<Item = &'b Function> {
        self.lowered.functions_around(self.source().scope)
    }
}

/// The function of a function value that the running session packed.
///
/// # Safety
/// The header is that of a valid function value, and `'a` is within the session's `'b`.
#[inline]
pub(crate) unsafe fn linked_function<'a>(header: ClosureHeader) -> Option<&'a Function> {
    if !header.is_fresh() {
        return None;
    }
    // SAFETY: freezing clears the flag, so this session set the link, to a function of its code.
    Some(unsafe { &*ptr::with_exposed_provenance((*header.target).link()) })
}
