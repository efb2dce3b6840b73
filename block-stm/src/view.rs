//! The map as one execution sees it.

use crate::{
    counters::Counters,
    ids::{Position, ReadKind, WorkerId},
    map::{LocationId, Value, VersionId, VersionStatus, VersionedMap},
    read_write_set::{ReadRecord, ReadWriteSet, WriteRecord},
};

/// What a speculative execution asks of the transactions around it.
pub(crate) trait Neighbours: Sync {
    /// If `writer` is executing, waits until it is not, and returns true.
    fn wait_for(&self, writer: Position) -> bool;

    /// Whether no more results are wanted.
    fn is_halted(&self) -> bool;
}

/// An execution's access to the state that the transactions before it leave, as far as that is
/// known yet.
///
/// Reading a location twice may give two versions, and never gives the execution's own write: the
/// task remembers both.
pub struct View<'m, 'x, K, V> {
    pub(crate) map: &'m VersionedMap<K, V>,
    pub(crate) accesses: &'x mut ReadWriteSet,
    pub(crate) worker: WorkerId,
    pub(crate) position: Position,
    /// Present while earlier transactions are uncommitted.
    pub(crate) speculation: Option<&'x dyn Neighbours>,
}

impl<'m, K, V: Value> View<'m, '_, K, V> {
    /// The map, for finding and adding locations.
    #[inline]
    pub fn map(&self) -> &'m VersionedMap<K, V> {
        self.map
    }

    /// The same view, for a shorter time.
    #[inline]
    pub fn reborrow(&mut self) -> View<'_, '_, K, V> {
        View {
            accesses: self.accesses,
            ..*self
        }
    }

    /// The worker that runs the execution.
    #[inline]
    pub fn worker(&self) -> WorkerId {
        self.worker
    }

    /// Whether the execution may be seeing a state that never comes to be.
    pub fn is_speculative(&self) -> bool {
        self.speculation.is_some()
    }

    /// Reads a location. If the transaction that wrote it last is running again, waits for the new
    /// value.
    #[inline]
    pub fn read(
        &mut self,
        location: LocationId,
        kind: impl FnOnce(&V) -> ReadKind,
    ) -> (VersionId, &'m V) {
        let (mut id, mut version) = self.map.version_before(location, self.position);
        if let Some(neighbours) = self.speculation {
            // An estimate whose writer is itself waiting is read as it is. This execution will then
            // be aborted, but later ones learn from it what this transaction writes.
            let mut has_waited = true;
            while has_waited && version.status() == VersionStatus::Estimate {
                has_waited = neighbours.wait_for(version.writer);
                (id, version) = self.map.version_before(location, self.position);
            }
        }
        let kind = kind(&version.value);
        self.note(ReadRecord {
            location,
            version: id,
            kind,
        });
        if kind == ReadKind::Whole {
            self.note_writer(version.writer);
        }
        (id, &version.value)
    }

    /// Relies on the whole of a version that was read for its metadata.
    #[inline]
    pub fn rely_on_whole(&mut self, location: LocationId, version: VersionId) {
        self.note_writer(self.map.writer(version));
        match self.accesses.reads.last_mut() {
            Some(last) if last.version == version => last.kind = ReadKind::Whole,
            _ => self.note(ReadRecord {
                location,
                version,
                kind: ReadKind::Whole,
            }),
        }
    }

    #[inline]
    fn note(&mut self, read: ReadRecord) {
        if self.speculation.is_some() || self.accesses.is_sampling {
            self.accesses.reads.push(read);
        }
    }

    #[inline]
    fn note_writer(&mut self, writer: Position) {
        self.accesses.latest_writer = self.accesses.latest_writer.max(writer);
    }

    /// Writes a location. Other transactions see it once the execution has returned without an
    /// error.
    #[inline]
    pub fn write(&mut self, location: LocationId, value: V) -> &'m V {
        let version = self.map.stage(self.worker, self.position, value);
        self.accesses.writes.push(WriteRecord { location, version });
        self.map.value(version)
    }

    /// The deferred numbers.
    #[inline]
    pub fn counters(&mut self) -> Counters<'_> {
        Counters {
            log: &mut self.accesses.counters,
            table: self.map.deferred(),
            worker: self.worker,
            position: self.position,
        }
    }

    /// Whether the execution should give up, because it read something stale or is no longer
    /// wanted. What it then returns is ignored. The cost is that of validating its reads, so poll
    /// every some thousand steps.
    pub fn should_stop(&mut self) -> bool {
        let Some(neighbours) = self.speculation else {
            return false;
        };
        let accesses = &mut *self.accesses;
        accesses.is_interrupted = accesses.is_interrupted
            || neighbours.is_halted()
            || !accesses.reads_hold(self.map, self.position)
            || !accesses
                .counters
                .holds(|id| self.map.deferred().number_before(id, self.position));
        accesses.is_interrupted
    }
}
