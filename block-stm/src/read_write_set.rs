//! What an incarnation read and wrote, and how it is validated.

use crate::{
    counters::CounterLog,
    deferred::Settlement,
    ids::{Position, ReadKind, WorkerId},
    map::{LocationId, Value, VersionId, VersionStatus, VersionedMap},
    sample::{Sample, SampledRead, SampledWrite},
};

pub(crate) struct ReadRecord {
    pub(crate) location: LocationId,
    pub(crate) version: VersionId,
    pub(crate) kind: ReadKind,
}

impl ReadRecord {
    /// Whether to wait for the writer of a version with this status. Metadata seldom changes when a
    /// transaction runs again.
    fn awaits(&self, status: VersionStatus) -> bool {
        status == VersionStatus::Estimate && self.kind == ReadKind::Whole
    }

    /// Whether reading `visible` instead would have made no difference.
    fn agrees_with<K, V: Value>(&self, map: &VersionedMap<K, V>, visible: VersionId) -> bool {
        visible == self.version
            || self.kind == ReadKind::ValueMetadata
                && map.value(self.version).same_outline(map.value(visible))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct WriteRecord {
    pub(crate) location: LocationId,
    pub(crate) version: VersionId,
}

/// What an incarnation read and wrote. Its buffers are used again and again.
#[derive(Default)]
pub(crate) struct ReadWriteSet {
    pub(crate) reads: Vec<ReadRecord>,
    pub(crate) writes: Vec<WriteRecord>,
    pub(crate) counters: CounterLog,
    /// The latest transaction whose write was read whole.
    pub(crate) latest_writer: Position,
    /// The execution was told to stop, so its result means nothing.
    pub(crate) is_interrupted: bool,
    /// Reads are listed even without speculation.
    pub(crate) is_sampling: bool,
}

impl ReadWriteSet {
    pub(crate) fn clear(&mut self) {
        self.reads.clear();
        self.writes.clear();
        self.counters.clear();
        self.latest_writer = Position::STORAGE;
        self.is_interrupted = false;
    }

    /// Whether each read would give the same now. This is final once all before it are committed.
    pub(crate) fn reads_hold<K, V: Value>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> bool {
        self.reads.iter().all(|read| {
            let (visible, _) = map.version_before(read.location, position);
            read.agrees_with(map, visible)
        })
    }

    /// Validates the reads of a published incarnation. One that is about to be outdated fails too.
    ///
    /// If this succeeds, any writer that outdates a read later will know: it finds either this
    /// incarnation's own version above its own, or the location watched.
    pub(crate) fn validate<K, V: Value>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> bool {
        let holds = |read: &ReadRecord| loop {
            // This comes before the lookup, as a writer looks at the watch after it has linked.
            let is_watched = map.is_watched(read.location, read.kind);
            let found = map.look_up(read.location, position);
            if !read.agrees_with(map, found.id) || read.awaits(found.version.status()) {
                return false;
            }
            if is_watched || found.is_overwritten {
                return true;
            }
            map.watch(read.location, read.kind);
        };
        !self.is_interrupted && self.reads.iter().all(holds)
    }

    /// The latest transaction that must run again before these reads are worth repeating.
    pub(crate) fn dependency<K, V>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> Option<Position> {
        let writer_of_estimate = |read: &ReadRecord| {
            let (_, version) = map.version_before(read.location, position);
            read.awaits(version.status()).then_some(version.writer)
        };
        self.reads.iter().filter_map(writer_of_estimate).max()
    }

    pub(crate) fn publish<K, V>(&self, map: &VersionedMap<K, V>) {
        for write in &self.writes {
            map.link(write.location, write.version);
        }
    }

    pub(crate) fn mark_writes<K, V>(&self, map: &VersionedMap<K, V>, status: VersionStatus) {
        for write in &self.writes {
            map.mark(write.version, status);
        }
    }

    /// Settles the counters of a transaction that runs alone.
    pub(crate) fn settle<K, V>(
        &self,
        map: &VersionedMap<K, V>,
        worker: WorkerId,
        position: Position,
    ) {
        self.counters
            .settle(&mut Settlement::<0>::new(map.deferred(), worker), position);
    }

    /// Whether the execution needed a result of the transaction just before it.
    pub(crate) fn follows_previous<K, V>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> bool {
        let counted = self.counters.latest_dependency(map.deferred(), position);
        self.latest_writer.max(counted).next() == position
    }

    /// The accesses of a committed execution, for a simulation.
    pub(crate) fn sample<K, V: Value>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> Sample {
        let read = |read: &ReadRecord| SampledRead {
            location: read.location.to_bits(),
            kind: read.kind,
        };
        let write = |write: &WriteRecord| {
            let before = map.value_before(write.location, position);
            SampledWrite {
                location: write.location.to_bits(),
                changes_metadata: !before.same_outline(map.value(write.version)),
            }
        };
        Sample {
            reads: self.reads.iter().map(read).collect(),
            writes: self.writes.iter().map(write).collect(),
            counters_changed: self.counters.changed().map(|id| id.to_bits()).collect(),
            counters_read: self
                .counters
                .observed()
                .iter()
                .map(|id| id.to_bits())
                .collect(),
            ..Sample::default()
        }
    }
}
