//! The memory of frames, and the records of calls.
//!
//! The limit on the load keeps optimized code within the first segment. Precise code may give each
//! of 1,024 calls 255 locals of 512 bytes, so it gets more segments when it needs them. A call that
//! starts a segment has its arguments copied there, and its results copied back.

use super::registers::{CallRecord, Fp};
use crate::error::{VmError, VmResult};
use crate::ir::{BYTES_PER_LOAD, Lowered, MAX_LOAD, Slot};
use crate::limitation::Limitation;
use crate::program::Function;
use monomove_memory::MAX_SIZE;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

const SEGMENT_BYTES: usize = (MAX_LOAD * BYTES_PER_LOAD) as usize;
/// Beyond the running frame lie the arguments or results of a function value: 256 of 512 bytes.
const SLACK: usize = 1 << 18;
/// What the frame of a call in fragments can grow to: 255 locals, and the verifier's 1,024 operands.
const FRAGMENT_FRAME_BYTES: usize = 1 << 20;
/// Precise code makes one call too many before it fails.
const MAX_CALLS: usize = MAX_LOAD as usize + 2;

/// Memory that is never initialized as a whole, so that it takes no room until it is used.
struct Reserved<T>(NonNull<[MaybeUninit<T>]>);

impl<T> Reserved<T> {
    fn new(len: usize) -> Self {
        Self(NonNull::from(Box::leak(Box::new_uninit_slice(len))))
    }

    fn try_new(len: usize) -> Option<Self> {
        let mut memory = Vec::<MaybeUninit<T>>::new();
        memory.try_reserve_exact(len).ok()?;
        // SAFETY: that much is reserved, and needs no initialization.
        unsafe { memory.set_len(len) };
        Some(Self(NonNull::from(Box::leak(memory.into_boxed_slice()))))
    }

    #[inline(always)]
    fn start(&self) -> *mut u8 {
        self.0.as_ptr().cast()
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.0.len() * size_of::<T>()
    }

    #[inline]
    fn contains(&self, start: *const u8, bytes: usize) -> bool {
        start >= self.start() && start.addr() + bytes <= self.start().addr() + self.bytes()
    }
}

impl<T> Drop for Reserved<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::leak` and is freed only here.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A call whose frame starts a segment.
struct Crossing {
    depth: usize,
    /// Where its caller expects the results, and the most that they can take.
    results: Fp,
    result_bytes: usize,
}

pub(crate) struct Stack {
    first: Reserved<u64>,
    /// One for each crossing, and then any spare ones.
    more: Vec<Reserved<u64>>,
    crossings: Vec<Crossing>,
    calls: Reserved<CallRecord>,
}

// SAFETY: it owns its memory, and what is in it means nothing between two runs.
unsafe impl Send for Stack {}

impl Default for Stack {
    fn default() -> Self {
        Self {
            first: Reserved::new((SEGMENT_BYTES + SLACK) / size_of::<u64>()),
            more: Vec::new(),
            crossings: Vec::new(),
            calls: Reserved::new(MAX_CALLS),
        }
    }
}

impl Stack {
    /// Where the first function's arguments and results lie.
    #[inline]
    pub(crate) fn base(&self) -> *mut u8 {
        self.first.start()
    }

    #[inline]
    pub(crate) fn first_fp(&self) -> Fp {
        Fp(self.base())
    }

    #[inline]
    pub(crate) fn first_call(&self) -> *mut CallRecord {
        self.calls.start().cast()
    }

    /// Goes back to the first segment.
    #[inline]
    pub(super) fn unwind(&mut self) {
        self.crossings.clear();
    }

    /// Frees all other segments.
    #[inline]
    pub(super) fn shrink(&mut self) {
        if !self.more.is_empty() {
            self.unwind();
            self.more.clear();
        }
    }

    /// The segment of the running call.
    #[inline]
    fn current(&self) -> &Reserved<u64> {
        match self.crossings.len() {
            0 => &self.first,
            count => &self.more[count - 1],
        }
    }

    /// Fails unless the code's frame fits at `fp`, as it must once its call has been given room.
    #[inline]
    pub(crate) fn check_room(&self, fp: Fp, code: &Lowered) -> VmResult<()> {
        if self
            .current()
            .contains(fp.0, code.frame_size as usize + SLACK)
        {
            Ok(())
        } else {
            Err(VmError::internal(
                "a frame is larger than the verifier allows",
            ))
        }
    }

    /// The frame for a precise call at this depth, whose arguments are at `fp`.
    ///
    /// # Safety
    /// `fp` is within the running frame, or at its end.
    #[inline]
    pub(crate) unsafe fn make_room(
        &mut self,
        fp: Fp,
        callee: &Function,
        code: &Lowered,
        depth: usize,
    ) -> VmResult<Fp> {
        if depth >= MAX_CALLS {
            return Err(VmError::internal("a call past the limit on depth"));
        }
        let bytes = FRAGMENT_FRAME_BYTES.max(code.frame_size as usize) + SLACK;
        if self.current().contains(fp.0, bytes) {
            return Ok(fp);
        }
        let index = self.crossings.len();
        if self
            .more
            .get(index)
            .is_none_or(|spare| spare.bytes() < bytes)
        {
            self.more.truncate(index);
            let words = bytes.max(SEGMENT_BYTES).div_ceil(size_of::<u64>());
            self.more
                .push(Reserved::try_new(words).ok_or(Limitation::StackSize)?);
        }
        let most_bytes = |values: usize| (values * MAX_SIZE as usize).min(SLACK);
        self.crossings.push(Crossing {
            depth,
            results: fp,
            result_bytes: most_bytes(callee.results().len()),
        });
        let start = self.current().start();
        // SAFETY: the slack follows the running frame, and the new segment is at least as large.
        unsafe { start.copy_from_nonoverlapping(fp.0, most_bytes(callee.params().len())) };
        Ok(Fp(start))
    }

    /// Comes after a precise call has returned to one at this depth.
    #[inline]
    pub(crate) fn note_return(&mut self, depth: usize) {
        let start = self.current().start();
        if let Some(crossing) = self.crossings.pop_if(|crossing| crossing.depth > depth) {
            // SAFETY: both places have room for the slack, as when the arguments were copied.
            unsafe {
                crossing
                    .results
                    .0
                    .copy_from_nonoverlapping(start, crossing.result_bytes)
            };
        }
    }

    /// Whether the bytes lie in the frames, the last of which has this start and size.
    pub(crate) fn is_in_frames(
        &self,
        start: *const u8,
        bytes: usize,
        fp: Fp,
        frame_size: u32,
    ) -> bool {
        if self.current().contains(start, bytes) {
            return start.addr() + bytes <= fp.at(Slot(frame_size)).addr();
        }
        let mut in_use = std::iter::once(&self.first).chain(&self.more[..self.crossings.len()]);
        in_use.any(|segment| segment.contains(start, bytes))
    }
}
