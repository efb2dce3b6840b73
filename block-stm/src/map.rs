//! The multi-version map. Nothing in it takes a lock, and reading it writes no shared memory.

use crate::{
    WorkerId,
    arena::Arena,
    deferred::DeferredTable,
    sync::{AtomicU8, AtomicU32},
};
use std::{
    iter::successors,
    sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst},
};

const NONE: u32 = 0;
const MIN_BUCKETS: usize = 512;
/// The unlisted cells that a value points to are made just before its own, so a lookup asks for these many too.
const NEIGHBOURS: u32 = 2;

/// What the map stores for a key, one for each write.
pub trait Value: Send + Sync {
    /// Whether a transaction that saw only the outline of `self` (that it exists, say) would see the same of `other`.
    fn same_outline(&self, other: &Self) -> bool;
}

/// A transaction's place in the order of all that ran on a map. It keeps rising across blocks, so that one block's
/// last writes are the next one's state without being copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub(crate) u64);

impl Position {
    /// Where values from storage stand.
    pub(crate) const STORAGE: Self = Self(0);
    /// After every transaction.
    pub const END: Self = Self(u64::MAX);

    /// The position from which this transaction's own writes are visible.
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// A key of a [`VersionedMap`], with its versions. Valid only in the map that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocationId(u32);

/// One value of a cell. Valid only in the map that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VersionId(u32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Live,
    /// Its writer is running again, and will probably write the cell again.
    Estimate,
    Withdrawn,
}

struct Cell<K> {
    /// The newest version. Versions are linked by falling position, down to the one from storage.
    newest: AtomicU32,
    hash: u32,
    next_in_bucket: AtomicU32,
    key: K,
}

pub(crate) struct Version<V> {
    pub(crate) writer: Position,
    older: AtomicU32,
    standing: AtomicU8,
    pub(crate) value: V,
}

impl<V> Version<V> {
    fn new(writer: Position, value: V) -> Self {
        Self {
            writer,
            older: AtomicU32::new(NONE),
            standing: AtomicU8::new(Standing::Live as u8),
            value,
        }
    }

    #[inline]
    pub(crate) fn is(&self, standing: Standing) -> bool {
        self.standing.load(SeqCst) == standing as u8
    }
}

/// For each key, the value in storage and those that transactions wrote; and the deferred values that they hold.
///
/// The caller hashes and compares keys itself, so a lookup needs no owned key.
pub struct VersionedMap<K, V> {
    buckets: Box<[AtomicU32]>,
    cells: Arena<Cell<K>>,
    versions: Arena<Version<V>>,
    deferred: DeferredTable,
}

fn buckets(count: usize) -> Box<[AtomicU32]> {
    (0..count).map(|_| AtomicU32::new(NONE)).collect()
}

impl<K, V> VersionedMap<K, V> {
    /// An empty map for workers numbered below `workers`.
    pub fn new(workers: usize) -> Self {
        Self {
            buckets: buckets(MIN_BUCKETS),
            cells: Arena::new(workers),
            versions: Arena::new(workers),
            deferred: DeferredTable::new(workers),
        }
    }

    #[inline]
    fn bucket(&self, hash: u32) -> &AtomicU32 {
        &self.buckets[hash as usize & (self.buckets.len() - 1)]
    }

    #[inline]
    fn search(
        &self,
        from: u32,
        until: u32,
        hash: u32,
        matches: impl Fn(&K) -> bool,
    ) -> Option<LocationId> {
        let mut at = from;
        while at != until {
            (1..=NEIGHBOURS).for_each(|back| self.cells.prefetch(at.wrapping_sub(back)));
            let cell = self.cells.get(at);
            if cell.hash == hash {
                self.versions.prefetch(cell.newest.load(Relaxed));
                if matches(&cell.key) {
                    return Some(LocationId(at));
                }
            }
            at = cell.next_in_bucket.load(Acquire);
        }
        None
    }

    /// The cell whose key has this hash and `matches`.
    #[inline]
    pub fn find(&self, hash: u64, matches: impl Fn(&K) -> bool) -> Option<LocationId> {
        self.search(
            self.bucket(hash as u32).load(Acquire),
            NONE,
            hash as u32,
            matches,
        )
    }

    /// Adds a key with its value in storage. If another worker was first, its cell is returned as the error.
    pub fn insert(
        &self,
        worker: WorkerId,
        hash: u64,
        key: K,
        stored: V,
    ) -> Result<LocationId, LocationId>
    where
        K: PartialEq,
    {
        let hash = hash as u32;
        let index = self.add_cell(worker, hash, key, stored);
        let (cell, bucket) = (self.cells.get(index), self.bucket(hash));
        let (mut first, mut searched) = (bucket.load(Acquire), NONE);
        loop {
            if let Some(winner) = self.search(first, searched, hash, |key| *key == cell.key) {
                return Err(winner);
            }
            cell.next_in_bucket.store(first, Release);
            match bucket.compare_exchange(first, index, AcqRel, Acquire) {
                Ok(_) => return Ok(LocationId(index)),
                Err(newer) => (searched, first) = (first, newer),
            }
        }
    }

    /// Adds a cell that [`VersionedMap::find`] never returns: it is reached through the values of other cells.
    pub fn insert_unlisted(&self, worker: WorkerId, key: K, stored: V) -> LocationId {
        LocationId(self.add_cell(worker, 0, key, stored))
    }

    #[inline]
    fn add_cell(&self, worker: WorkerId, hash: u32, key: K, stored: V) -> u32 {
        let newest = AtomicU32::new(
            self.versions
                .push(worker, Version::new(Position::STORAGE, stored)),
        );
        self.cells.push(
            worker,
            Cell {
                newest,
                hash,
                next_in_bucket: AtomicU32::new(NONE),
                key,
            },
        )
    }

    /// Starts to load a cell's newest version.
    #[inline]
    pub fn prefetch(&self, cell: LocationId) {
        self.versions
            .prefetch(self.cells.get(cell.0).newest.load(Relaxed));
    }

    /// A cell's key.
    #[inline]
    pub fn key(&self, cell: LocationId) -> &K {
        &self.cells.get(cell.0).key
    }

    /// A version's value.
    #[inline]
    pub fn value(&self, version: VersionId) -> &V {
        &self.versions.get(version.0).value
    }

    /// A cell's value just before `position`. It is final once all earlier transactions are committed.
    #[inline]
    pub fn value_before(&self, cell: LocationId, position: Position) -> &V {
        &self.version_before(cell, position).1.value
    }

    /// The counters, snapshots and derived strings.
    #[inline]
    pub fn deferred(&self) -> &DeferredTable {
        &self.deferred
    }

    #[inline]
    pub(crate) fn version_before(
        &self,
        cell: LocationId,
        position: Position,
    ) -> (VersionId, &Version<V>) {
        let mut at = self.cells.get(cell.0).newest.load(SeqCst);
        loop {
            let version = self.versions.get(at);
            if version.writer == Position::STORAGE
                || version.writer < position && !version.is(Standing::Withdrawn)
            {
                return (VersionId(at), version);
            }
            at = version.older.load(SeqCst);
        }
    }

    /// Makes a version that nobody can see until it is linked.
    #[inline]
    pub(crate) fn stage(&self, worker: WorkerId, writer: Position, value: V) -> VersionId {
        VersionId(self.versions.push(worker, Version::new(writer, value)))
    }

    /// Links a version ahead of all with the same or a lower position. Nothing is ever unlinked.
    #[inline]
    pub(crate) fn link(&self, cell: LocationId, id: VersionId) {
        let version = self.versions.get(id.0);
        let mut link = &self.cells.get(cell.0).newest;
        loop {
            let at = link.load(SeqCst);
            let other = self.versions.get(at);
            if other.writer > version.writer {
                link = &other.older;
                continue;
            }
            version.older.store(at, Relaxed);
            if link.compare_exchange(at, id.0, SeqCst, SeqCst).is_ok() {
                return;
            }
        }
    }

    #[inline]
    pub(crate) fn writer(&self, version: VersionId) -> Position {
        self.versions.get(version.0).writer
    }

    pub(crate) fn mark(&self, version: VersionId, standing: Standing) {
        self.versions
            .get(version.0)
            .standing
            .store(standing as u8, SeqCst);
    }

    /// All cells that can be found, in no particular order.
    pub fn cells(&self) -> impl Iterator<Item = LocationId> {
        let listed = |link: &AtomicU32| Some(link.load(Acquire)).filter(|index| *index != NONE);
        let chain = move |first| {
            successors(listed(first), move |index| {
                listed(&self.cells.get(*index).next_in_bucket)
            })
        };
        self.buckets.iter().flat_map(chain).map(LocationId)
    }

    /// The map's own memory, without what keys and values point to.
    pub fn bytes(&self) -> usize {
        self.cells.bytes()
            + self.versions.bytes()
            + self.deferred.bytes()
            + size_of_val(&*self.buckets)
    }

    /// Whether lookups have become slow enough to be worth stopping for [`VersionedMap::reserve`].
    pub fn is_crowded(&self) -> bool {
        self.cells.claimed() > 4 * self.buckets.len()
    }

    /// Keeps lookups fast for `more` further keys.
    pub fn reserve(&mut self, more: usize) {
        let wanted = self.cells.claimed() + more;
        if wanted <= self.buckets.len() {
            return;
        }
        let listed: Vec<_> = self.cells().collect();
        self.buckets = buckets((2 * wanted).next_power_of_two());
        for LocationId(index) in listed {
            let cell = self.cells.get(index);
            let bucket = self.bucket(cell.hash);
            cell.next_in_bucket.store(bucket.load(Relaxed), Relaxed);
            bucket.store(index, Relaxed);
        }
    }

    /// The deferred values, which a host may carry over into a new map.
    pub fn deferred_mut(&mut self) -> &mut DeferredTable {
        &mut self.deferred
    }
}
