//! Asks the processor for memory before it is needed.
//!
//! A large block outgrows the processor's caches, and then each link of a chain of pointers waits for main memory.
//! Asking for all that is known to be needed makes those waits overlap. No result depends on it.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

const NEAREST_CACHE: i32 = 0;
const LINE: usize = 64;
/// The processor follows a longer run by itself.
const MOST_BYTES: usize = 8 * LINE;

/// Starts to load `value`, or the beginning of a large one, and does not wait for it.
#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_at(std::ptr::from_ref(value).cast(), size_of_val(value));
}

/// The same for `len` bytes at `start`. They are never read, so any address will do.
#[inline(always)]
pub fn prefetch_at(start: *const u8, len: usize) {
    offsets(len).for_each(|offset| {
        branches::prefetch_read_data::<_, NEAREST_CACHE>(start.wrapping_add(offset))
    });
}

/// Like [`prefetch`], but also starts to take the memory from other cores, for a write.
#[inline(always)]
pub fn prefetch_for_write<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    for offset in offsets(size_of::<T>()) {
        branches::prefetch_write_data::<_, NEAREST_CACHE>(start.wrapping_add(offset));
    }
}

/// At least one byte in each line, wherever in a line the bytes begin.
#[inline(always)]
fn offsets(len: usize) -> impl Iterator<Item = usize> {
    let last = len.clamp(1, MOST_BYTES) - 1;
    (0..last.div_ceil(LINE))
        .map(|line| line * LINE)
        .chain(std::iter::once(last))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn asks_for_the_lines_of_the_first_bytes_and_no_others() {
        for (start, len) in
            (0..LINE).flat_map(|start| (1..MOST_BYTES + 2 * LINE).map(move |len| (start, len)))
        {
            let asked: BTreeSet<_> = offsets(len).map(|offset| (start + offset) / LINE).collect();
            assert_eq!(
                asked,
                (0..=(start + len.min(MOST_BYTES) - 1) / LINE).collect(),
                "{len} bytes at {start}"
            );
        }
    }
}
