//! Bump allocation.

use crate::closure::ClosureTarget;
use crate::sizes::LARGE_OBJECT;
use std::{
    cell::{Cell, RefCell},
    mem::MaybeUninit,
    ptr::NonNull,
    sync::Arc,
};

const FIRST_CHUNK: usize = 4 << 10;
const LARGEST_CHUNK: usize = 1 << 20;
const MAX_SPARE_CHUNKS: usize = 3;

/// Uninitialized, word-aligned memory that stays where it is.
struct Chunk(NonNull<[MaybeUninit<u64>]>);

impl Chunk {
    fn new(bytes: usize) -> Self {
        Self(NonNull::from(Box::leak(Box::new_uninit_slice(
            bytes.div_ceil(8),
        ))))
    }

    fn start(&self) -> *mut u8 {
        self.0.as_ptr().cast()
    }

    fn len(&self) -> usize {
        self.0.len() * 8
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::leak` and is freed only here.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

#[derive(Default)]
struct Chunks {
    /// What small values are allocated from, the newest last.
    small: Vec<Chunk>,
    /// Empty chunks of the largest size. The system would have to clear new ones.
    spare: Vec<Chunk>,
    large: Vec<Chunk>,
    /// The targets of the function values in the region.
    targets: Vec<Arc<ClosureTarget>>,
}

fn keep_spare(spare: &mut Vec<Chunk>, chunks: impl IntoIterator<Item = Chunk>) {
    let room = MAX_SPARE_CHUNKS.saturating_sub(spare.len());
    spare.extend(
        chunks
            .into_iter()
            .filter(|chunk| chunk.len() == LARGEST_CHUNK)
            .take(room),
    );
}

/// Memory that is handed out in order and freed all at once. It grows in doubling chunks, and is
/// reused unzeroed.
pub struct Region {
    next: Cell<*mut u8>,
    left: Cell<usize>,
    reserved: Cell<usize>,
    next_chunk: Cell<usize>,
    chunks: RefCell<Chunks>,
}

// SAFETY: a region owns its chunks, and `Cell` keeps it from being shared.
unsafe impl Send for Region {}

impl Default for Region {
    fn default() -> Self {
        Self::new()
    }
}

impl Region {
    /// An empty region. It allocates nothing until it is used.
    pub fn new() -> Self {
        Self::with_first_chunk(FIRST_CHUNK)
    }

    /// An empty region that expects to hold about this many bytes.
    pub fn with_first_chunk(bytes: usize) -> Self {
        Self {
            next: Cell::new(NonNull::<u64>::dangling().as_ptr().cast()),
            left: Cell::new(0),
            reserved: Cell::new(0),
            next_chunk: Cell::new(bytes.min(LARGEST_CHUNK)),
            chunks: RefCell::default(),
        }
    }

    /// Uninitialized, word-aligned memory that is valid until the region is reset or dropped.
    #[inline(always)]
    pub fn allocate(&self, bytes: usize) -> *mut u8 {
        let bytes = bytes.next_multiple_of(8);
        if bytes > self.left.get() || bytes >= LARGE_OBJECT {
            return self.allocate_chunk(bytes);
        }
        let start = self.next.get();
        self.next.set(start.wrapping_add(bytes));
        self.left.set(self.left.get() - bytes);
        start
    }

    #[cold]
    fn allocate_chunk(&self, bytes: usize) -> *mut u8 {
        let is_large = bytes >= LARGE_OBJECT;
        let size = if is_large {
            bytes
        } else {
            bytes.max(self.next_chunk.get())
        };
        let spare = self
            .chunks
            .borrow_mut()
            .spare
            .pop_if(|_| !is_large && size == LARGEST_CHUNK);
        let chunk = spare.unwrap_or_else(|| Chunk::new(size));
        let start = chunk.start();
        if is_large {
            self.adopt(chunk);
        } else {
            self.reserved.set(self.reserved.get() + chunk.len());
            self.next.set(start.wrapping_add(bytes));
            self.left.set(chunk.len() - bytes);
            self.next_chunk.set((chunk.len() * 2).min(LARGEST_CHUNK));
            self.chunks.borrow_mut().small.push(chunk);
        }
        start
    }

    /// An empty region for what survives of this one.
    pub(crate) fn successor(&mut self) -> Self {
        let mut next = Self::with_first_chunk(LARGEST_CHUNK);
        next.chunks.get_mut().spare = std::mem::take(&mut self.chunks.get_mut().spare);
        next
    }

    /// Takes over what must outlive a region that was collected: its closures' targets and the
    /// `marked` large chunks.
    pub(crate) fn inherit(&mut self, old: Self, marked: impl Fn(*mut u8) -> bool) {
        let Chunks {
            small,
            large,
            targets,
            ..
        } = old.chunks.into_inner();
        large
            .into_iter()
            .filter(|chunk| marked(chunk.start()))
            .for_each(|chunk| self.adopt(chunk));
        let chunks = self.chunks.get_mut();
        chunks.targets = targets;
        keep_spare(&mut chunks.spare, small);
    }

    fn adopt(&self, large: Chunk) {
        self.reserved.set(self.reserved.get() + large.len());
        self.chunks.borrow_mut().large.push(large);
    }

    pub(crate) fn keep(&self, target: Arc<ClosureTarget>) {
        self.chunks.borrow_mut().targets.push(target);
    }

    /// The bytes that the region holds from the system.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.reserved.get()
    }

    /// Whether the range lies within one of the region's chunks.
    pub fn contains(&self, start: *const u8, len: usize) -> bool {
        let chunks = self.chunks.borrow();
        let within = |chunk: &Chunk| {
            start
                .addr()
                .checked_sub(chunk.start().addr())
                .is_some_and(|at| at + len <= chunk.len())
        };
        chunks.small.iter().rev().chain(&chunks.large).any(within)
    }

    /// Forgets all values, and keeps the newest chunk for the next ones.
    #[inline]
    pub fn reset(&mut self) {
        let chunks = self.chunks.get_mut();
        if !(chunks.large.is_empty() && chunks.targets.is_empty()) {
            chunks.large.clear();
            chunks.targets.clear();
        }
        if chunks.small.len() > 1 {
            keep_spare(
                &mut chunks.spare,
                chunks.small.drain(..chunks.small.len() - 1),
            );
        }
        let kept = chunks.small.first();
        self.reserved.set(kept.map_or(0, Chunk::len));
        self.left.set(self.reserved.get());
        if let Some(chunk) = kept {
            self.next.set(chunk.start());
        }
    }
}
