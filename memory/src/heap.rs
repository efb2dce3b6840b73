//! A transaction's own values: making and changing them.

use crate::closure::ClosureTarget;
use crate::decode::{Decoding, decode};
use crate::error::{ValueError, ValueResult};
use crate::layout::{Kind, LayoutInfo};
use crate::raw::{self, ClosureHeader, Detach, Header, Owner, Reference};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::sizes::MAX_VALUE_DEPTH;
use crate::value::ValueRef;
use std::{cell::Cell, marker::PhantomData, ptr, slice, sync::Arc};

/// The region that a worker allocates in, and which globals it has written to.
pub struct Heap {
    pub(crate) region: Region,
    written: [Cell<bool>; 1 << 16],
}

impl Default for Heap {
    fn default() -> Self {
        Self {
            region: Region::with_first_chunk(32 << 10),
            written: [const { Cell::new(false) }; 1 << 16],
        }
    }
}

/// A value that its holder owns. Its words lie in memory that lasts for `'a`.
pub struct Value<'a>(ValueRef<'a>);

/// The only way to a value during `'a`.
pub struct ValueMut<'a> {
    reference: Reference,
    layout: &'a LayoutInfo,
    heap: &'a Heap,
    /// Nothing that lives less long than the value may be put into it.
    invariant: PhantomData<Cell<&'a ()>>,
}

fn require(condition: bool) -> ValueResult<()> {
    if condition {
        Ok(())
    } else {
        Err(ValueError::WrongType)
    }
}

impl Heap {
    /// The region, for raw allocation.
    ///
    /// # Safety
    /// Nothing may be frozen into it: the collector does not keep shared buffers.
    #[inline(always)]
    pub unsafe fn region(&self) -> &Region {
        &self.region
    }

    /// The bytes that the heap holds from the system.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.region.bytes()
    }

    /// Forgets all values.
    #[inline]
    pub fn reset(&mut self) {
        self.region.reset();
    }

    /// Records whether the owner's value has been written to.
    #[inline(always)]
    pub fn set_written(&self, owner: Owner, written: bool) {
        self.written[usize::from(owner.0)].set(written);
    }

    /// Whether the owner's value has been written to.
    #[inline]
    pub fn is_written(&self, owner: Owner) -> bool {
        self.written[usize::from(owner.0)].get()
    }

    /// # Safety
    /// When `write` succeeds, it has left a valid value that nothing else owns.
    #[inline(always)]
    unsafe fn build<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        write: impl FnOnce(*mut u8) -> ValueResult<()>,
    ) -> ValueResult<Value<'a>> {
        let value = self.region.allocate(layout.size() as usize);
        write(value)?;
        // SAFETY: as the caller promises.
        Ok(unsafe { Value::from_raw(value, layout) })
    }

    /// A value from a Rust scalar.
    #[inline]
    pub fn scalar<'a, T: Scalar>(
        &'a self,
        layout: &'a LayoutInfo,
        scalar: T,
    ) -> ValueResult<Value<'a>> {
        require(T::fits(layout))?;
        // SAFETY: the layout's size is at least the scalar's width, and the rest is zero.
        unsafe {
            self.build(layout, |value| {
                value.write_bytes(0, layout.size() as usize);
                scalar.to_flat(slice::from_raw_parts_mut(value, T::WIDTH));
                Ok(())
            })
        }
    }

    /// The header of an owned `vector<u8>` with these bytes.
    #[inline]
    pub fn byte_header(&self, bytes: &[u8]) -> ValueResult<Header> {
        let len = u32::try_from(bytes.len()).map_err(|_| ValueError::OutOfBounds)?;
        let data = self.region.allocate(bytes.len());
        // SAFETY: the buffer is fresh, and of that length.
        unsafe { data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(if len == 0 {
            Header::EMPTY
        } else {
            Header {
                data,
                len,
                capacity: len,
            }
        })
    }

    /// A `vector<u8>`, or a struct around one.
    pub fn byte_vector<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        bytes: &[u8],
    ) -> ValueResult<Value<'a>> {
        require(layout.is_byte_string())?;
        // SAFETY: both forms are a header.
        unsafe {
            self.build(layout, |value| {
                self.byte_header(bytes)
                    .map(|header| value.cast::<Header>().write(header))
            })
        }
    }

    /// A vector of these elements.
    pub fn vector<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        elements: impl IntoIterator<Item = Value<'a>>,
    ) -> ValueResult<Value<'a>> {
        let expected = layout.element().ok_or(ValueError::WrongType)?;
        let mut header = Header::EMPTY;
        let stride = expected.stride() as usize;
        // SAFETY: the header is a valid vector throughout, and each element goes into reserved
        // room.
        unsafe {
            for element in elements {
                require(expected.is(element.0.layout()))?;
                header.reserve(1, stride, &self.region)?;
                header
                    .data
                    .add(header.len as usize * stride)
                    .copy_from_nonoverlapping(element.0.as_ptr(), stride);
                header.len += 1;
            }
            self.build(layout, |value| {
                value.cast::<Header>().write(header);
                Ok(())
            })
        }
    }

    /// A struct (variant 0) or an enum's variant with these fields.
    pub fn pack<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        variant: u16,
        fields: impl IntoIterator<Item = Value<'a>>,
    ) -> ValueResult<Value<'a>> {
        let variants = &layout.as_aggregate().ok_or(ValueError::WrongType)?.variants;
        let shape = variants
            .get(usize::from(variant))
            .ok_or(ValueError::WrongType)?;
        let mut given = fields.into_iter();
        // SAFETY: every field is written with a value of its layout.
        unsafe {
            self.build(layout, |value| {
                let start = raw::start(value, layout, variant, shape.size, &self.region, true);
                for field in &shape.fields {
                    let part = given
                        .next()
                        .filter(|part| field.layout.is(part.0.layout()))
                        .ok_or(ValueError::WrongType)?;
                    part.write_to(start.add(field.offset as usize));
                }
                require(given.next().is_none())
            })
        }
    }

    /// A function value that captures nothing.
    pub fn function_value<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        target: Arc<ClosureTarget>,
    ) -> ValueResult<Value<'a>> {
        require(matches!(layout.kind(), Kind::Function(_)) && target.captured().fields.is_empty())?;
        let header = ClosureHeader::new(Arc::as_ptr(&target), Header::EMPTY.data, false);
        self.region.keep(target);
        // SAFETY: a function value is a closure header, and the region keeps its target.
        unsafe {
            self.build(layout, |value| {
                value.cast::<ClosureHeader>().write(header);
                Ok(())
            })
        }
    }

    /// A copy of the value.
    pub fn copy<'a>(&'a self, original: ValueRef<'a>) -> ValueResult<Value<'a>> {
        // SAFETY: the copy is made word for word, and then detached.
        unsafe {
            self.build(original.layout(), |value| {
                Value(original).write_to(value);
                raw::detach(value, original.layout(), &self.region, Detach::Copy)
            })
        }
    }

    /// The value that the BCS encodes.
    #[inline]
    pub fn decode<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        bytes: &[u8],
        options: &mut Decoding<'_>,
    ) -> ValueResult<Value<'a>> {
        // SAFETY: the decoder writes a valid value with owned buffers.
        unsafe {
            self.build(layout, |value| {
                decode(value, layout, bytes, &self.region, true, options)
            })
        }
    }

    /// A copy of the value in another layout of its type, such as the one after an upgrade.
    pub fn convert<'a>(
        &'a self,
        original: ValueRef<'a>,
        layout: &'a LayoutInfo,
    ) -> ValueResult<Value<'a>> {
        self.convert_at(original, layout, 1)
    }

    /// A copy in which each function value has a target of its own, as if it had been decoded.
    pub fn copy_with_own_targets<'a>(&'a self, original: ValueRef<'a>) -> ValueResult<Value<'a>> {
        self.retarget(original, 1)
    }

    fn retarget<'a>(&'a self, original: ValueRef<'a>, depth: u32) -> ValueResult<Value<'a>> {
        let layout = original.layout();
        if !layout.has_closures() {
            return self.copy(original);
        }
        if depth > 2 * MAX_VALUE_DEPTH + 1 {
            return Err(ValueError::Depth);
        }
        let mut parts = Vec::new();
        for part in original.parts() {
            parts.push(self.retarget(part, depth + 1)?);
        }
        match layout.kind() {
            Kind::Vector(_) => self.vector(layout, parts),
            Kind::Function(_) => {
                let target = Arc::new(original.closure()?.target.unlinked());
                let captured = self.region.allocate(target.captured().size as usize);
                let header = ClosureHeader::new(Arc::as_ptr(&target), captured, false);
                for (field, part) in target.captured().fields.iter().zip(parts) {
                    // SAFETY: the part is a value of the field's layout, and the buffer is fresh.
                    unsafe { part.write_to(captured.add(field.offset as usize)) };
                }
                self.region.keep(target);
                // SAFETY: a function value is a closure header, and the region keeps its target.
                unsafe {
                    self.build(layout, |value| {
                        value.cast::<ClosureHeader>().write(header);
                        Ok(())
                    })
                }
            }
            _ => self.pack(layout, original.variant()?.0, parts),
        }
    }

    fn convert_at<'a>(
        &'a self,
        original: ValueRef<'a>,
        layout: &'a LayoutInfo,
        depth: u32,
    ) -> ValueResult<Value<'a>> {
        match (original.layout().kind(), layout.kind()) {
            _ if depth > MAX_VALUE_DEPTH + 1 => Err(ValueError::Depth),
            _ if layout.is(original.layout()) => {
                // SAFETY: the layouts agree.
                self.copy(unsafe { ValueRef::from_raw(original.as_ptr(), layout) })
            }
            (Kind::Vector(_), Kind::Vector(element)) => {
                let elements = original
                    .elements()?
                    .map(|old| self.convert_at(old, element, depth + 1));
                self.vector(layout, elements.collect::<ValueResult<Vec<_>>>()?)
            }
            (Kind::Struct(_), Kind::Struct(_)) | (Kind::Enum(_), Kind::Enum(_)) => {
                let (tag, fields) = original.variant()?;
                let fields = fields.enumerate().map(|(at, old)| {
                    self.convert_at(
                        old,
                        layout.variant_field(tag, at).ok_or(ValueError::WrongType)?,
                        depth + 1,
                    )
                });
                self.pack(layout, tag, fields.collect::<ValueResult<Vec<_>>>()?)
            }
            _ => Err(ValueError::WrongType),
        }
    }
}

impl<'a> Value<'a> {
    /// # Safety
    /// `data` is a valid value of `layout` that nothing else owns, and its words stay unchanged
    /// during `'a`.
    #[inline(always)]
    pub unsafe fn from_raw(data: *const u8, layout: &'a LayoutInfo) -> Self {
        // SAFETY: as the caller promises.
        Self(unsafe { ValueRef::from_raw(data, layout) })
    }

    /// Moves the value to a frame slot or a field. The two places may overlap.
    ///
    /// # Safety
    /// `place` has room for the layout's size.
    #[inline(always)]
    pub unsafe fn write_to(self, place: *mut u8) {
        let source = self.0.as_ptr();
        let stride = self.0.layout().stride() as usize;
        // SAFETY: the value has `stride` bytes, and a narrow one is extended to a word.
        unsafe {
            match stride {
                8 => place.cast::<u64>().write(source.cast::<u64>().read()),
                16 => ptr::copy(source, place, 16),
                32 => ptr::copy(source, place, 32),
                9.. => ptr::copy(source, place, stride),
                _ => place.cast::<u64>().write(
                    (0..stride).fold(0, |word, at| word | u64::from(*source.add(at)) << (8 * at)),
                ),
            }
        }
    }

    /// Reads the value.
    #[inline(always)]
    pub fn as_ref(&self) -> ValueRef<'_> {
        self.0
    }

    /// Takes a struct or variant apart.
    pub fn into_fields(self) -> ValueResult<impl ExactSizeIterator<Item = Value<'a>>> {
        Ok(self.0.variant()?.1.map(Value))
    }

    /// Takes a vector apart.
    pub fn into_elements(self) -> ValueResult<impl ExactSizeIterator<Item = Value<'a>>> {
        Ok(self.0.elements()?.map(Value))
    }
}

impl<'a> ValueMut<'a> {
    /// # Safety
    /// The reference is the only way, during `'a`, to a valid value of `layout` in writable memory.
    #[inline(always)]
    pub unsafe fn from_raw(reference: Reference, layout: &'a LayoutInfo, heap: &'a Heap) -> Self {
        Self {
            reference,
            layout,
            heap,
            invariant: PhantomData,
        }
    }

    /// The reference, to hand back to Move code.
    #[inline(always)]
    pub fn into_raw(self) -> Reference {
        self.reference
    }

    /// Reads the value.
    #[inline(always)]
    pub fn as_ref(&self) -> ValueRef<'_> {
        // SAFETY: the value is valid, and cannot change while `self` is borrowed.
        unsafe { ValueRef::from_raw(self.reference.target(), self.layout) }
    }

    /// Gives up the right to write.
    #[inline(always)]
    pub fn into_ref(self) -> ValueRef<'a> {
        // SAFETY: the value is valid, and the only way to change it is gone.
        unsafe { ValueRef::from_raw(self.reference.target(), self.layout) }
    }

    /// A field of a struct, or of an enum's present variant.
    pub fn field(self, index: usize) -> ValueResult<Self> {
        let aggregate = self.layout.as_aggregate().ok_or(ValueError::WrongType)?;
        if aggregate.boxed {
            let size = aggregate.variants[usize::from(self.as_ref().variant()?.0)].size;
            // SAFETY: a boxed value is a header, and this one is writable.
            unsafe { (*self.reference.target().cast::<Header>()).own_box(size, &self.heap.region) };
        }
        let owner = self.reference.owner();
        let heap = self.heap;
        let field = self.into_ref().field(index)?;
        // SAFETY: the field lies in the value itself or in a buffer that it owns.
        Ok(unsafe { Self::from_raw(Reference::new(field.as_ptr(), owner), field.layout(), heap) })
    }

    /// Counts the value's global as written.
    #[inline]
    pub fn mark_written(&mut self) {
        self.heap.set_written(self.reference.owner(), true);
    }

    /// Overwrites a scalar.
    #[inline]
    pub fn set<T: Scalar>(&mut self, scalar: T) -> ValueResult<()> {
        require(T::fits(self.layout))?;
        // SAFETY: the value starts with that many initialized, writable bytes.
        scalar.to_flat(unsafe { slice::from_raw_parts_mut(self.reference.target(), T::WIDTH) });
        self.mark_written();
        Ok(())
    }

    /// Exchanges two values of one type.
    #[inline]
    pub fn swap(&mut self, other: &mut Self) -> ValueResult<()> {
        require(self.layout.is(other.layout))?;
        let ours = self.reference.target().cast();
        let theirs = other.reference.target().cast();
        // SAFETY: both are writable for the stride, and each is the only way to its value, so they
        // do not overlap.
        unsafe {
            ptr::swap_nonoverlapping::<std::mem::MaybeUninit<u8>>(
                ours,
                theirs,
                self.layout.stride() as usize,
            )
        };
        self.mark_written();
        other.mark_written();
        Ok(())
    }

    /// Moves `count` elements, from index `start` of this vector, into `to` before its index `at`.
    pub fn move_range(
        &mut self,
        start: usize,
        count: usize,
        to: &mut Self,
        at: usize,
    ) -> ValueResult<()> {
        require(self.layout.is(to.layout))?;
        let stride = self.layout.element().ok_or(ValueError::WrongType)?.stride() as usize;
        // SAFETY: both are distinct, writable headers. Their buffers are made owned, and the ranges
        // are checked.
        unsafe {
            let from = &mut *self.reference.target().cast::<Header>();
            let into = &mut *to.reference.target().cast::<Header>();
            let from_len = from.len as usize;
            let into_len = into.len as usize;
            let end = start
                .checked_add(count)
                .filter(|end| *end <= from_len && at <= into_len)
                .ok_or(ValueError::OutOfBounds)?;
            if count != 0 {
                into.reserve(count, stride, &self.heap.region)?;
                ptr::copy(
                    into.data.add(at * stride),
                    into.data.add((at + count) * stride),
                    (into_len - at) * stride,
                );
                ptr::copy_nonoverlapping(
                    from.data.add(start * stride),
                    into.data.add(at * stride),
                    count * stride,
                );
                if end != from_len {
                    from.reserve(0, stride, &self.heap.region)?;
                    ptr::copy(
                        from.data.add(end * stride),
                        from.data.add(start * stride),
                        (from_len - end) * stride,
                    );
                }
                from.len -= count as u32;
                into.len += count as u32;
            }
        }
        self.mark_written();
        to.mark_written();
        Ok(())
    }
}
