//! Sampled transactions as a task that the real engine can run.

use crate::{
    deferred::DeferredId,
    ids::{Position, ReadKind, WorkerId},
    map::{LocationId, Value, VersionedMap},
    sample::Sample,
    sync::{Mutex, lock},
    task::{ExecutorTask, Flow},
    view::View,
};
use hashbrown::{HashMap, HashSet};
use std::{convert::Infallible, time::Duration};

/// The last transactions to write a location, and to change its metadata.
#[derive(Clone, Copy)]
struct LastWriters {
    whole: usize,
    metadata: Option<usize>,
}

/// The samples of one call of the engine, and what each needs of the others.
pub(super) struct Trace<'a> {
    pub(super) samples: &'a [Sample],
    /// For each transaction, those whose results it read.
    dependencies: Vec<Vec<usize>>,
    /// For each write of each transaction, the one whose metadata the location then has.
    metadata: Vec<Vec<Option<usize>>>,
    written: HashMap<u32, LastWriters>,
    /// The reads that come without a write. A warm map has these locations watched.
    watched: HashSet<(u32, ReadKind)>,
}

impl<'a> Trace<'a> {
    pub(super) fn new(samples: &'a [Sample]) -> Self {
        let mut trace = Self {
            samples,
            dependencies: Vec::new(),
            metadata: Vec::new(),
            written: HashMap::new(),
            watched: HashSet::new(),
        };
        let mut counted = HashMap::new();
        for (index, sample) in samples.iter().enumerate() {
            let writers = sample.reads.iter().filter_map(|read| {
                let last = trace.written.get(&read.location)?;
                match read.kind {
                    ReadKind::Whole => Some(last.whole),
                    ReadKind::ValueMetadata => last.metadata,
                }
            });
            let counters = sample
                .counters_read
                .iter()
                .filter_map(|id| counted.get(id).copied());
            trace.dependencies.push(writers.chain(counters).collect());
            counted.extend(sample.counters_changed.iter().map(|id| (*id, index)));
            trace.add_writes(index);
        }
        trace
    }

    fn add_writes(&mut self, index: usize) {
        let sample = &self.samples[index];
        let mut metadata = Vec::new();
        for write in &sample.writes {
            let last = self.written.entry(write.location).or_insert(LastWriters {
                whole: index,
                metadata: None,
            });
            last.whole = index;
            if write.changes_metadata {
                last.metadata = Some(index);
            }
            metadata.push(last.metadata);
        }
        self.metadata.push(metadata);
        for read in &sample.reads {
            if self
                .written
                .get(&read.location)
                .is_none_or(|last| last.whole != index)
            {
                self.watched.insert((read.location, read.kind));
            }
        }
    }

    /// Whether any of the transactions writes the location.
    pub(super) fn is_written(&self, location: u32) -> bool {
        self.written.contains_key(&location)
    }

    /// Whether the transaction needs the one just before it.
    pub(super) fn is_chained(&self, index: usize) -> bool {
        self.dependencies[index].iter().any(|it| it + 1 == index)
    }

    pub(super) fn critical_path(&self) -> Duration {
        let mut executed_at: Vec<Duration> = Vec::with_capacity(self.samples.len());
        let mut longest = Duration::ZERO;
        for (sample, dependencies) in self.samples.iter().zip(&self.dependencies) {
            let start = dependencies
                .iter()
                .map(|it| executed_at[*it])
                .max()
                .unwrap_or_default();
            executed_at.push(start + sample.execute);
            longest = longest.max(start + sample.total());
        }
        longest
    }
}

/// A value that is nothing but its metadata: the transaction of the run that last changed that.
pub(super) struct MetadataWriter(Option<usize>);

impl Value for MetadataWriter {
    fn same_outline(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

pub(super) type ReplayMap = VersionedMap<u32, MetadataWriter>;

/// The transactions of a trace from `start` on.
pub(super) struct ReplayTask<'m> {
    pub(super) trace: &'m Trace<'m>,
    pub(super) start: usize,
    pub(super) map: &'m ReplayMap,
    pub(super) counters: Mutex<HashMap<u32, DeferredId>>,
}

impl ReplayTask<'_> {
    pub(super) fn location(&self, number: u32) -> LocationId {
        let hash = u64::from(number);
        if let Some(location) = self.map.find(hash, |key| *key == number) {
            return location;
        }
        let inserted = self
            .map
            .insert(WorkerId(0), hash, number, MetadataWriter(None));
        let location = inserted.unwrap_or_else(|winner| winner);
        for kind in [ReadKind::ValueMetadata, ReadKind::Whole] {
            if self.trace.watched.contains(&(number, kind)) {
                self.map.watch(location, kind);
            }
        }
        location
    }

    fn counter(&self, number: u32) -> DeferredId {
        let add = || self.map.deferred().add_number(WorkerId(0), 0);
        *lock(&self.counters).entry(number).or_insert_with(add)
    }
}

impl<'m> ExecutorTask<'m> for ReplayTask<'m> {
    type Key = u32;
    type Value = MetadataWriter;
    type Worker = ();
    type Executed = ();
    type Totals = ();
    type Output = ();
    type Error = Infallible;

    fn map(&self) -> &'m ReplayMap {
        self.map
    }

    fn worker(&self, _: WorkerId) {}

    fn sender(&self, index: usize) -> Option<u64> {
        self.trace.samples[index].sender
    }

    fn execute(
        &self,
        (): &mut (),
        index: usize,
        view: &mut View<'m, '_, u32, MetadataWriter>,
    ) -> Result<(), Infallible> {
        let sample = &self.trace.samples[index];
        for read in &sample.reads {
            view.read(self.location(read.location), |_| read.kind);
        }
        for number in &sample.counters_read {
            view.counters().read(self.counter(*number));
        }
        for number in &sample.counters_changed {
            view.counters().try_add(self.counter(*number), 1, u128::MAX);
        }
        for (write, metadata) in sample.writes.iter().zip(&self.trace.metadata[index]) {
            let value = MetadataWriter(metadata.filter(|writer| *writer >= self.start));
            view.write(self.location(write.location), value);
        }
        Ok(())
    }

    fn commit(&self, (): &mut (), _: usize, (): &()) -> Flow {
        Flow::CONTINUE
    }

    fn materialize(&self, (): &mut (), (): (), _: Position) -> Result<(), Infallible> {
        Ok(())
    }
}
