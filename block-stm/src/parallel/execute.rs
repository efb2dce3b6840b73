//! The execution and validation tasks.

use super::{Incarnation, ParallelRun, WorkerContext};
use crate::{
    map::VersionStatus,
    read_write_set::ReadWriteSet,
    scheduler::TransactionStatus,
    task::{ExecutorTask, Failure},
    view::{Neighbours, View},
};

/// After this many, a transaction waits until all before it are committed. That bounds the work and
/// the memory that any block can waste. The model checks' blocks are too short to reach a higher
/// number.
const MOST_SPECULATIVE_INCARNATIONS: usize = if cfg!(test) { 3 } else { 6 };

impl<'m, T: ExecutorTask<'m>> ParallelRun<'_, 'm, T> {
    /// Marks a transaction as executing. False if it would read an estimate, and was parked
    /// instead.
    pub(crate) fn begin_execution(
        &self,
        context: &mut WorkerContext<'m, T>,
        index: usize,
    ) -> Result<bool, Failure<T::Error>> {
        let mut slot = self.scheduler.lock(index);
        let left_behind = slot.incarnation.take_if(|it| it.index != index);
        let dependency = slot.incarnation.as_ref().and_then(|it| self.dependency(it));
        if dependency.is_none() {
            self.scheduler
                .set_status(index, TransactionStatus::Executing);
        }
        drop(slot);
        if let Some(committed) = left_behind {
            self.make_output(context, committed)?;
        }
        if dependency.is_some() {
            self.reschedule(context, index, dependency);
        }
        Ok(dependency.is_none())
    }

    pub(crate) fn execute(
        &self,
        context: &mut WorkerContext<'m, T>,
        index: usize,
        neighbours: &dyn Neighbours,
    ) -> Incarnation<'m, T> {
        let map = self.task.map();
        let position = self.scheduler.position(index);
        let is_speculative = self.scheduler.committed() < index;
        let mut accesses = context.spare.pop().unwrap_or_default();
        accesses.clear();
        let worker = context
            .worker
            .get_or_insert_with(|| self.task.worker(context.id));
        let mut view = View {
            map,
            accesses: &mut accesses,
            worker: context.id,
            position,
            speculation: is_speculative.then_some(neighbours),
        };
        let result = Failure::catch(|| {
            self.task
                .execute(worker, self.start + index, &mut view)
                .map_err(Failure::Task)
        });
        if let Err(failure) = &result {
            accesses.writes.clear();
            if let Failure::Panic(_) = failure {
                context.worker = None;
            }
        }
        Incarnation {
            index,
            number: 0,
            result,
            is_chained: accesses.follows_previous(map, position),
            accesses,
            is_speculative,
            validated_wave: 0,
            raised_wave: 0,
        }
    }

    /// Puts an incarnation in the place of the last one, tells later readers, and validates it.
    pub(crate) fn publish(
        &self,
        context: &mut WorkerContext<'m, T>,
        mut incarnation: Incarnation<'m, T>,
    ) {
        let map = self.task.map();
        let index = incarnation.index;
        context.executions += 1;
        let place = context
            .unmaterialized
            .partition_point(|other| *other < index);
        context.unmaterialized.insert(place, index);

        let mut slot = self.scheduler.lock(index);
        incarnation.accesses.publish(map);
        let mut is_watched = false;
        let previous = slot.incarnation.take();
        if let Some(previous) = &previous {
            incarnation.number = previous.number + 1;
            incarnation.raised_wave = previous.raised_wave;
            previous.accesses.mark_writes(map, VersionStatus::Aborted);
            self.suspect_next_writers(context, previous);
            is_watched = self.changes_watched(&previous.accesses);
        }
        self.suspect_next_writers(context, &incarnation);
        if (is_watched || self.changes_watched(&incarnation.accesses))
            && let Some(wave) = self.scheduler.raise_wave(index)
        {
            incarnation.raised_wave = wave;
        }

        self.scheduler.take_suspicion(index);
        let incarnation = slot.incarnation.insert(incarnation);
        if self.is_valid(incarnation) {
            self.scheduler
                .set_status(index, TransactionStatus::Executed);
            let dependents = std::mem::take(&mut slot.dependents);
            drop(slot);
            for dependent in dependents {
                self.make_ready(context, dependent);
            }
        } else if self.abort(context, incarnation) {
            let dependency = self.dependency(incarnation);
            drop(slot);
            self.reschedule(context, index, dependency);
        }
        context.spare.extend(previous.map(|it| it.accesses));
    }

    /// Validates a transaction, if it is executed and a writer has asked for that.
    pub(crate) fn validate(&self, context: &mut WorkerContext<'m, T>, index: usize) {
        let mut slot = self.scheduler.lock(index);
        if !self
            .scheduler
            .has_status(index, TransactionStatus::Executed)
        {
            return;
        }
        let Some(incarnation) = &mut slot.incarnation else {
            return;
        };
        let is_due = self.scheduler.take_suspicion(index)
            || incarnation.validated_wave < self.scheduler.wave();
        if is_due && !self.is_valid(incarnation) && self.abort(context, incarnation) {
            let dependency = self.dependency(incarnation);
            drop(slot);
            self.reschedule(context, index, dependency);
        }
    }

    fn is_valid(&self, incarnation: &mut Incarnation<'m, T>) -> bool {
        incarnation.validated_wave = self.scheduler.wave();
        let position = self.scheduler.position(incarnation.index);
        incarnation.accesses.validate(self.task.map(), position)
    }

    /// Turns the incarnation's writes into estimates. False if the transaction is not to be
    /// rescheduled, but awaits its turn. The caller holds its lock.
    pub(super) fn abort(
        &self,
        context: &mut WorkerContext<'m, T>,
        incarnation: &Incarnation<'m, T>,
    ) -> bool {
        let may_speculate = incarnation.number + 1 < MOST_SPECULATIVE_INCARNATIONS;
        let status = if may_speculate {
            TransactionStatus::Aborted
        } else {
            TransactionStatus::AwaitsTurn
        };
        incarnation
            .accesses
            .mark_writes(self.task.map(), VersionStatus::Estimate);
        self.scheduler.set_status(incarnation.index, status);
        self.suspect_next_writers(context, incarnation);
        may_speculate
    }

    fn suspect_next_writers(
        &self,
        context: &mut WorkerContext<'m, T>,
        incarnation: &Incarnation<'m, T>,
    ) {
        let position = self.scheduler.position(incarnation.index);
        for write in &incarnation.accesses.writes {
            if let Some(writer) = self.task.map().next_writer(write.location, position) {
                let index = self.scheduler.index(writer);
                self.scheduler.suspect(index);
                if let Err(place) = context.suspects.binary_search_by(|other| index.cmp(other)) {
                    context.suspects.insert(place, index);
                }
            }
        }
    }

    /// Whether linking or aborting these writes has changed what a watcher sees.
    fn changes_watched(&self, accesses: &ReadWriteSet) -> bool {
        let map = self.task.map();
        accesses
            .writes
            .iter()
            .any(|write| map.changes_watched(write.location, write.version))
    }

    fn dependency(&self, incarnation: &Incarnation<'m, T>) -> Option<usize> {
        let position = self.scheduler.position(incarnation.index);
        let writer = incarnation.accesses.dependency(self.task.map(), position)?;
        Some(self.scheduler.index(writer))
    }

    fn reschedule(
        &self,
        context: &mut WorkerContext<'m, T>,
        index: usize,
        dependency: Option<usize>,
    ) {
        if !dependency.is_some_and(|dependency| self.scheduler.park(index, dependency)) {
            self.make_ready(context, index);
        }
    }

    /// The worker keeps the earliest ready transaction, and offers the others.
    pub(super) fn make_ready(&self, context: &mut WorkerContext<'m, T>, index: usize) {
        let own = context.next.get_or_insert(index);
        if *own != index {
            let later = index.max(*own);
            *own = index.min(*own);
            self.scheduler.push_ready(later);
        }
    }
}
