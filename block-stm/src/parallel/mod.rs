//! A parallel run: the tasks that workers take, and the loop that each goes through.
//!
//! - **Execute** runs a transaction on the latest versions, publishes its writes, and validates it.
//! - **Validate** checks its reads again. If they fail, its writes become estimates, and it is
//!   parked on the writer that it needs or is made ready to run again.
//! - **Commit** makes transactions final, in order, and settles their counters.
//! - **Materialize** turns a committed transaction into its output.
//!
//! A commit looks at no read unless a writer has asked for it. Whoever links or aborts a version
//! tells the later readers of its location, in one of two ways:
//!
//! - Most readers write the location too, so the writer finds the next one in the list of versions,
//!   and marks it *suspect*.
//! - A reader that does not write it has marked it *watched*. The writer then raises a *wave*, and
//!   no later transaction commits unless it has been validated since.
//!
//! A reader links or watches and then validates; a writer links and then looks. So one of the two
//! sees the other. Both happen before the writer can commit, and so before the reader can.

mod commit;
mod execute;

use crate::{
    ids::{Position, WorkerId},
    map::VersionStatus,
    policy::SpeculationPolicy,
    read_write_set::ReadWriteSet,
    scheduler::Scheduler,
    sync::{Mutex, lock},
    task::{ExecutorTask, Failure},
};
use crossbeam_utils::CachePadded;
use std::{collections::VecDeque, ops::Range};

/// What a worker does next, with the index of a transaction.
#[derive(Clone, Copy, Debug)]
pub(crate) enum WorkItem {
    Execute(usize),
    Validate(usize),
    /// The worker has become the committer.
    Commit,
    Materialize(usize),
}

/// One execution of a transaction.
pub(crate) struct Incarnation<'m, T: ExecutorTask<'m>> {
    pub(crate) index: usize,
    /// How many came before it.
    number: usize,
    result: Result<T::Executed, Failure<T::Error>>,
    accesses: ReadWriteSet,
    /// It began before all earlier transactions were committed.
    is_speculative: bool,
    /// It needed the transaction just before it.
    is_chained: bool,
    /// The latest wave when it was last validated.
    validated_wave: u64,
    /// The latest wave that this transaction has raised.
    raised_wave: u64,
}

/// What only the committer touches.
struct Committer<'s, Totals> {
    totals: &'s mut Totals,
    policy: SpeculationPolicy,
    /// The latest wave that a committed transaction raised.
    required_wave: u64,
    /// The host's limit on the window.
    window: usize,
    stopped: bool,
}

/// What a commit task did. Other workers learn of it in [`ParallelRun::end_commits`].
pub(crate) struct CommitBatch {
    pub(crate) committed: Range<usize>,
    /// How many of those had their reads validated.
    pub(crate) validations: usize,
    /// The next transaction must run again.
    has_retry: bool,
    is_last: bool,
    window: usize,
}

/// What workers hand in when they leave.
struct WorkerOutputs<'m, T: ExecutorTask<'m>> {
    /// Each worker's outputs, by rising index.
    lists: Vec<Vec<(usize, T::Output)>>,
    executions: usize,
    failure: Option<Failure<T::Error>>,
}

/// How a parallel run ended.
pub(crate) struct RunSummary {
    pub(crate) policy: SpeculationPolicy,
    pub(crate) executions: usize,
    /// The task asked for the end.
    pub(crate) stopped: bool,
}

/// One worker's private state.
pub(crate) struct WorkerContext<'m, T: ExecutorTask<'m>> {
    id: WorkerId,
    worker: Option<T::Worker>,
    /// The earliest transaction that it made ready. The data for it is in this core's cache.
    next: Option<usize>,
    /// What it has to validate, the earliest last.
    suspects: Vec<usize>,
    /// What it executed and has yet to materialize, in rising order.
    unmaterialized: VecDeque<usize>,
    spare: Vec<ReadWriteSet>,
    pub(crate) outputs: Vec<(usize, T::Output)>,
    executions: usize,
}

impl<'m, T: ExecutorTask<'m>> WorkerContext<'m, T> {
    pub(crate) fn new(id: WorkerId, worker: Option<T::Worker>) -> Self {
        Self {
            id,
            worker,
            next: None,
            suspects: Vec::new(),
            unmaterialized: VecDeque::new(),
            spare: Vec::new(),
            outputs: Vec::new(),
            executions: 0,
        }
    }
}

/// Some consecutive transactions, while workers run them.
pub(crate) struct ParallelRun<'s, 'm, T: ExecutorTask<'m>> {
    task: &'s T,
    /// The task's index of the scheduler's transaction 0.
    start: usize,
    pub(crate) scheduler: Scheduler<Incarnation<'m, T>>,
    committer: CachePadded<Mutex<Committer<'s, T::Totals>>>,
    outputs: Mutex<WorkerOutputs<'m, T>>,
}

impl<'s, 'm, T: ExecutorTask<'m>> ParallelRun<'s, 'm, T> {
    pub(crate) fn new(
        task: &'s T,
        range: Range<usize>,
        first: Position,
        totals: &'s mut T::Totals,
        policy: SpeculationPolicy,
    ) -> Self {
        // Until the first commit, the host has not said how much memory there is.
        let window = policy.first_window();
        Self {
            task,
            start: range.start,
            scheduler: Scheduler::new(range.len(), first, &policy),
            committer: CachePadded::new(Mutex::new(Committer {
                totals,
                policy,
                required_wave: 0,
                window,
                stopped: false,
            })),
            outputs: Mutex::new(WorkerOutputs {
                lists: Vec::new(),
                executions: 0,
                failure: None,
            }),
        }
    }

    /// Works until the run is over, and gives back the task's worker.
    pub(crate) fn work(&self, id: WorkerId, worker: Option<T::Worker>) -> Option<T::Worker> {
        let mut context = WorkerContext::new(id, worker);
        let result = Failure::catch(|| self.work_with(&mut context));
        self.leave(context, result.err())
    }

    fn work_with(&self, context: &mut WorkerContext<'m, T>) -> Result<(), Failure<T::Error>> {
        loop {
            let is_halted = self.scheduler.is_halted();
            match self.next_item(context, || self.scheduler.has_idle_worker()) {
                Some(WorkItem::Execute(index)) => {
                    if self.begin_execution(context, index)? {
                        let incarnation = self.execute(context, index, &self.scheduler);
                        self.publish(context, incarnation);
                    }
                }
                Some(WorkItem::Validate(index)) => self.validate(context, index),
                Some(WorkItem::Commit) => {
                    let batch = self.commit(context)?;
                    self.end_commits(context, &batch);
                }
                Some(WorkItem::Materialize(index)) => self.materialize(context, index)?,
                None if is_halted => return Ok(()),
                None => self
                    .scheduler
                    .wait_for_tasks(|| self.has_own_committed(context)),
            }
        }
    }

    /// Chooses the most urgent work. The earliest uncommitted transaction must never be passed over
    /// for a later one, whose execution may not end before that one is done.
    pub(crate) fn next_item(
        &self,
        context: &mut WorkerContext<'m, T>,
        has_idle_worker: impl FnOnce() -> bool,
    ) -> Option<WorkItem> {
        let scheduler = &self.scheduler;
        if scheduler.is_halted() {
            let index = self
                .own_committed(context)
                .or_else(|| scheduler.pop_unmaterialized());
            return index.map(WorkItem::Materialize);
        }
        if let Some(index) = context.suspects.pop() {
            return Some(WorkItem::Validate(index));
        }
        if context.next.is_some() && has_idle_worker() {
            // This worker is on a chain of dependent transactions, which is the critical path.
            while let Some(index) = self.own_committed(context) {
                scheduler.push_unmaterialized(index);
            }
        } else if scheduler.begin_commits() {
            return Some(WorkItem::Commit);
        }
        if let Some(index) = scheduler.pop_ready(context.next.take()) {
            return Some(WorkItem::Execute(index));
        }
        if let Some(swept) = scheduler.sweep() {
            context.suspects.extend(swept.rev());
            return context.suspects.pop().map(WorkItem::Validate);
        }
        if let Some(index) = self
            .own_committed(context)
            .or_else(|| scheduler.pop_unmaterialized())
        {
            return Some(WorkItem::Materialize(index));
        }
        let claimed = scheduler.claim(|index| self.task.sender(self.start + index));
        claimed.map(WorkItem::Execute)
    }

    pub(crate) fn has_own_committed(&self, context: &WorkerContext<'m, T>) -> bool {
        context
            .unmaterialized
            .front()
            .is_some_and(|index| *index < self.scheduler.committed())
    }

    fn own_committed(&self, context: &mut WorkerContext<'m, T>) -> Option<usize> {
        context
            .unmaterialized
            .pop_front_if(|index| *index < self.scheduler.committed())
    }

    /// Makes a committed transaction's output, unless another worker has.
    pub(crate) fn materialize(
        &self,
        context: &mut WorkerContext<'m, T>,
        index: usize,
    ) -> Result<(), Failure<T::Error>> {
        let mut slot = self.scheduler.lock(index);
        let incarnation = slot.incarnation.take_if(|it| it.index == index);
        drop(slot);
        match incarnation {
            Some(incarnation) => self.make_output(context, incarnation),
            None => Ok(()),
        }
    }

    fn make_output(
        &self,
        context: &mut WorkerContext<'m, T>,
        incarnation: Incarnation<'m, T>,
    ) -> Result<(), Failure<T::Error>> {
        let Incarnation {
            index,
            result,
            accesses,
            ..
        } = incarnation;
        context.spare.push(accesses);
        let worker = context
            .worker
            .get_or_insert_with(|| self.task.worker(context.id));
        let after = self.scheduler.position(index).next();
        let output = self.task.materialize(worker, result?, after);
        context
            .outputs
            .push((index, output.map_err(Failure::Task)?));
        Ok(())
    }

    /// Hands in what a worker has made, and gives back the task's worker.
    pub(crate) fn leave(
        &self,
        mut context: WorkerContext<'m, T>,
        failure: Option<Failure<T::Error>>,
    ) -> Option<T::Worker> {
        if failure.is_some() {
            self.scheduler.halt();
        }
        // They are almost in order, which this sort is fast for.
        context.outputs.sort_by_key(|(index, _)| *index);
        let mut outputs = lock(&self.outputs);
        outputs.lists.push(context.outputs);
        outputs.executions += context.executions;
        outputs.failure = outputs.failure.take().or(failure);
        context.worker
    }

    /// Once all workers have left: aborts what was not committed, and appends the outputs in order.
    pub(crate) fn finish(
        self,
        outputs: &mut Vec<T::Output>,
    ) -> Result<RunSummary, Failure<T::Error>> {
        let mut handed_in = lock(&self.outputs);
        if let Some(failure) = handed_in.failure.take() {
            return Err(failure);
        }
        let committed = self.scheduler.committed();
        for index in committed..self.scheduler.claimed() {
            if let Some(incarnation) = self.scheduler.lock(index).incarnation.take() {
                incarnation
                    .accesses
                    .mark_writes(self.task.map(), VersionStatus::Aborted);
            }
        }
        let mut list_of = vec![0_u32; committed];
        for (number, list) in (0..).zip(&handed_in.lists) {
            for (index, _) in list {
                list_of[*index] = number;
            }
        }
        let mut lists: Vec<_> = handed_in.lists.drain(..).map(Vec::into_iter).collect();
        for (index, number) in list_of.into_iter().enumerate() {
            let found = lists[number as usize].next().filter(|it| it.0 == index);
            outputs.push(found.expect("each commit is materialized once").1);
        }
        let committer = lock(&self.committer);
        Ok(RunSummary {
            policy: committer.policy.clone(),
            executions: handed_in.executions,
            stopped: committer.stopped,
        })
    }
}
