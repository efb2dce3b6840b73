//! Append-only storage that many workers fill at once, addressed by 32-bit indices.

use crossbeam_utils::CachePadded;
use std::sync::{
    OnceLock,
    atomic::{AtomicU32, Ordering::Relaxed},
};

const CHUNK: usize = 128;
/// Each shelf holds twice as many chunks as the one before, so a small arena is cheap to make.
const FIRST_SHELF: usize = 32;
const SHELVES: usize = 20;

type Chunk<T> = Box<[OnceLock<T>; CHUNK]>;
type Shelf<T> = Box<[OnceLock<Chunk<T>>]>;

fn empty_slots<T>(count: usize) -> Box<[OnceLock<T>]> {
    (0..count).map(|_| OnceLock::new()).collect()
}

/// A chunk's shelf, and its place there.
#[inline]
fn locate(chunk: usize) -> (usize, usize) {
    let shelf = (chunk / FIRST_SHELF + 1).ilog2() as usize;
    (shelf, chunk + FIRST_SHELF - (FIRST_SHELF << shelf))
}

/// Which of the engine's threads is at work. The calling thread is number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkerId(pub usize);

/// Entries never move, and live as long as the arena. Each worker fills chunks of its own, so that
/// appending shares no cache line. Index 0 is never used, and stands for "none" in links.
pub(crate) struct Arena<T> {
    shelves: [OnceLock<Shelf<T>>; SHELVES],
    cursors: Box<[CachePadded<AtomicU32>]>,
    chunks: CachePadded<AtomicU32>,
}

impl<T> Arena<T> {
    pub(crate) fn new(workers: usize) -> Self {
        let cursors = (0..workers).map(|_| CachePadded::default()).collect();
        Self { shelves: Default::default(), cursors, chunks: CachePadded::default() }
    }

    #[inline]
    fn slot(&self, index: u32) -> Option<&OnceLock<T>> {
        let (shelf, place) = locate(index as usize / CHUNK);
        Some(&self.shelves.get(shelf)?.get()?.get(place)?.get()?[index as usize % CHUNK])
    }

    /// The entry at an index that `push` returned.
    #[inline]
    pub(crate) fn get(&self, index: u32) -> &T {
        self.slot(index).and_then(OnceLock::get).expect("an id is used only with the map that made it")
    }

    #[inline]
    pub(crate) fn push(&self, worker: WorkerId, value: T) -> u32 {
        let cursor = &self.cursors[worker.0];
        let mut index = cursor.load(Relaxed);
        if (index as usize).is_multiple_of(CHUNK) {
            index = self.claim_chunk();
        }
        cursor.store(index + 1, Relaxed);
        let filled = self.slot(index).is_some_and(|slot| slot.set(value).is_ok());
        assert!(filled, "a worker id is used by one thread at a time");
        index
    }

    #[cold]
    fn claim_chunk(&self) -> u32 {
        let chunk = self.chunks.fetch_add(1, Relaxed) as usize;
        let (shelf, place) = locate(chunk);
        let chunks = self.shelves.get(shelf).expect("a map is dropped before it has 2^32 entries");
        chunks.get_or_init(|| empty_slots(FIRST_SHELF << shelf))[place]
            .get_or_init(|| empty_slots(CHUNK).try_into().unwrap_or_else(|_| unreachable!("the length is CHUNK")));
        (chunk * CHUNK).max(1) as u32
    }

    /// An upper bound on the number of entries.
    pub(crate) fn claimed(&self) -> usize {
        self.chunks.load(Relaxed) as usize * CHUNK
    }

    /// The bytes taken by the claimed chunks.
    pub(crate) fn bytes(&self) -> usize {
        self.claimed() * size_of::<OnceLock<T>>()
    }
}
