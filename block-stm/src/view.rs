//! The map as one execution sees it, and the record that the execution leaves.

use crate::{
    Counters, LocationId, Position, Sample, Value, VersionId, VersionedMap, WorkerId,
    counters::CounterLog, map::Standing, scheduler::Scheduler,
};

/// How much of a value an execution relies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadKind {
    /// Only what [`Value::same_outline`] compares.
    ValueMetadata,
    /// All of it.
    Whole,
}

struct Read {
    cell: LocationId,
    version: VersionId,
    reliance: ReadKind,
}

/// What an execution read and wrote. Its buffers are used again and again.
#[derive(Default)]
pub(crate) struct Footprint {
    reads: Vec<Read>,
    writes: Vec<(LocationId, VersionId)>,
    counters: CounterLog,
    /// The latest transaction whose write was read whole.
    latest_writer: Position,
    /// The execution was told to stop, so its result means nothing.
    interrupted: bool,
    /// Reads are listed even without speculation.
    pub(crate) sampling: bool,
}

impl Footprint {
    pub(crate) fn clear(&mut self) {
        self.reads.clear();
        self.writes.clear();
        self.counters.clear();
        (self.latest_writer, self.interrupted) = (Position::STORAGE, false);
    }

    fn reads_hold<K, V: Value>(&self, map: &VersionedMap<K, V>, position: Position) -> bool {
        self.reads.iter().all(|read| {
            let (id, now) = map.version_before(read.cell, position);
            id == read.version
                || read.reliance == ReadKind::ValueMetadata
                    && map.value(read.version).same_outline(&now.value)
        })
    }

    /// Whether the execution saw what it would see now. This is final once all before it are committed.
    pub(crate) fn is_valid<K, V: Value>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> bool {
        !self.interrupted
            && self.reads_hold(map, position)
            && self.counters.holds(map.deferred(), position)
    }

    pub(crate) fn publish<K, V>(&self, map: &VersionedMap<K, V>) {
        self.writes
            .iter()
            .for_each(|(cell, version)| map.link(*cell, *version));
    }

    pub(crate) fn mark_writes<K, V>(&self, map: &VersionedMap<K, V>, standing: Standing) {
        self.writes
            .iter()
            .for_each(|(_, version)| map.mark(*version, standing));
    }

    pub(crate) fn settle<K, V>(
        &self,
        map: &VersionedMap<K, V>,
        worker: WorkerId,
        position: Position,
    ) {
        self.counters.settle(map.deferred(), worker, position);
    }

    /// The dependencies of an execution, for a simulation.
    pub(crate) fn sample<K, V: Value>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> Sample {
        let distance = |writer: Position| {
            (writer != Position::STORAGE).then(|| (position.0 - writer.0) as usize)
        };
        let matters = |read: &&Read| {
            let earlier = map.value_before(read.cell, map.writer(read.version));
            read.reliance == ReadKind::Whole || !earlier.same_outline(map.value(read.version))
        };
        Sample {
            reads_from: self
                .reads
                .iter()
                .filter(matters)
                .filter_map(|read| distance(map.writer(read.version)))
                .collect(),
            counts_on: distance(self.counters.latest_dependency(map.deferred(), position)),
            ..Sample::default()
        }
    }

    /// Whether the execution needed a result of the transaction just before it.
    pub(crate) fn follows_previous<K, V>(
        &self,
        map: &VersionedMap<K, V>,
        position: Position,
    ) -> bool {
        self.latest_writer
            .max(self.counters.latest_dependency(map.deferred(), position))
            .next()
            == position
    }
}

/// An execution's access to the state that the transactions before it leave, as far as that is known yet.
///
/// Reading a cell twice may give two versions, and never gives the execution's own write: the task remembers both.
pub struct View<'m, 'x, K, V> {
    pub(crate) map: &'m VersionedMap<K, V>,
    pub(crate) footprint: &'x mut Footprint,
    pub(crate) worker: WorkerId,
    pub(crate) position: Position,
    /// Present while earlier transactions are uncommitted.
    pub(crate) speculation: Option<&'x Scheduler>,
}

impl<'m, K, V: Value> View<'m, '_, K, V> {
    /// The map, for finding and adding cells.
    #[inline]
    pub fn map(&self) -> &'m VersionedMap<K, V> {
        self.map
    }

    /// The same view, for a shorter time.
    #[inline]
    pub fn reborrow(&mut self) -> View<'_, '_, K, V> {
        View {
            footprint: self.footprint,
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

    /// Reads a cell. If the transaction that wrote it last is running again, waits for the new value.
    #[inline]
    pub fn read(
        &mut self,
        cell: LocationId,
        reliance: impl FnOnce(&V) -> ReadKind,
    ) -> (VersionId, &'m V) {
        let (mut id, mut version) = self.map.version_before(cell, self.position);
        if let Some(scheduler) = self.speculation {
            while version.is(Standing::Estimate) && scheduler.wait_for_commit(version.writer) {
                (id, version) = self.map.version_before(cell, self.position);
            }
        }
        let reliance = reliance(&version.value);
        self.note(Read {
            cell,
            version: id,
            reliance,
        });
        if reliance == ReadKind::Whole {
            self.footprint.latest_writer = self.footprint.latest_writer.max(version.writer);
        }
        (id, &version.value)
    }

    /// Relies on the whole of a version that was read for its outline.
    #[inline]
    pub fn rely_on_whole(&mut self, cell: LocationId, version: VersionId) {
        self.footprint.latest_writer = self.footprint.latest_writer.max(self.map.writer(version));
        self.note(Read {
            cell,
            version,
            reliance: ReadKind::Whole,
        });
    }

    #[inline]
    fn note(&mut self, read: Read) {
        if self.speculation.is_some() || self.footprint.sampling {
            self.footprint.reads.push(read);
        }
    }

    /// Writes a cell. Other transactions see it once the execution has returned without an error.
    #[inline]
    pub fn write(&mut self, cell: LocationId, value: V) -> &'m V {
        let version = self.map.stage(self.worker, self.position, value);
        self.footprint.writes.push((cell, version));
        self.map.value(version)
    }

    /// The deferred numbers.
    #[inline]
    pub fn counters(&mut self) -> Counters<'_> {
        Counters {
            log: &mut self.footprint.counters,
            table: self.map.deferred(),
            worker: self.worker,
            position: self.position,
        }
    }

    /// Whether the execution should give up, because it read something stale or is no longer wanted. What it then
    /// returns is ignored. The cost is that of validating its reads, so poll every some thousand steps.
    pub fn should_stop(&mut self) -> bool {
        let Some(scheduler) = self.speculation else {
            return false;
        };
        self.footprint.interrupted =
            scheduler.is_halted() || !self.footprint.is_valid(self.map, self.position);
        self.footprint.interrupted
    }
}
