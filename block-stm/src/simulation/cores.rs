//! One parallel run on a virtual clock.

use super::{
    costs::{self, ContendedLine, VersionCaches},
    replay::{ReplayMap, ReplayTask, Trace},
};
use crate::{
    ids::{Position, WorkerId},
    parallel::{CommitBatch, Incarnation, ParallelRun, RunSummary, WorkItem, WorkerContext},
    policy::SpeculationPolicy,
    sample::Sample,
    scheduler::TransactionStatus,
    sync::{Mutex, lock},
    view::Neighbours,
};
use std::{cmp::Reverse, collections::BinaryHeap, time::Duration};

const INFALLIBLE: &str = "a sampled transaction cannot fail";

pub(super) struct SimulatedRun {
    pub(super) time: Duration,
    pub(super) committed: usize,
    pub(super) summary: RunSummary,
}

/// Runs the trace from `start`, until it ends or the policy gives up on running in parallel.
pub(super) fn run(trace: &Trace<'_>, start: usize, policy: SpeculationPolicy) -> SimulatedRun {
    let count = trace.samples.len() - start;
    let workers = policy.workers_for(count);
    let mut map = ReplayMap::new(workers);
    map.reserve(count.min(1 << 14));
    let task = ReplayTask {
        trace,
        start,
        map: &map,
        counters: Mutex::default(),
    };
    let mut totals = ();
    let run = ParallelRun::new(
        &task,
        start..start + count,
        Position::FIRST,
        &mut totals,
        policy,
    );
    let core = |id| Core {
        context: WorkerContext::new(WorkerId(id), None),
        activity: Activity::Choosing,
    };
    let mut machine = Cores {
        run: &run,
        task: &task,
        cores: (0..workers).map(core).collect(),
        events: BinaryHeap::new(),
        now: Duration::ZERO,
        idle: Vec::new(),
        cursors: ContendedLine::default(),
        caches: VersionCaches::default(),
        committer: 0,
        executors: Vec::new(),
    };
    machine.run_to_end();
    let time =
        machine.now + costs::bookkeeping(run.scheduler.ring_size(), run.scheduler.committed());
    for core in machine.cores {
        run.leave(core.context, None);
    }
    let mut outputs = Vec::new();
    let summary = run.finish(&mut outputs).expect(INFALLIBLE);
    SimulatedRun {
        time,
        committed: outputs.len(),
        summary,
    }
}

/// What a core is doing until its next event.
enum Activity<'m> {
    Choosing,
    Executing(Box<Incarnation<'m, ReplayTask<'m>>>),
    /// Its execution of `index` waits for the writer of an estimate.
    Blocked {
        index: usize,
        writer: usize,
    },
    Validating(usize),
    Committing(CommitBatch),
}

struct Core<'m> {
    context: WorkerContext<'m, ReplayTask<'m>>,
    activity: Activity<'m>,
}

#[derive(Clone, Copy)]
struct IdleCore {
    id: usize,
    sleeps_at: Duration,
}

/// Notes the writer that an execution would wait for, and lets it go on.
struct WaitProbe<'a, 's, 'm> {
    run: &'a ParallelRun<'s, 'm, ReplayTask<'m>>,
    writer: Mutex<Option<usize>>,
}

impl Neighbours for WaitProbe<'_, '_, '_> {
    fn wait_for(&self, writer: Position) -> bool {
        let writer = self.run.scheduler.index(writer);
        if self
            .run
            .scheduler
            .has_status(writer, TransactionStatus::Executing)
        {
            *lock(&self.writer) = Some(writer);
        }
        false
    }

    fn is_halted(&self) -> bool {
        false
    }
}

struct Cores<'a, 's, 'm> {
    run: &'a ParallelRun<'s, 'm, ReplayTask<'m>>,
    task: &'a ReplayTask<'m>,
    cores: Vec<Core<'m>>,
    /// When each busy core is done.
    events: BinaryHeap<Reverse<(Duration, usize)>>,
    now: Duration,
    /// The longest idle first.
    idle: Vec<IdleCore>,
    cursors: ContendedLine,
    caches: VersionCaches,
    /// The core that committed last.
    committer: usize,
    /// By transaction, the core that executed it last.
    executors: Vec<Option<usize>>,
}

impl<'m> Cores<'_, '_, 'm> {
    fn sample(&self, index: usize) -> &'m Sample {
        &self.task.trace.samples[self.task.start + index]
    }

    fn is_foreign(&self, id: usize, index: usize) -> bool {
        self.executors[index] != Some(id)
    }

    fn resume(&mut self, id: usize, after: Duration) {
        self.events.push(Reverse((self.now + after, id)));
    }

    fn run_to_end(&mut self) {
        self.resume(0, costs::WAKE_CALL * (self.cores.len() as u32 - 1));
        for id in 1..self.cores.len() {
            self.resume(id, costs::WAKE_UP + costs::WAKE_CALL * id as u32);
        }
        while let Some(Reverse((now, id))) = self.events.pop() {
            self.now = now;
            let busy = self.step(id);
            let waking = self.rouse_idle_cores();
            if let Some(busy) = busy {
                self.resume(id, busy + waking);
            }
        }
    }

    /// Ends a core's activity and starts its next. Returns how long that takes, or `None` if the
    /// core now waits or is done.
    fn step(&mut self, id: usize) -> Option<Duration> {
        let core = &mut self.cores[id];
        match std::mem::replace(&mut core.activity, Activity::Choosing) {
            Activity::Choosing => {}
            Activity::Executing(incarnation) => {
                let index = incarnation.index;
                self.run.publish(&mut core.context, *incarnation);
                self.unblock_readers(index);
            }
            Activity::Blocked { index, .. } => return self.execute(id, index),
            Activity::Validating(index) => self.run.validate(&mut core.context, index),
            Activity::Committing(batch) => self.run.end_commits(&mut core.context, &batch),
        }
        let busy = self.begin(id);
        if busy.is_none()
            && matches!(self.cores[id].activity, Activity::Choosing)
            && !self.run.scheduler.is_halted()
        {
            self.idle.push(IdleCore {
                id,
                sleeps_at: self.now + costs::SPIN,
            });
        }
        busy
    }

    fn unblock_readers(&mut self, executed: usize) {
        for id in 0..self.cores.len() {
            if let Activity::Blocked { writer, .. } = &mut self.cores[id].activity
                && *writer == executed
            {
                // It is resumed only once.
                *writer = usize::MAX;
                self.resume(id, costs::LINE);
            }
        }
    }

    /// Lets polling cores take what work there is, and wakes a sleeper if some is left. Returns
    /// what that costs the core that made the work.
    fn rouse_idle_cores(&mut self) -> Duration {
        let scheduler = &self.run.scheduler;
        let mut place = self.idle.len();
        while place > 0 {
            place -= 1;
            let IdleCore { id, sleeps_at } = self.idle[place];
            let is_asleep = sleeps_at <= self.now;
            if scheduler.is_halted() {
                self.idle.remove(place);
                self.resume(
                    id,
                    if is_asleep {
                        costs::WAKE_UP
                    } else {
                        costs::LINE
                    },
                );
            } else if !is_asleep
                && (scheduler.has_tasks() || self.run.has_own_committed(&self.cores[id].context))
            {
                let core = self.idle.remove(place);
                match self.begin(id) {
                    Some(busy) => self.resume(id, costs::LINE + busy),
                    None if matches!(self.cores[id].activity, Activity::Choosing) => {
                        self.idle.insert(place, core)
                    }
                    None => {}
                }
            }
        }
        if self.has_polling_core() || !scheduler.has_tasks() {
            return Duration::ZERO;
        }
        let Some(sleeper) = self.idle.pop() else {
            return Duration::ZERO;
        };
        self.resume(sleeper.id, costs::WAKE_UP);
        costs::WAKE_CALL
    }

    fn has_polling_core(&self) -> bool {
        self.idle
            .last()
            .is_some_and(|core| self.now < core.sleeps_at)
    }

    fn begin(&mut self, id: usize) -> Option<Duration> {
        let has_idle_worker = self.has_polling_core();
        let context = &mut self.cores[id].context;
        match self.run.next_item(context, || has_idle_worker)? {
            WorkItem::Execute(index) => {
                let outputs = context.outputs.len();
                let may_run = self.run.begin_execution(context, index).expect(INFALLIBLE);
                let mut time = self.materializations(id, outputs);
                if !may_run {
                    return Some(time + costs::validation(self.sample(index)));
                }
                if self.executors.len() <= index {
                    self.executors.resize(index + 1, None);
                }
                time += match self.executors[index].replace(id) {
                    None => self.cursors.acquire(id, self.now),
                    Some(_) => costs::validation(self.sample(index)),
                };
                Some(time + self.execute(id, index)?)
            }
            WorkItem::Validate(index) => {
                self.cores[id].activity = Activity::Validating(index);
                let is_executed = self
                    .run
                    .scheduler
                    .has_status(index, TransactionStatus::Executed);
                Some(if is_executed {
                    costs::validation(self.sample(index))
                } else {
                    costs::LINE
                })
            }
            WorkItem::Commit => Some(self.commit(id)),
            WorkItem::Materialize(index) => {
                let outputs = context.outputs.len();
                self.run.materialize(context, index).expect(INFALLIBLE);
                Some(self.materializations(id, outputs).max(costs::LINE))
            }
        }
    }

    /// `None` if the core is blocked. It then starts again, so it gains nothing from what it could
    /// have done before the read.
    fn execute(&mut self, id: usize, index: usize) -> Option<Duration> {
        let probe = WaitProbe {
            run: self.run,
            writer: Mutex::new(None),
        };
        let incarnation = self.run.execute(&mut self.cores[id].context, index, &probe);
        if let Some(writer) = *lock(&probe.writer) {
            self.cores[id].activity = Activity::Blocked { index, writer };
            return None;
        }
        self.cores[id].activity = Activity::Executing(Box::new(incarnation));
        let sample = self.sample(index);
        let position = self.run.scheduler.position(index);
        let mut time = costs::dispatch(sample) + sample.execute;
        let mut locations: Vec<_> = sample.reads.iter().map(|read| read.location).collect();
        locations.sort_unstable();
        locations.dedup();
        for location in locations {
            if self.task.trace.is_written(location) {
                let later = self
                    .task
                    .map
                    .later_versions(self.task.location(location), position);
                time += self.caches.access(id, location, later as u32);
            }
        }
        for write in &sample.writes {
            time += self.caches.publish(id, write.location);
        }
        if !sample.counters_changed.is_empty() && self.committer != id {
            time += 2 * costs::LINE;
        }
        Some(time)
    }

    fn commit(&mut self, id: usize) -> Duration {
        let batch = self
            .run
            .commit(&mut self.cores[id].context)
            .expect(INFALLIBLE);
        let is_new_committer = std::mem::replace(&mut self.committer, id) != id;
        let mut time = self.cursors.acquire(id, self.now) + costs::batch(is_new_committer);
        for index in batch.committed.clone() {
            let sample = self.sample(index);
            time += sample.commit + costs::commit(sample);
            if self.is_foreign(id, index) {
                time += costs::foreign_commit();
            }
        }
        if batch.validations > 0 {
            time +=
                costs::validation(self.sample(batch.committed.start)) * batch.validations as u32;
        }
        self.cores[id].activity = Activity::Committing(batch);
        time
    }

    /// The time of the outputs that a core has made since it had `before` of them.
    fn materializations(&self, id: usize, before: usize) -> Duration {
        let time = |(index, ()): &(usize, ())| {
            let sample = self.sample(*index);
            let lag = self.run.scheduler.committed() - index - 1;
            sample.materialize + costs::materialization(sample, self.is_foreign(id, *index), lag)
        };
        self.cores[id].context.outputs[before..]
            .iter()
            .map(time)
            .sum()
    }
}
