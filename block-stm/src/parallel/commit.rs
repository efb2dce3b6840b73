//! The commit task: the only part of a run that is serial.

use super::{CommitBatch, Committer, Incarnation, ParallelRun, WorkerContext};
use crate::{
    deferred::Settlement,
    scheduler::TransactionStatus,
    sync::lock,
    task::{ExecutorTask, Failure, Flow},
};

/// The most transactions that are committed before other workers are told. Their cache lines are
/// fetched together, and the shared cursors are written once.
const LONGEST_BATCH: usize = 16;
/// How many counters a batch writes only once. Those that most transactions change come first.
const HELD_COUNTERS: usize = if cfg!(test) { 1 } else { 8 };

impl<'m, T: ExecutorTask<'m>> ParallelRun<'_, 'm, T> {
    /// Commits the next transactions, as far as they are executed and valid.
    pub(crate) fn commit(
        &self,
        context: &mut WorkerContext<'m, T>,
    ) -> Result<CommitBatch, Failure<T::Error>> {
        let scheduler = &self.scheduler;
        let first = scheduler.committed();
        let is_waiting = |index: &usize| scheduler.awaits_committer(*index);
        let count = (first..first + LONGEST_BATCH)
            .take_while(is_waiting)
            .count();
        for index in first..first + count {
            scheduler.prefetch_for_commit(index);
        }
        let mut slots = [const { None }; LONGEST_BATCH];
        for (index, place) in (first..first + count).zip(&mut slots) {
            let slot = place.insert(scheduler.lock(index));
            if let Some(incarnation) = &slot.incarnation {
                incarnation.accesses.counters.prefetch();
            }
        }

        let mut committer = lock(&self.committer);
        let mut settlement = Settlement::new(self.task.map().deferred(), context.id);
        let mut batch = CommitBatch {
            committed: first..first,
            validations: 0,
            has_retry: false,
            is_last: false,
            window: 0,
        };
        for (index, mut slot) in (first..).zip(slots.iter_mut().map_while(Option::take)) {
            // A validation may have aborted it before the lock was taken.
            if batch.is_last || !scheduler.awaits_committer(index) {
                break;
            }
            let incarnation = slot
                .incarnation
                .as_ref()
                .expect("an executed transaction has an incarnation");
            if scheduler.has_status(index, TransactionStatus::AwaitsTurn)
                || !self.is_final(&committer, &settlement, incarnation, &mut batch)
            {
                self.abort(context, incarnation);
                scheduler.set_status(index, TransactionStatus::Aborted);
                batch.has_retry = true;
                break;
            }
            let Ok(executed) = &incarnation.result else {
                let failure = slot.incarnation.take().and_then(|it| it.result.err());
                return Err(failure.expect("the result is an error"));
            };
            incarnation
                .accesses
                .counters
                .settle(&mut settlement, scheduler.position(index));
            committer.required_wave = committer.required_wave.max(incarnation.raised_wave);
            match self
                .task
                .commit(committer.totals, self.start + index, executed)
            {
                Flow::Continue { window } => committer.window = window,
                Flow::Stop => committer.stopped = true,
            }
            let pays = committer
                .policy
                .note_parallel(incarnation.is_chained, incarnation.number);
            batch.is_last = committer.stopped || !pays;
            batch.committed.end += 1;
        }
        batch.window = committer.window.clamp(1, committer.policy.window());
        Ok(batch)
    }

    /// Whether an incarnation saw what the committed transactions before it have left.
    fn is_final(
        &self,
        committer: &Committer<'_, T::Totals>,
        settlement: &Settlement<'_, HELD_COUNTERS>,
        incarnation: &Incarnation<'m, T>,
        batch: &mut CommitBatch,
    ) -> bool {
        if !incarnation.is_speculative {
            return true;
        }
        let map = self.task.map();
        let position = self.scheduler.position(incarnation.index);
        let accesses = &incarnation.accesses;
        if self.scheduler.take_suspicion(incarnation.index)
            || incarnation.validated_wave < committer.required_wave
        {
            batch.validations += 1;
            if !accesses.reads_hold(map, position) {
                return false;
            }
        }
        debug_assert!(
            accesses.reads_hold(map, position),
            "a writer did not tell a reader"
        );
        accesses
            .counters
            .holds(|id| settlement.number_before(id, position))
    }

    /// Tells the other workers what was committed, and gives up the role.
    pub(crate) fn end_commits(&self, context: &mut WorkerContext<'m, T>, batch: &CommitBatch) {
        let window = (!batch.is_last).then_some(batch.window);
        self.scheduler.end_commits(batch.committed.end, window);
        if batch.has_retry {
            self.make_ready(context, batch.committed.end);
        } else if batch.committed.len() == LONGEST_BATCH
            && let Some(own) = context.next.take()
        {
            // There is probably more to commit, which this transaction should not wait for.
            self.scheduler.push_ready(own);
        }
    }
}
