//! The flat forms themselves, for the interpreter.
//!
//! A pointer to a *valid value* of a layout means: the words are initialized as the layout says,
//! and every buffer that they point to is alive and holds valid values in turn.

use crate::closure::ClosureTarget;
use crate::error::{ValueError, ValueResult};
use crate::layout::{Aggregate, Kind, LayoutInfo, Variant};
use crate::region::Region;
use crate::sizes::{LARGE_OBJECT, MAX_VALUE_DEPTH, WORD};
use std::{ptr, sync::Arc};

/// The part of a vector or a box that lies in its owner.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// The buffer.
    pub data: *mut u8,
    /// A vector's length, or a boxed enum's tag.
    pub len: u32,
    /// How many elements the buffer has room for (1 for a box). Zero marks a shared buffer.
    pub capacity: u32,
}

impl Header {
    /// Where `len` lies.
    pub const LEN_OFFSET: u32 = WORD;
    /// A vector without elements.
    pub const EMPTY: Self = Self {
        data: ptr::dangling_mut::<u64>().cast(),
        len: 0,
        capacity: 0,
    };

    /// Gives the vector an owned buffer with room for `more` elements.
    ///
    /// # Safety
    /// This is a valid vector whose elements take `stride` bytes.
    #[inline]
    pub unsafe fn reserve(
        &mut self,
        more: usize,
        stride: usize,
        region: &Region,
    ) -> ValueResult<()> {
        let needed = self.len as usize + more;
        if needed <= self.capacity as usize {
            return Ok(());
        }
        let smallest = (64 / stride).max(2);
        let wanted = if more == 0 {
            needed
        } else {
            needed.max(self.len as usize * 2).max(smallest)
        };
        let capacity = u32::try_from(wanted).map_err(|_| ValueError::OutOfBounds)?;
        let data = region.allocate(wanted * stride);
        // SAFETY: the old buffer holds `len` elements, and the new one is larger and fresh.
        unsafe { ptr::copy_nonoverlapping(self.data, data, self.len as usize * stride) };
        *self = Self {
            data,
            len: self.len,
            capacity,
        };
        Ok(())
    }

    /// Gives the box an owned buffer.
    ///
    /// # Safety
    /// This is a valid box whose fields take `size` bytes.
    #[inline]
    pub unsafe fn own_box(&mut self, size: u32, region: &Region) {
        if self.capacity == 0 {
            let data = region.allocate(size as usize);
            // SAFETY: the old buffer holds `size` bytes, and the new one is fresh.
            unsafe { ptr::copy_nonoverlapping(self.data, data, size as usize) };
            *self = Self {
                data,
                len: self.len,
                capacity: 1,
            };
        }
    }
}

/// A function value.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ClosureHeader {
    /// The function, and the layouts of the captured values. It points into an `Arc`.
    pub target: *const ClosureTarget,
    /// The captured values, with the two flags in its low bits.
    captured: *mut u8,
}

impl ClosureHeader {
    const OWNED: usize = 1;
    const FRESH: usize = 2;

    /// A function value that owns its captured values. A fresh one was packed by the running
    /// session.
    pub fn new(target: *const ClosureTarget, captured: *mut u8, fresh: bool) -> Self {
        Self {
            target,
            captured: captured
                .map_addr(|at| at | Self::OWNED | if fresh { Self::FRESH } else { 0 }),
        }
    }

    /// The captured values.
    #[inline]
    pub fn captured(self) -> *mut u8 {
        self.captured
            .map_addr(|at| at & !(Self::OWNED | Self::FRESH))
    }

    /// Whether the running session packed it, so that its target's link is good.
    #[inline]
    pub fn is_fresh(self) -> bool {
        self.captured.addr() & Self::FRESH != 0
    }

    /// Whether the captured values belong to it alone.
    pub fn is_owned(self) -> bool {
        self.captured.addr() & Self::OWNED != 0
    }

    /// The flat form, for a constant.
    pub fn to_words(self) -> [usize; 2] {
        [
            self.target.expose_provenance(),
            self.captured.expose_provenance(),
        ]
    }

    pub(crate) fn shared(target: *const ClosureTarget, captured: *mut u8) -> Self {
        Self { target, captured }
    }
}

/// Names the global that a mutable reference points into. Zero is nobody.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner(pub u16);

/// A reference in one word: an address above, and its [`Owner`] in the low 16 bits.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference(pub u64);

impl Reference {
    /// How far the address is shifted. User-space addresses have 48 bits.
    pub const SHIFT: u32 = 16;

    /// A reference to `target`.
    #[inline(always)]
    pub fn new(target: *const u8, owner: Owner) -> Self {
        Self((target.expose_provenance() as u64) << Self::SHIFT | u64::from(owner.0))
    }

    /// The value's address.
    #[inline(always)]
    pub fn target(self) -> *mut u8 {
        ptr::with_exposed_provenance_mut((self.0 >> Self::SHIFT) as usize)
    }

    /// The global that a write through it changes.
    #[inline(always)]
    pub fn owner(self) -> Owner {
        Owner(self.0 as u16)
    }
}

/// The tag, variant and first field of a struct or enum.
///
/// # Safety
/// `value` is a valid value of a layout with this aggregate.
#[inline(always)]
pub(crate) unsafe fn open(
    value: *const u8,
    aggregate: &Aggregate,
    is_enum: bool,
) -> (u16, &Variant, *mut u8) {
    // SAFETY: the value starts with a header, a tag word or its fields, as the layout says.
    let (tag, fields) = unsafe {
        if aggregate.boxed {
            let header = value.cast::<Header>().read();
            (header.len as u16, header.data)
        } else if is_enum {
            (
                value.cast::<u16>().read(),
                value.add(WORD as usize).cast_mut(),
            )
        } else {
            (0, value.cast_mut())
        }
    };
    (tag, &aggregate.variants[usize::from(tag)], fields)
}

/// Starts a struct or enum at `value`, and returns where its fields go.
///
/// # Safety
/// `value` has room for a value of a layout with this aggregate, which has the variant.
#[inline]
pub(crate) unsafe fn start(
    value: *mut u8,
    layout: &LayoutInfo,
    tag: u16,
    size: u32,
    region: &Region,
    owned: bool,
) -> *mut u8 {
    // SAFETY: each arm writes the words that the layout starts with.
    unsafe {
        match layout.kind() {
            Kind::Struct(aggregate) | Kind::Enum(aggregate) if aggregate.boxed => {
                let data = region.allocate(size as usize);
                value.cast::<Header>().write(Header {
                    data,
                    len: tag.into(),
                    capacity: owned.into(),
                });
                data
            }
            Kind::Enum(_) => {
                value.cast::<u64>().write(tag.into());
                value.add(WORD as usize)
            }
            _ => value,
        }
    }
}

/// What to do with the buffers of a value whose words were just copied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detach {
    /// Copy the owned buffers, and keep sharing the shared ones.
    Copy,
    /// The same, and make the copies shared.
    Freeze,
    /// Copy all buffers and make them shared, so that the value needs no other region.
    Isolate,
}

/// Turns a word-for-word copy into a value of its own. After an error it is not a valid value.
///
/// # Safety
/// `value` is writable, and is a word-for-word copy of a valid value of `layout`.
#[inline]
pub unsafe fn detach(
    value: *mut u8,
    layout: &LayoutInfo,
    region: &Region,
    how: Detach,
) -> ValueResult<()> {
    if layout.has_buffers() {
        // SAFETY: as the caller promises.
        unsafe { Detacher { region, how }.value(value, layout, 1) }
    } else {
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Detacher<'a> {
    region: &'a Region,
    how: Detach,
}

impl Detacher<'_> {
    unsafe fn duplicate(self, data: *const u8, bytes: usize) -> *mut u8 {
        let copy = self.region.allocate(bytes);
        // SAFETY: the caller passes a live buffer of that size, and the copy is fresh.
        unsafe { ptr::copy_nonoverlapping(data, copy, bytes) };
        copy
    }

    #[inline(always)]
    unsafe fn fields(self, fields: *mut u8, variant: &Variant, depth: u32) -> ValueResult<()> {
        for part in variant
            .plan()
            .parts
            .iter()
            .filter(|part| part.layout.has_buffers())
        {
            // SAFETY: the part lies within the copied words.
            unsafe {
                let value = fields.add(part.offset as usize);
                // A shared vector, which is what most are, needs no call.
                let stays = self.how != Detach::Isolate
                    && part.layout.depth() == 1
                    && part.layout.element().is_some()
                    && (*value.cast::<Header>()).capacity == 0;
                if !stays {
                    self.value(value, &part.layout, depth + part.below)?;
                }
            }
        }
        Ok(())
    }

    unsafe fn value(self, value: *mut u8, layout: &LayoutInfo, depth: u32) -> ValueResult<()> {
        if depth > MAX_VALUE_DEPTH + 1 {
            return Err(ValueError::Depth);
        }
        let everything = self.how == Detach::Isolate;
        let owned = self.how == Detach::Copy;
        // SAFETY: `value` is a writable copy of a valid value, and each buffer is copied before it
        // is written to.
        unsafe {
            match layout.kind() {
                Kind::Vector(element) => {
                    let header = &mut *value.cast::<Header>();
                    if header.len == 0 {
                        *header = Header::EMPTY;
                    } else if element.is_opaque() {
                        return Err(ValueError::Opaque);
                    } else if header.capacity != 0 || everything {
                        let len = header.len as usize;
                        let stride = element.stride() as usize;
                        header.data = self.duplicate(header.data, len * stride);
                        header.capacity = if owned { header.len } else { 0 };
                        if element.has_buffers() {
                            (0..len).try_for_each(|at| {
                                self.value(header.data.add(at * stride), element, depth + 1)
                            })?;
                        }
                    }
                }
                Kind::Struct(aggregate) | Kind::Enum(aggregate) => {
                    let (_, variant, mut fields) =
                        open(value, aggregate, matches!(layout.kind(), Kind::Enum(_)));
                    if aggregate.boxed {
                        let header = &mut *value.cast::<Header>();
                        if header.capacity == 0 && !everything {
                            return Ok(());
                        }
                        fields = self.duplicate(fields, variant.size as usize);
                        header.data = fields;
                        header.capacity = owned.into();
                    }
                    self.fields(fields, variant, depth)?;
                }
                Kind::Function(_) => {
                    let header = &mut *value.cast::<ClosureHeader>();
                    if header.is_owned() || everything {
                        let variant = (*header.target).captured();
                        let captured = self.duplicate(header.captured(), variant.size as usize);
                        if owned {
                            *header =
                                ClosureHeader::new(header.target, captured, header.is_fresh());
                        } else {
                            Arc::increment_strong_count(header.target);
                            self.region.keep(Arc::from_raw(header.target));
                            *header = ClosureHeader::shared(header.target, captured);
                        }
                        self.fields(captured, variant, depth)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// A buffer that a value points to directly.
pub struct Buffer<'a> {
    /// Its first byte.
    pub data: *mut u8,
    /// The bytes that hold values.
    pub used: usize,
    /// The bytes that were allocated, if it is owned.
    pub owned: Option<usize>,
    /// What it holds.
    pub contents: Contents<'a>,
}

/// The values in a run of memory.
#[derive(Clone, Copy)]
pub enum Contents<'a> {
    /// So many elements of one layout.
    Elements(&'a LayoutInfo, usize),
    /// The fields of a variant.
    Fields(&'a Variant),
}

impl<'a> Contents<'a> {
    /// Calls `visit` on each of the values at `data` whose layout is `wanted`.
    #[inline]
    pub fn each(
        self,
        data: *mut u8,
        wanted: impl Fn(&LayoutInfo) -> bool,
        mut visit: impl FnMut(*mut u8, &'a LayoutInfo),
    ) {
        match self {
            Self::Elements(layout, len) if wanted(layout) => {
                (0..len)
                    .for_each(|at| visit(data.wrapping_add(at * layout.stride() as usize), layout));
            }
            Self::Elements(..) => {}
            Self::Fields(variant) => {
                let fields = variant.fields.iter().filter(|field| wanted(&field.layout));
                fields.for_each(|field| {
                    visit(data.wrapping_add(field.offset as usize), &field.layout)
                });
            }
        }
    }
}

impl Buffer<'_> {
    pub(crate) fn is_large(&self) -> bool {
        self.owned
            .is_some_and(|bytes| bytes.next_multiple_of(8) >= LARGE_OBJECT)
    }
}

/// One level of a value.
pub enum Node<'a> {
    /// It has no parts.
    Leaf,
    /// Its fields lie within it, from this address.
    Inline(*mut u8, &'a Variant),
    /// Its parts lie in a buffer.
    Indirect(Buffer<'a>),
}

/// Looks one level into a value.
///
/// # Safety
/// `value`'s own words are those of a valid value of `layout`, and a function value's target
/// outlives `'a`.
#[inline]
pub unsafe fn node<'a>(value: *const u8, layout: &'a LayoutInfo) -> Node<'a> {
    let of_fields = |data, variant: &'a Variant, owned: bool| {
        let used = variant.size as usize;
        Node::Indirect(Buffer {
            data,
            used,
            owned: owned.then_some(used),
            contents: Contents::Fields(variant),
        })
    };
    // SAFETY: each arm reads the words that the layout starts with.
    unsafe {
        match layout.kind() {
            Kind::Vector(element) => {
                let Header {
                    data,
                    len,
                    capacity,
                } = value.cast::<Header>().read();
                let len = len as usize;
                let stride = element.stride() as usize;
                let owned = (capacity != 0).then_some(capacity as usize * stride);
                Node::Indirect(Buffer {
                    data,
                    used: len * stride,
                    owned,
                    contents: Contents::Elements(element, len),
                })
            }
            Kind::Struct(aggregate) | Kind::Enum(aggregate) => {
                let (_, variant, fields) =
                    open(value, aggregate, matches!(layout.kind(), Kind::Enum(_)));
                if aggregate.boxed {
                    of_fields(fields, variant, (*value.cast::<Header>()).capacity != 0)
                } else {
                    Node::Inline(fields, variant)
                }
            }
            Kind::Function(_) => {
                let header = value.cast::<ClosureHeader>().read();
                of_fields(
                    header.captured(),
                    (*header.target).captured(),
                    header.is_owned(),
                )
            }
            _ => Node::Leaf,
        }
    }
}
