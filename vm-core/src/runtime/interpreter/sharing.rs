//! Sharing a large vector that is copied again and again.
//!
//! A frozen buffer is copied only when it is written to. So once a session has spent enough on
//! copying large vectors, it freezes the next one, and later copies of that are free.

use crate::error::VmResult;
use crate::runtime::session::Session;
use monomove_memory::raw::Header;
use monomove_memory::{LayoutInfo, ValueRef};

/// In units of the memory quota. Smaller buffers are copied about as fast as their copies are metered.
pub(super) const LARGE_BUFFER: u64 = 1 << 10;
/// Frozen memory stays until the block ends, so each byte of it must be earned by so many copied.
const COPIED_PER_FROZEN_BYTE: usize = 64;

impl<'b> Session<'_, 'b> {
    /// Comes before a local is copied.
    ///
    /// # Safety
    /// `local` is a valid, writable value of the layout, and no reference points into it.
    #[inline(never)]
    pub(super) unsafe fn share_if_copied_often(
        &mut self,
        local: *mut u8,
        layout: &'b LayoutInfo,
    ) -> VmResult<()> {
        let Some(region) = self.frozen_region else {
            return Ok(());
        };
        let Some(element) = layout.element().filter(|element| element.is_plain()) else {
            return Ok(());
        };
        // SAFETY: a vector is a header.
        let header = unsafe { &mut *local.cast::<Header>() };
        if header.capacity == 0 {
            return Ok(());
        }
        let bytes = header.len as usize * element.stride() as usize;
        if !self
            .worker
            .interpreter
            .earn_sharing(bytes, bytes * COPIED_PER_FROZEN_BYTE)
        {
            return Ok(());
        }
        // SAFETY: the value is valid, and is only read until it is frozen.
        let frozen = region
            .freeze(unsafe { ValueRef::from_raw(std::ptr::from_ref(header).cast(), layout) })?
            .value();
        if self.translation_mode().checked {
            self.worker.interpreter.checker.admit(frozen);
        }
        // SAFETY: the frozen vector is equal, and outlasts the session. Nothing needs the old buffer.
        *header = unsafe { frozen.as_ptr().cast::<Header>().read() };
        Ok(())
    }
}
