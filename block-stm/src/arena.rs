//! Append-only storage that many workers fill at once, addressed by 32-bit indices.

use crossbeam_utils::CachePadded;
use std::sync::{
    OnceLock,
    atomic::{AtomicU32, Ordering::Relaxed},
};

const CHUNK: usize = 128;
const SHELF: usize = 2048;
const SHELVES: usize = 2048;

type Table<T, const N: usize> = Box<[OnceLock<T>; N]>;

fn table<T, const N: usize>() -> Table<T, N> {
    let slots: Box<[OnceLock<T>]> = (0..N).map(|_| OnceLock::new()).collect();
    slots.try_into().unwrap_or_else(|_| unreachable!("the table has N slots"))
}

/// Which of the engine's threads is at work. The calling thread is number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkerId(pub usize);

/// Entries never move, and are dropped only by [`Arena::clear`]. Each worker fills chunks of its own, so that
/// appending shares no cache line. Index 0 is never used, and stands for "none" in links.
pub(crate) struct Arena<T> {
    shelves: Table<Table<Table<T, CHUNK>, SHELF>, SHELVES>,
    cursors: Box<[CachePadded<AtomicU32>]>,
    chunks: CachePadded<AtomicU32>,
}

impl<T> Arena<T> {
    pub(crate) fn new(workers: usize) -> Self {
        let cursors = (0..workers).map(|_| CachePadded::default()).collect();
        Self { shelves: table(), cursors, chunks: CachePadded::default() }
    }

    #[inline]
    fn slot(&self, index: u32) -> Option<&OnceLock<T>> {
        let index = index as usize;
        let chunk = self.shelves.get(index / CHUNK / SHELF)?.get()?[index / CHUNK % SHELF].get()?;
        Some(&chunk[index % CHUNK])
    }

    /// The entry at an index that `push` returned since the last `clear`.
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
        let shelf = self.shelves.get(chunk / SHELF).expect("a map is cleared before it has 2^29 entries");
        shelf.get_or_init(table)[chunk % SHELF].get_or_init(table);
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

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (1..self.claimed() as u32).filter_map(|index| Some((index, self.slot(index)?.get()?)))
    }

    /// Drops all entries. The chunks that were in use stay allocated for the next ones.
    pub(crate) fn clear(&mut self) {
        let used = std::mem::take(self.chunks.get_mut()) as usize;
        let shelves = self.shelves.iter_mut().map_while(OnceLock::get_mut);
        for (number, chunk) in shelves.flat_map(|shelf| shelf.iter_mut()).enumerate() {
            match chunk.get_mut() {
                Some(slots) if number < used => slots.iter_mut().for_each(|slot| drop(slot.take())),
                Some(_) => drop(chunk.take()),
                None => break,
            }
        }
        self.cursors.iter_mut().for_each(|cursor| *cursor.get_mut() = 0);
    }
}
