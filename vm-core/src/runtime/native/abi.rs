//! How the types of a native's body map to frame slots.
//!
//! A marker type names a Move type, and says what the body gets or returns for it. Each is checked against the
//! declaration when the native is bound, so that reading and writing need no checks.

use crate::program::{ParamSlot, Passing};
use ethnum::{I256, U256};
use monomove_bytecode::Address;
use monomove_memory::raw::{Header, Owner, Reference};
use monomove_memory::{Heap, Scalar, Signer, Value, ValueError, ValueMut, ValueRef, ValueResult};
use std::{marker::PhantomData, slice};

/// A reference to a scalar. The body gets a copy.
pub struct Ref<T>(PhantomData<T>);
/// A `vector<u8>`, a struct around one (a string), or a reference to either. The body gets or returns `&[u8]`.
pub struct Bytes;
/// As a parameter, any value or reference. As a result, an immutable reference, which must point
/// into a reference argument or an entry. The body sees a [`ValueRef`].
pub struct AnyRef;
/// A mutable reference. The body sees a [`ValueMut`].
pub struct AnyMut;
/// A value of any type. The body sees a [`Value`].
pub struct Owned;

/// A parameter's marker.
pub trait Arg: 'static {
    /// What the body gets.
    type Out<'a>;
    #[doc(hidden)]
    fn accepts(port: &ParamSlot) -> bool;
    /// # Safety
    /// The port is accepted, and `frame` holds a valid argument for it during `'a`.
    #[doc(hidden)]
    unsafe fn read<'a>(frame: *mut u8, port: &'a ParamSlot, heap: &'a Heap) -> Self::Out<'a>;
}

/// A result's marker.
pub trait Ret: 'static {
    /// What the body returns.
    type In<'a>;
    #[doc(hidden)]
    fn accepts(port: &ParamSlot) -> bool;
    /// The result, if it is a reference that might not outlive the call. A [`ValueMut`] always
    /// does: it can come only from a reference argument or an entry.
    #[doc(hidden)]
    #[inline(always)]
    fn reference<'a>(_: &Self::In<'a>) -> Option<ValueRef<'a>> {
        None
    }
    /// # Safety
    /// The port is accepted, and `slot` has room for it.
    #[doc(hidden)]
    unsafe fn write<'a>(
        value: Self::In<'a>,
        slot: *mut u8,
        port: &'a ParamSlot,
        heap: &'a Heap,
    ) -> ValueResult<()>;
}

/// A tuple of parameter markers.
pub trait Args: 'static {
    /// What the body gets.
    type Out<'a>;
    #[doc(hidden)]
    fn accepts(ports: &[ParamSlot]) -> bool;
    /// # Safety
    /// As for [`Arg::read`].
    #[doc(hidden)]
    unsafe fn read<'a>(frame: *mut u8, ports: &'a [ParamSlot], heap: &'a Heap) -> Self::Out<'a>;
}

/// A result's marker, or a tuple of them.
pub trait Rets: 'static {
    /// What the body returns.
    type In<'a>;
    #[doc(hidden)]
    fn accepts(ports: &[ParamSlot]) -> bool;
    /// Visits each [`Ret::reference`].
    #[doc(hidden)]
    fn references<'a>(values: &Self::In<'a>, visit: impl FnMut(ValueRef<'a>));
    /// # Safety
    /// The ports are accepted, and `frame` has room for them.
    #[doc(hidden)]
    unsafe fn write<'a>(
        values: Self::In<'a>,
        frame: *mut u8,
        ports: &'a [ParamSlot],
        heap: &'a Heap,
    ) -> ValueResult<()>;
}

/// The argument, or what it refers to.
#[inline(always)]
unsafe fn place(frame: *mut u8, port: &ParamSlot) -> *mut u8 {
    let slot = frame.wrapping_add(port.offset as usize);
    if port.passing == Passing::Value {
        slot
    } else {
        // SAFETY: the caller passes a frame with a valid argument.
        unsafe { slot.cast::<Reference>().read() }.target()
    }
}

macro_rules! scalars {
    ($($ty:ty),*) => {$(
        impl Arg for $ty {
            type Out<'a> = Self;
            fn accepts(port: &ParamSlot) -> bool {
                port.passing == Passing::Value && Self::fits(&port.layout)
            }
            #[inline(always)]
            unsafe fn read(frame: *mut u8, port: &ParamSlot, _: &Heap) -> Self {
                // SAFETY: the slot holds a value of this type.
                Self::from_flat(unsafe { slice::from_raw_parts(frame.add(port.offset as usize), Self::WIDTH) })
            }
        }

        impl Ret for $ty {
            type In<'a> = Self;
            fn accepts(port: &ParamSlot) -> bool {
                <Self as Arg>::accepts(port)
            }
            #[inline(always)]
            unsafe fn write(value: Self, slot: *mut u8, _: &ParamSlot, _: &Heap) -> ValueResult<()> {
                let mut words = [0; Self::WIDTH.next_multiple_of(8)];
                value.to_flat(&mut words);
                // SAFETY: the slot is of that size.
                unsafe { slot.copy_from_nonoverlapping(words.as_ptr(), words.len()) };
                Ok(())
            }
        }
    )*};
}

scalars!(
    bool, u8, u16, u32, u64, u128, U256, i8, i16, i32, i64, i128, I256, Address, Signer
);

impl<T: Scalar + 'static> Arg for Ref<T> {
    type Out<'a> = T;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing != Passing::Value && T::fits(&port.layout)
    }
    #[inline(always)]
    unsafe fn read(frame: *mut u8, port: &ParamSlot, _: &Heap) -> T {
        // SAFETY: the reference is to a value of this type.
        T::from_flat(unsafe { slice::from_raw_parts(place(frame, port), T::WIDTH) })
    }
}

impl Arg for Bytes {
    type Out<'a> = &'a [u8];
    fn accepts(port: &ParamSlot) -> bool {
        port.layout.is_byte_string()
    }
    #[inline(always)]
    unsafe fn read<'a>(frame: *mut u8, port: &'a ParamSlot, _: &'a Heap) -> &'a [u8] {
        // SAFETY: a byte string is the header of a buffer of `len` bytes.
        unsafe {
            let Header { data, len, .. } = place(frame, port).cast::<Header>().read();
            slice::from_raw_parts(data, len as usize)
        }
    }
}

impl Arg for AnyRef {
    type Out<'a> = ValueRef<'a>;
    fn accepts(_: &ParamSlot) -> bool {
        true
    }
    #[inline(always)]
    unsafe fn read<'a>(frame: *mut u8, port: &'a ParamSlot, _: &'a Heap) -> ValueRef<'a> {
        // SAFETY: the value is valid, and Move's rules let nothing else change it.
        unsafe { ValueRef::from_raw(place(frame, port), &port.layout) }
    }
}

impl Arg for AnyMut {
    type Out<'a> = ValueMut<'a>;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing == Passing::MutableReference
    }
    #[inline(always)]
    unsafe fn read<'a>(frame: *mut u8, port: &'a ParamSlot, heap: &'a Heap) -> ValueMut<'a> {
        // SAFETY: Move's rules make a mutable reference exclusive.
        unsafe {
            ValueMut::from_raw(
                frame.add(port.offset as usize).cast::<Reference>().read(),
                &port.layout,
                heap,
            )
        }
    }
}

impl Arg for Owned {
    type Out<'a> = Value<'a>;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing == Passing::Value
    }
    #[inline(always)]
    unsafe fn read<'a>(frame: *mut u8, port: &'a ParamSlot, _: &'a Heap) -> Value<'a> {
        // SAFETY: the argument was moved to the native.
        unsafe { Value::from_raw(frame.add(port.offset as usize), &port.layout) }
    }
}

macro_rules! byte_results {
    ($([$($generics:tt)*] $marker:ty => $ty:ty;)*) => {$(
        impl<$($generics)*> Ret for $marker {
            type In<'a> = $ty;
            fn accepts(port: &ParamSlot) -> bool {
                port.passing == Passing::Value && port.layout.is_byte_string()
            }
            #[inline(always)]
            unsafe fn write<'a>(bytes: Self::In<'a>, slot: *mut u8, _: &'a ParamSlot, heap: &'a Heap) -> ValueResult<()> {
                // SAFETY: a byte string is a header.
                heap.byte_header(&bytes[..]).map(|header| unsafe { slot.cast::<Header>().write(header) })
            }
        }
    )*};
}

byte_results! {
    [] Bytes => &'a [u8];
    [] Vec<u8> => Self;
    [const N: usize] [u8; N] => Self;
}

fn require(condition: bool) -> ValueResult<()> {
    if condition {
        Ok(())
    } else {
        Err(ValueError::WrongType)
    }
}

impl Ret for Owned {
    type In<'a> = Value<'a>;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing == Passing::Value
    }
    #[inline(always)]
    unsafe fn write<'a>(
        value: Value<'a>,
        slot: *mut u8,
        port: &'a ParamSlot,
        _: &'a Heap,
    ) -> ValueResult<()> {
        // SAFETY: the slot has room for a value of that layout.
        require(port.layout.is(value.as_ref().layout())).map(|()| unsafe { value.write_to(slot) })
    }
}

impl Ret for AnyRef {
    type In<'a> = ValueRef<'a>;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing == Passing::Reference
    }
    #[inline(always)]
    fn reference<'a>(value: &Self::In<'a>) -> Option<ValueRef<'a>> {
        Some(*value)
    }
    #[inline(always)]
    unsafe fn write<'a>(
        value: ValueRef<'a>,
        slot: *mut u8,
        port: &'a ParamSlot,
        _: &'a Heap,
    ) -> ValueResult<()> {
        require(port.layout.is(value.layout()))?;
        // SAFETY: a reference is a word.
        unsafe {
            slot.cast::<Reference>()
                .write(Reference::new(value.as_ptr(), Owner::default()))
        };
        Ok(())
    }
}

impl Ret for AnyMut {
    type In<'a> = ValueMut<'a>;
    fn accepts(port: &ParamSlot) -> bool {
        port.passing != Passing::Value
    }
    #[inline(always)]
    unsafe fn write<'a>(
        value: ValueMut<'a>,
        slot: *mut u8,
        port: &'a ParamSlot,
        _: &'a Heap,
    ) -> ValueResult<()> {
        require(port.layout.is(value.as_ref().layout()))?;
        // SAFETY: a reference is a word.
        unsafe { slot.cast::<Reference>().write(value.into_raw()) };
        Ok(())
    }
}

impl<T: Ret> Rets for T {
    type In<'a> = T::In<'a>;
    fn accepts(ports: &[ParamSlot]) -> bool {
        matches!(ports, [port] if T::accepts(port))
    }
    #[inline(always)]
    fn references<'a>(value: &Self::In<'a>, visit: impl FnMut(ValueRef<'a>)) {
        T::reference(value).into_iter().for_each(visit);
    }
    #[inline(always)]
    unsafe fn write<'a>(
        value: T::In<'a>,
        frame: *mut u8,
        ports: &'a [ParamSlot],
        heap: &'a Heap,
    ) -> ValueResult<()> {
        // SAFETY: the one port is accepted, and lies at the frame's start.
        unsafe { T::write(value, frame, &ports[0], heap) }
    }
}

macro_rules! tuples {
    ($($count:literal: ($($ty:ident $at:tt),*);)*) => {$(
        #[allow(unused_variables, unused_unsafe, clippy::unused_unit)]
        impl<$($ty: Arg),*> Args for ($($ty,)*) {
            type Out<'a> = ($($ty::Out<'a>,)*);
            fn accepts(ports: &[ParamSlot]) -> bool {
                matches!(ports.len(), $count) $(&& $ty::accepts(&ports[$at]))*
            }
            #[inline(always)]
            unsafe fn read<'a>(frame: *mut u8, ports: &'a [ParamSlot], heap: &'a Heap) -> Self::Out<'a> {
                // SAFETY: each port exists and is accepted.
                unsafe { ($($ty::read(frame, ports.get_unchecked($at), heap),)*) }
            }
        }

        #[allow(unused_variables, unused_mut)]
        impl<$($ty: Ret),*> Rets for ($($ty,)*) {
            type In<'a> = ($($ty::In<'a>,)*);
            fn accepts(ports: &[ParamSlot]) -> bool {
                matches!(ports.len(), $count) $(&& $ty::accepts(&ports[$at]))*
            }
            #[inline(always)]
            fn references<'a>(values: &Self::In<'a>, mut visit: impl FnMut(ValueRef<'a>)) {
                $($ty::reference(&values.$at).into_iter().for_each(&mut visit);)*
            }
            #[inline(always)]
            unsafe fn write<'a>(values: Self::In<'a>, frame: *mut u8, ports: &'a [ParamSlot], heap: &'a Heap) -> ValueResult<()> {
                let Some(size) = ports.last().map(|last| last.end() as usize) else { return Ok(()) };
                // SAFETY: each port is accepted. Results may lie where the arguments do, so they are gathered aside.
                unsafe {
                    let aside = heap.region().allocate(size);
                    $($ty::write(values.$at, aside.add(ports[$at].offset as usize), &ports[$at], heap)?;)*
                    frame.copy_from_nonoverlapping(aside, size);
                }
                Ok(())
            }
        }
    )*};
}

tuples! {
    0: ();
    1: (A 0);
    2: (A 0, B 1);
    3: (A 0, B 1, C 2);
    4: (A 0, B 1, C 2, D 3);
    5: (A 0, B 1, C 2, D 3, E 4);
    6: (A 0, B 1, C 2, D 3, E 4, F 5);
    7: (A 0, B 1, C 2, D 3, E 4, F 5, G 6);
    8: (A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7);
}
