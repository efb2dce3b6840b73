//! The multi-version map. Nothing in it takes a lock, and reading a value writes no shared memory.

use crate::{
    arena::Arena,
    deferred::DeferredTable,
    ids::{Position, ReadKind, WorkerId},
    sync::{AtomicU8, AtomicU32},
};
use std::{
    iter::successors,
    sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst},
};

const NONE: u32 = 0;
const MIN_BUCKETS: usize = 512;
/// The unlisted locations that a value points to are made just before its own, so a lookup asks for
/// these many too.
const NEIGHBOURS: u32 = 2;

/// What the map stores for a key, one for each write.
pub trait Value: Send + Sync {
    /// Whether a transaction that saw only the metadata of `self` (that it exists, say) would see
    /// the same of `other`. This must be an equivalence.
    fn same_outline(&self, other: &Self) -> bool;
}

/// A key of a [`VersionedMap`], with its versions. Valid only in the map that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocationId(u32);

impl LocationId {
    pub(crate) fn to_bits(self) -> u32 {
        self.0
    }
}

/// One value of a location. Valid only in the map that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VersionId(u32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VersionStatus {
    Live,
    /// Its writer must run again, and will probably write the location again.
    Estimate,
    Aborted,
}

struct Location<K> {
    /// The newest version. Versions are linked by falling position, down to the one from storage.
    newest: AtomicU32,
    hash: u32,
    next_in_bucket: AtomicU32,
    /// The greatest [`ReadKind`] of any speculative read that came without a write, or zero. It
    /// never falls, so a location that all transactions read is written only once.
    watched: AtomicU8,
    key: K,
}

pub(crate) struct Version<V> {
    pub(crate) writer: Position,
    older: AtomicU32,
    status: AtomicU8,
    pub(crate) value: V,
}

impl<V> Version<V> {
    fn new(writer: Position, value: V) -> Self {
        Self {
            writer,
            older: AtomicU32::new(NONE),
            status: AtomicU8::new(VersionStatus::Live as u8),
            value,
        }
    }

    #[inline]
    pub(crate) fn status(&self) -> VersionStatus {
        match self.status.load(SeqCst) {
            0 => VersionStatus::Live,
            1 => VersionStatus::Estimate,
            _ => VersionStatus::Aborted,
        }
    }
}

/// The version that a transaction sees.
pub(crate) struct VisibleVersion<'a, V> {
    pub(crate) id: VersionId,
    pub(crate) version: &'a Version<V>,
    /// The transaction has itself published a version of the location.
    pub(crate) is_overwritten: bool,
}

/// For each key, the value in storage and those that transactions wrote; and the deferred values
/// that they hold.
///
/// The caller hashes and compares keys itself, so a lookup needs no owned key.
pub struct VersionedMap<K, V> {
    buckets: Box<[AtomicU32]>,
    locations: Arena<Location<K>>,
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
            locations: Arena::new(workers),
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
            for back in 1..=NEIGHBOURS {
                self.locations.prefetch(at.wrapping_sub(back));
            }
            let location = self.locations.get(at);
            if location.hash == hash {
                self.versions.prefetch(location.newest.load(Relaxed));
                if matches(&location.key) {
                    return Some(LocationId(at));
                }
            }
            at = location.next_in_bucket.load(Acquire);
        }
        None
    }

    /// The location whose key has this hash and `matches`.
    #[inline]
    pub fn find(&self, hash: u64, matches: impl Fn(&K) -> bool) -> Option<LocationId> {
        self.search(
            self.bucket(hash as u32).load(Acquire),
            NONE,
            hash as u32,
            matches,
        )
    }

    /// Adds a key with its value in storage. If another worker was first, its location is returned
    /// as the error.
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
        let index = self.add_location(worker, hash, key, stored);
        let location = self.locations.get(index);
        let bucket = self.bucket(hash);
        let mut first = bucket.load(Acquire);
        let mut searched = NONE;
        loop {
            if let Some(winner) = self.search(first, searched, hash, |key| *key == location.key) {
                return Err(winner);
            }
            location.next_in_bucket.store(first, Release);
            match bucket.compare_exchange(first, index, AcqRel, Acquire) {
                Ok(_) => return Ok(LocationId(index)),
                Err(newer) => {
                    searched = first;
                    first = newer;
                }
            }
        }
    }

    /// Adds a location that [`VersionedMap::find`] never returns: it is reached through the values
    /// of other locations.
    pub fn insert_unlisted(&self, worker: WorkerId, key: K, stored: V) -> LocationId {
        LocationId(self.add_location(worker, 0, key, stored))
    }

    #[inline]
    fn add_location(&self, worker: WorkerId, hash: u32, key: K, stored: V) -> u32 {
        let newest = AtomicU32::new(
            self.versions
                .push(worker, Version::new(Position::STORAGE, stored)),
        );
        self.locations.push(
            worker,
            Location {
                newest,
                hash,
                next_in_bucket: AtomicU32::new(NONE),
                watched: AtomicU8::new(0),
                key,
            },
        )
    }

    /// Starts to load a location's newest version.
    #[inline]
    pub fn prefetch(&self, location: LocationId) {
        self.versions
            .prefetch(self.locations.get(location.0).newest.load(Relaxed));
    }

    /// A location's key.
    #[inline]
    pub fn key(&self, location: LocationId) -> &K {
        &self.locations.get(location.0).key
    }

    /// A version's value.
    #[inline]
    pub fn value(&self, version: VersionId) -> &V {
        &self.versions.get(version.0).value
    }

    /// A location's value just before `position`. It is final once all earlier transactions are
    /// committed.
    #[inline]
    pub fn value_before(&self, location: LocationId, position: Position) -> &V {
        &self.version_before(location, position).1.value
    }

    /// The counters, snapshots and derived strings.
    #[inline]
    pub fn deferred(&self) -> &DeferredTable {
        &self.deferred
    }

    #[inline]
    pub(crate) fn version_before(
        &self,
        location: LocationId,
        position: Position,
    ) -> (VersionId, &Version<V>) {
        let found = self.look_up(location, position);
        (found.id, found.version)
    }

    #[inline]
    pub(crate) fn look_up(
        &self,
        location: LocationId,
        position: Position,
    ) -> VisibleVersion<'_, V> {
        let mut at = self.locations.get(location.0).newest.load(SeqCst);
        let mut is_overwritten = false;
        loop {
            let version = self.versions.get(at);
            let is_kept = || version.status() != VersionStatus::Aborted;
            if version.writer == Position::STORAGE || version.writer < position && is_kept() {
                return VisibleVersion {
                    id: VersionId(at),
                    version,
                    is_overwritten,
                };
            }
            is_overwritten |= version.writer == position && is_kept();
            at = version.older.load(SeqCst);
        }
    }

    /// The versions from `first` down to the stored one, aborted ones included.
    fn versions_from<'a>(&'a self, first: &'a AtomicU32) -> impl Iterator<Item = &'a Version<V>> {
        let mut link = Some(first);
        std::iter::from_fn(move || {
            let version = self.versions.get(link?.load(SeqCst));
            link = (version.writer != Position::STORAGE).then_some(&version.older);
            Some(version)
        })
    }

    fn versions_after(
        &self,
        location: LocationId,
        position: Position,
    ) -> impl Iterator<Item = &Version<V>> {
        self.versions_from(&self.locations.get(location.0).newest)
            .take_while(move |version| version.writer > position)
    }

    /// The first transaction after `position` that has a version of the location.
    pub(crate) fn next_writer(&self, location: LocationId, position: Position) -> Option<Position> {
        let kept = self
            .versions_after(location, position)
            .filter(|version| version.status() != VersionStatus::Aborted);
        kept.last().map(|version| version.writer)
    }

    /// How many versions a transaction at `position` walks past.
    pub(crate) fn later_versions(&self, location: LocationId, position: Position) -> usize {
        self.versions_after(location, position).count()
    }

    /// Has writers of the location raise a wave from now on, if a read of this kind would see them.
    pub(crate) fn watch(&self, location: LocationId, kind: ReadKind) {
        self.locations
            .get(location.0)
            .watched
            .fetch_max(kind as u8, SeqCst);
    }

    #[inline]
    pub(crate) fn is_watched(&self, location: LocationId, kind: ReadKind) -> bool {
        self.locations.get(location.0).watched.load(SeqCst) >= kind as u8
    }

    /// Whether a watcher must know that this version has just been linked, or aborted.
    ///
    /// For metadata, it is enough to compare with the next version down, even while others change
    /// the list. If a reader's version and the final one differ, then following such comparisons
    /// down from both ends at the stored version, so one of them differed.
    pub(crate) fn changes_watched(&self, location: LocationId, id: VersionId) -> bool
    where
        V: Value,
    {
        if !self.is_watched(location, ReadKind::ValueMetadata) {
            return false;
        }

        let version = self.versions.get(id.0);
        self.is_watched(location, ReadKind::Whole)
            || self
                .versions_from(&version.older)
                .find(|below| below.status() != VersionStatus::Aborted)
                .is_none_or(|below| !below.value.same_outline(&version.value))
    }

    /// Makes a version that nobody can see until it is linked.
    #[inline]
    pub(crate) fn stage(&self, worker: WorkerId, writer: Position, value: V) -> VersionId {
        VersionId(self.versions.push(worker, Version::new(writer, value)))
    }

    /// Links a version ahead of all with the same or a lower position. Nothing is ever unlinked.
    #[inline]
    pub(crate) fn link(&self, location: LocationId, id: VersionId) {
        let version = self.versions.get(id.0);
        let mut link = &self.locations.get(location.0).newest;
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

    pub(crate) fn mark(&self, version: VersionId, status: VersionStatus) {
        self.versions
            .get(version.0)
            .status
            .store(status as u8, SeqCst);
    }

    /// All locations that can be found, in no particular order.
    pub fn cells(&self) -> impl Iterator<Item = LocationId> {
        let listed = |link: &AtomicU32| Some(link.load(Acquire)).filter(|index| *index != NONE);
        let chain = move |first| {
            successors(listed(first), move |index| {
                listed(&self.locations.get(*index).next_in_bucket)
            })
        };
        self.buckets.iter().flat_map(chain).map(LocationId)
    }

    /// The map's own memory, without what keys and values point to.
    pub fn bytes(&self) -> usize {
        self.locations.bytes()
            + self.versions.bytes()
            + self.deferred.bytes()
            + size_of_val(&*self.buckets)
    }

    /// Whether lookups have become slow enough to be worth stopping for [`VersionedMap::reserve`].
    pub fn is_crowded(&self) -> bool {
        self.locations.claimed() > 4 * self.buckets.len()
    }

    /// Keeps lookups fast for `more` further keys.
    pub fn reserve(&mut self, more: usize) {
        let wanted = self.locations.claimed() + more;
        if wanted <= self.buckets.len() {
            return;
        }
        let listed: Vec<_> = self.cells().collect();
        self.buckets = buckets((2 * wanted).next_power_of_two());
        for LocationId(index) in listed {
            let location = self.locations.get(index);
            let bucket = self.bucket(location.hash);
            location.next_in_bucket.store(bucket.load(Relaxed), Relaxed);
            bucket.store(index, Relaxed);
        }
    }

    /// The deferred values, which a host may carry over into a new map.
    pub fn deferred_mut(&mut self) -> &mut DeferredTable {
        &mut self.deferred
    }
}
