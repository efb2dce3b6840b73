//! Immutable values that any thread may read in place.

use crate::decode::{Decoding, decode};
use crate::error::{ValueError, ValueResult};
use crate::layout::{Layout, LayoutInfo};
use crate::measure::Measure;
use crate::raw::{self, Detach};
use crate::region::Region;
use crate::value::ValueRef;
use monomove_prefetch::prefetch_at;
use std::{marker::PhantomData, ptr::NonNull};

/// Most values fit in this, with their header.
const USUAL_BYTES: usize = 192;

/// Lies right before a frozen value.
#[repr(C)]
struct FrozenHeader {
    layout: *const LayoutInfo,
    measure: Measure,
}

/// A value that never changes during `'a`, and whose buffers are all shared.
#[derive(Clone, Copy)]
pub struct Frozen<'a> {
    header: NonNull<FrozenHeader>,
    region: PhantomData<&'a LayoutInfo>,
}

// SAFETY: nothing that it points to is written after it is made, and layouts and closure targets
// are `Sync`.
unsafe impl Send for Frozen<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Frozen<'_> {}

impl<'a> Frozen<'a> {
    /// # Safety
    /// When `write` succeeds, it has left a valid value whose buffers are shared and live during
    /// `'a`.
    #[inline]
    unsafe fn build(
        region: &'a Region,
        layout: &'a LayoutInfo,
        measure: Option<Measure>,
        write: impl FnOnce(*mut u8) -> ValueResult<()>,
    ) -> ValueResult<Self> {
        let header = region
            .allocate(size_of::<FrozenHeader>() + layout.size() as usize)
            .cast::<FrozenHeader>();
        // The region is fresh memory, and later values follow this one.
        prefetch_at(
            header.cast::<u8>().wrapping_add(4 * USUAL_BYTES),
            USUAL_BYTES,
        );
        // SAFETY: the allocation holds the header and then the value, which is valid once written.
        unsafe {
            let value = header.add(1).cast();
            write(value)?;
            let measure =
                measure.map_or_else(|| ValueRef::from_raw(value, layout).measure(), Ok)?;
            header.write(FrozenHeader { layout, measure });
            Ok(Self {
                header: NonNull::new_unchecked(header),
                region: PhantomData,
            })
        }
    }

    /// The value.
    #[inline]
    pub fn value(self) -> ValueRef<'a> {
        // SAFETY: `build` put the value after the header, and its layout lives during `'a`.
        unsafe {
            ValueRef::from_raw(
                self.header.as_ptr().add(1).cast(),
                &*self.header.as_ref().layout,
            )
        }
    }

    /// Starts to load the value. Its size is not known before it arrives.
    #[inline]
    pub fn prefetch(self) {
        prefetch_at(self.header.as_ptr().cast(), USUAL_BYTES);
    }

    /// The value's sizes, found when it was frozen.
    #[inline]
    pub fn measure(self) -> Measure {
        // SAFETY: `build` wrote the header.
        unsafe { self.header.as_ref().measure }
    }
}

impl std::fmt::Debug for Frozen<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Frozen").field(&self.measure()).finish()
    }
}

impl Region {
    /// Compacts what the value owns into this region. What it shares stays where it is.
    pub fn freeze<'a>(&'a self, value: ValueRef<'a>) -> ValueResult<Frozen<'a>> {
        // SAFETY: the shared buffers live during `'a`.
        unsafe { self.freeze_as(value, value.layout(), Detach::Freeze) }
    }

    /// # Safety
    /// `layout` is the value's, and unless `how` isolates it, its shared buffers live during `'a`.
    unsafe fn freeze_as<'a>(
        &'a self,
        value: ValueRef<'_>,
        layout: &'a LayoutInfo,
        how: Detach,
    ) -> ValueResult<Frozen<'a>> {
        let measure = value.measure()?;
        // SAFETY: the copy is made word for word, and then detached.
        unsafe {
            Frozen::build(self, layout, Some(measure), |copy| {
                copy.cast::<u64>().write(0);
                copy.copy_from_nonoverlapping(value.as_ptr(), layout.stride() as usize);
                raw::detach(copy, layout, self, how)
            })
        }
    }

    /// Decodes a frozen value into this region.
    pub fn decode_frozen<'a>(
        &'a self,
        layout: &'a LayoutInfo,
        bytes: &[u8],
        options: &mut Decoding<'_>,
    ) -> ValueResult<Frozen<'a>> {
        // SAFETY: the decoder writes a valid value, with shared buffers in this region.
        unsafe {
            Frozen::build(self, layout, None, |value| {
                decode(value, layout, bytes, self, false, options)
            })
        }
    }
}

/// A frozen value with a region of its own.
pub struct OwnedValue {
    header: NonNull<FrozenHeader>,
    layout: Layout,
    region: Region,
}

// SAFETY: it owns all that it points to, and its region is not touched after it is made, but to
// read its size.
unsafe impl Send for OwnedValue {}
// SAFETY: as for `Send`.
unsafe impl Sync for OwnedValue {}

impl OwnedValue {
    fn region_for(layout: &LayoutInfo, encoded_len: usize) -> Region {
        let buffers = if layout.has_buffers() {
            encoded_len + 32
        } else {
            0
        };
        Region::with_first_chunk(size_of::<FrozenHeader>() + layout.size() as usize + buffers)
    }

    /// Decodes BCS.
    pub fn decode(layout: &Layout, bytes: &[u8], options: &mut Decoding<'_>) -> ValueResult<Self> {
        let region = Self::region_for(layout, bytes.len());
        let header = region.decode_frozen(layout, bytes, options)?.header;
        Ok(Self {
            header,
            layout: layout.clone(),
            region,
        })
    }

    /// Copies a value of this layout whole.
    pub fn copy_of(layout: &Layout, value: ValueRef<'_>) -> ValueResult<Self> {
        if !layout.is(value.layout()) {
            return Err(ValueError::WrongType);
        }
        let region = Self::region_for(layout, value.measure()?.encoded_len as usize);
        // SAFETY: the layouts agree, and the copy shares nothing.
        let header = unsafe { region.freeze_as(value, layout, Detach::Isolate)? }.header;
        Ok(Self {
            header,
            layout: layout.clone(),
            region,
        })
    }

    /// The value.
    #[inline]
    pub fn frozen(&self) -> Frozen<'_> {
        Frozen {
            header: self.header,
            region: PhantomData,
        }
    }

    /// The value's layout.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.region.bytes()
    }
}
