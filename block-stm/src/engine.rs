//! Runs transactions in order on one thread, or speculatively on many, whichever is faster at the
//! time.

use crate::{
    ids::{Position, WorkerId},
    map::VersionedMap,
    parallel::ParallelRun,
    policy::{Speculation, SpeculationPolicy},
    pool::Pool,
    read_write_set::ReadWriteSet,
    sample::Sample,
    task::{ExecutorTask, Failure, Flow},
    view::View,
};
use std::{io, ops::Range, time::Instant};

/// The scheduler packs an index into 32 bits.
const LONGEST_RUN: usize = 1 << 30;
const CALLER: WorkerId = WorkerId(0);

/// What one call of [`Engine::run`] did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// Transactions committed.
    pub committed: usize,
    /// Executions, speculative ones included.
    pub executions: usize,
    /// Transactions committed while other workers could take part.
    pub parallel: usize,
    /// The task answered the last commit with [`Flow::Stop`].
    pub stopped: bool,
}

/// How [`Engine::run`] goes about it.
#[derive(Debug, Default)]
pub enum Mode<'a> {
    /// On as many workers as pay.
    #[default]
    Fastest,
    /// On the calling thread, each transaction once.
    Sequential,
    /// Sequentially, noting what each transaction costs and needs.
    Sampled(&'a mut Vec<Sample>),
}

/// A pool of workers and what they have learnt of the traffic. Keep one for as long as its map.
pub struct Engine {
    workers: usize,
    pool: Pool,
    policy: SpeculationPolicy,
    next: Position,
    accesses: ReadWriteSet,
}

impl Engine {
    /// An engine with `workers` workers, of which the thread that calls [`Engine::run`] is one.
    ///
    /// # Errors
    /// If a thread cannot be started.
    pub fn new(workers: usize, speculation: Speculation) -> io::Result<Self> {
        let workers = workers.max(1);
        Ok(Self {
            workers,
            pool: Pool::new(workers)?,
            policy: SpeculationPolicy::new(workers, speculation),
            next: Position::FIRST,
            accesses: ReadWriteSet::default(),
        })
    }

    /// Runs the transactions in `range` until the task says to stop, and appends their outputs. The
    /// outputs, the totals and the map are those of running them one by one. No worker is left when
    /// this returns.
    ///
    /// # Errors
    /// The first error or panic that running them one by one would meet.
    pub fn run<'m, T: ExecutorTask<'m>>(
        &mut self,
        task: &T,
        range: Range<usize>,
        mut mode: Mode<'_>,
        totals: &mut T::Totals,
        outputs: &mut Vec<T::Output>,
    ) -> Result<Progress, Failure<T::Error>> {
        self.accesses.is_sampling = matches!(mode, Mode::Sampled(_));
        let mut run = EngineCall {
            engine: self,
            task,
            range,
            totals,
            outputs,
            worker: None,
            progress: Progress::default(),
        };
        Failure::catch(|| {
            while !run.is_over() {
                match &mut mode {
                    Mode::Fastest if run.engine.policy.favours_parallel(run.range.len()) => {
                        run.parallel()?
                    }
                    Mode::Fastest if run.engine.workers > 1 => run.sequential_while_it_pays()?,
                    Mode::Sampled(samples) => run.step(Some(samples))?,
                    _ => run.step(None)?,
                }
            }
            Ok(run.progress)
        })
    }

    /// Runs `body` as a transaction that belongs to no block, and commits it. Also returns the
    /// position after it.
    pub fn run_alone<'m, K, V, R>(
        &mut self,
        map: &'m VersionedMap<K, V>,
        body: impl FnOnce(&mut View<'m, '_, K, V>) -> R,
    ) -> (R, Position) {
        let position = self.next;
        self.next = position.next();
        self.accesses.clear();
        let result = body(&mut View {
            map,
            accesses: &mut self.accesses,
            worker: CALLER,
            position,
            speculation: None,
        });
        self.accesses.publish(map);
        self.accesses.settle(map, CALLER, position);
        (result, self.next)
    }
}

struct EngineCall<'r, 'm, T: ExecutorTask<'m>> {
    engine: &'r mut Engine,
    task: &'r T,
    /// The transactions that are left.
    range: Range<usize>,
    totals: &'r mut T::Totals,
    outputs: &'r mut Vec<T::Output>,
    worker: Option<T::Worker>,
    progress: Progress,
}

impl<'m, T: ExecutorTask<'m>> EngineCall<'_, 'm, T> {
    fn is_over(&self) -> bool {
        self.range.is_empty() || self.progress.stopped
    }

    /// Runs one transaction with no scheduler, no read set and no validation.
    fn step(&mut self, samples: Option<&mut Vec<Sample>>) -> Result<(), Failure<T::Error>> {
        let Engine { next, accesses, .. } = &mut *self.engine;
        let task = self.task;
        let map = self.task.map();
        let index = self.range.start;
        let worker = self.worker.get_or_insert_with(|| task.worker(CALLER));
        let position = std::mem::replace(next, next.next());
        let mut clock = samples.is_some().then(Instant::now);
        let mut lap = || {
            let since = clock.as_mut()?;
            let now = Instant::now();
            Some(now - std::mem::replace(since, now))
        };

        accesses.clear();
        let mut view = View {
            map,
            accesses,
            worker: CALLER,
            position,
            speculation: None,
        };
        let executed = task
            .execute(worker, index, &mut view)
            .map_err(Failure::Task)?;
        accesses.publish(map);
        let execute = lap().unwrap_or_default();
        accesses.settle(map, CALLER, position);
        self.progress.stopped = task.commit(self.totals, index, &executed) == Flow::Stop;
        let commit = lap().unwrap_or_default();
        // A commit takes little longer than reading the clock, so that time is taken off.
        let clock_cost = lap().unwrap_or_default();
        self.outputs.push(
            task.materialize(worker, executed, *next)
                .map_err(Failure::Task)?,
        );
        if let Some(samples) = samples {
            let materialize = lap().unwrap_or_default();
            samples.push(Sample {
                execute: execute.saturating_sub(clock_cost),
                commit: commit.saturating_sub(clock_cost),
                materialize: materialize.saturating_sub(clock_cost),
                sender: task.sender(index),
                is_last: self.progress.stopped || self.range.len() == 1,
                ..accesses.sample(map, position)
            });
        }
        self.progress.committed += 1;
        self.progress.executions += 1;
        self.range.start += 1;
        Ok(())
    }

    fn sequential_while_it_pays(&mut self) -> Result<(), Failure<T::Error>> {
        let started = Instant::now();
        for done in 1usize.. {
            let position = self.engine.next;
            self.step(None)?;
            let Engine {
                policy, accesses, ..
            } = &mut *self.engine;
            policy.note_sequential(accesses.follows_previous(self.task.map(), position));
            if done.is_power_of_two() {
                policy.note_cost(done, started.elapsed());
            }
            if policy.favours_parallel(self.range.len()) || self.is_over() {
                break;
            }
        }
        Ok(())
    }

    fn parallel(&mut self) -> Result<(), Failure<T::Error>> {
        let Engine {
            pool, policy, next, ..
        } = &mut *self.engine;
        let count = self.range.len().min(LONGEST_RUN);
        let first = *next;
        let before = self.outputs.len();
        let started = Instant::now();
        // Aborted versions stay linked, so no later transaction may stand before them.
        next.0 += count as u64;
        let run = ParallelRun::new(
            self.task,
            self.range.start..self.range.start + count,
            first,
            self.totals,
            policy.clone(),
        );
        let helpers = policy.workers_for(count) - 1;
        pool.run(helpers, &|id| drop(run.work(id, None)), || {
            self.worker = run.work(CALLER, self.worker.take());
        });
        let summary = run.finish(self.outputs)?;
        let committed = self.outputs.len() - before;
        *policy = summary.policy;
        policy.note_cost(committed, started.elapsed());
        self.range.start += committed;
        self.progress.committed += committed;
        self.progress.parallel += committed;
        self.progress.executions += summary.executions;
        self.progress.stopped = summary.stopped;
        Ok(())
    }
}
