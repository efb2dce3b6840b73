//! Append-only storage that many workers fill at once, addressed by 32-bit indices.
//!
//! Every write to the map comes through here, and a `OnceLock` for each entry would cost several
//! times as much.
#![allow(unsafe_code)]

use crate::ids::WorkerId;
use crossbeam_utils::CachePadded;
use monomove_prefetch::{prefetch, prefetch_at};
use std::{
    cell::UnsafeCell,
    mem::MaybeUninit,
    sync::{
        OnceLock,
        atomic::{
            AtomicBool, AtomicU32,
            Ordering::{AcqRel, Acquire, Relaxed, Release},
        },
    },
};

/// How many indices a worker takes at a time.
const CHUNK: usize = 64;
/// Each segment holds twice as many chunks as the one before, so a small arena is cheap to make.
const FIRST_SEGMENT: usize = 16;
const SEGMENTS: usize = 22;

type Segment<T> = Box<[OnceLock<Box<[ArenaSlot<T>; CHUNK]>>]>;

/// All zeros is an empty slot.
struct ArenaSlot<T> {
    is_filled: AtomicBool,
    entry: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Drop for ArenaSlot<T> {
    fn drop(&mut self) {
        if *self.is_filled.get_mut() {
            // SAFETY: the slot is filled.
            unsafe { self.entry.get_mut().assume_init_drop() };
        }
    }
}

/// The segment of an index's chunk, and its place there.
#[inline(always)]
fn locate(index: u32) -> (usize, usize) {
    let shifted = index as usize / CHUNK + FIRST_SEGMENT;
    (
        (shifted.ilog2() - FIRST_SEGMENT.ilog2()) as usize,
        shifted - (1 << shifted.ilog2()),
    )
}

/// Entries never move, and live as long as the arena. Each worker fills chunks of its own, so that
/// appending shares no cache line. Index 0 is never used, and stands for "none" in links.
pub(crate) struct Arena<T> {
    segments: [OnceLock<Segment<T>>; SEGMENTS],
    cursors: Box<[CachePadded<AtomicU32>]>,
    chunks: CachePadded<AtomicU32>,
}

// SAFETY: a slot is written once, by the one thread that drew its index, and is read only after
// that is published.
unsafe impl<T: Send + Sync> Sync for Arena<T> {}

impl<T> Arena<T> {
    pub(crate) fn new(workers: usize) -> Self {
        let cursors = (0..workers).map(|_| CachePadded::default()).collect();
        Self {
            segments: Default::default(),
            cursors,
            chunks: CachePadded::default(),
        }
    }

    #[inline(always)]
    fn slot(&self, index: u32) -> Option<&ArenaSlot<T>> {
        let (segment, place) = locate(index);
        Some(&self.segments.get(segment)?.get()?.get(place)?.get()?[index as usize % CHUNK])
    }

    /// The entry at an index that `push` returned.
    #[inline(always)]
    pub(crate) fn get(&self, index: u32) -> &T {
        let slot = self.slot(index).filter(|slot| slot.is_filled.load(Acquire));
        let slot = slot.expect("an id is used only with the map that made it");
        // SAFETY: the slot is filled, and is never written again.
        unsafe { (*slot.entry.get()).assume_init_ref() }
    }

    /// Starts to load the entry at `index`, if there is one.
    #[inline(always)]
    pub(crate) fn prefetch(&self, index: u32) {
        if let Some(slot) = self.slot(index) {
            prefetch(slot);
        }
    }

    #[inline(always)]
    pub(crate) fn push(&self, worker: WorkerId, value: T) -> u32 {
        let index = self.next_index(worker);
        let slot = self
            .slot(index)
            .expect("a chunk is made when it is claimed");
        // SAFETY: `next_index` gives each index once, and nobody reads the entry before the flag is
        // set.
        unsafe { (*slot.entry.get()).write(value) };
        slot.is_filled.store(true, Release);
        // The next atomic operation would wait for a write that misses the cache.
        prefetch_at(
            std::ptr::from_ref(slot).wrapping_add(2).cast(),
            size_of::<ArenaSlot<T>>(),
        );
        index
    }

    /// An index that nobody else gets, even if two threads pass for one worker.
    #[inline(always)]
    fn next_index(&self, worker: WorkerId) -> u32 {
        let cursor = &self.cursors[worker.0];
        let index = cursor.load(Acquire);
        if (index as usize).is_multiple_of(CHUNK)
            || cursor
                .compare_exchange(index, index + 1, AcqRel, Relaxed)
                .is_err()
        {
            return self.claim_chunk(cursor);
        }
        index
    }

    #[cold]
    fn claim_chunk(&self, cursor: &AtomicU32) -> u32 {
        let first = self
            .chunks
            .fetch_add(1, Relaxed)
            .checked_mul(CHUNK as u32)
            .filter(|first| *first < 1 << 31);
        let first = first
            .expect("a map is dropped before it has 2^31 entries")
            .max(1);
        let (segment, place) = locate(first);
        let segment = self.segments[segment].get_or_init(|| {
            (0..FIRST_SEGMENT << segment)
                .map(|_| OnceLock::new())
                .collect()
        });
        // SAFETY: all zeros is a valid, empty slot.
        segment[place].get_or_init(|| unsafe { Box::new_zeroed().assume_init() });
        cursor.store(first + 1, Release);
        first
    }

    /// An upper bound on the number of entries.
    pub(crate) fn claimed(&self) -> usize {
        self.chunks.load(Relaxed) as usize * CHUNK
    }

    /// The bytes taken by the claimed chunks.
    pub(crate) fn bytes(&self) -> usize {
        self.claimed() * size_of::<ArenaSlot<T>>()
    }
}
