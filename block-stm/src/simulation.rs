//! Predicts scaling on more cores than the machine has, by driving the real scheduler with a virtual clock.
//!
//! A first execution counts as valid if all that it depends on had been published, validly, when it started. Memory
//! bandwidth and the waits of readers on estimates are not modelled.

use crate::{Position, Speculation, pace::Pace, scheduler::Scheduler};
use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
    time::Duration,
};

/// What parallel running adds to an execution, and to the commit that no other may overlap: a few cache misses each.
const DISPATCH: Duration = Duration::from_nanos(300);
const VALIDATION: Duration = Duration::from_nanos(300);
const WAKE_UP: Duration = Duration::from_micros(20);

/// What one transaction cost and needed when it ran alone.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The time of its execution.
    pub execute: Duration,
    /// The time of its commit.
    pub commit: Duration,
    /// The time of its materialization.
    pub materialize: Duration,
    /// As in [`crate::ExecutorTask::sender`].
    pub sender: Option<u64>,
    /// How far back each transaction is whose write it read.
    pub reads_from: Vec<usize>,
    /// How far back the last transaction is that changed a counter whose exact value it read.
    pub counts_on: Option<usize>,
}

impl Sample {
    fn is_chained(&self) -> bool {
        self.reads_from.contains(&1) || self.counts_on == Some(1)
    }

    fn total(&self) -> Duration {
        self.execute + self.commit + self.materialize
    }
}

/// The prediction for a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// From the first execution to the last output.
    pub time: Duration,
    /// Executions, speculative ones included.
    pub executions: usize,
}

/// Predicts how the sampled transactions would run on `workers` cores.
pub fn simulate(samples: &[Sample], workers: usize) -> Forecast {
    let mut pace = Pace::new(workers.max(1), Speculation::Adaptive);
    let (mut forecast, mut rest) = (Forecast::default(), samples);
    while let Some(sample) = rest.first() {
        let (before, mut done) = (forecast.time, 1);
        if pace.favours_parallel(rest.len()) {
            done = Model::new(rest, workers, &mut pace).run(&mut forecast);
        } else {
            forecast.time += sample.total();
            forecast.executions += 1;
            pace.note_sequential(sample.is_chained());
        }
        pace.note_cost(done, forecast.time - before);
        rest = &rest[done..];
    }
    forecast
}

/// What a worker will have finished at its next event.
#[derive(Clone, Copy, Default)]
enum Step {
    #[default]
    Nothing,
    Execution(usize),
    Commit(usize),
}

#[derive(Clone, Default)]
struct Worker {
    step: Step,
    follower: Option<usize>,
    unfinished: VecDeque<usize>,
}

#[derive(Clone, Copy, Default)]
struct Fate {
    valid: bool,
    published: bool,
}

struct Model<'a> {
    samples: &'a [Sample],
    pace: &'a mut Pace,
    scheduler: Scheduler,
    workers: Vec<Worker>,
    fates: Vec<Fate>,
    executions: usize,
}

impl<'a> Model<'a> {
    fn new(samples: &'a [Sample], workers: usize, pace: &'a mut Pace) -> Self {
        let scheduler = Scheduler::new(
            samples.len(),
            Position::STORAGE,
            pace.window(),
            pace.widest(),
        );
        let (workers, fates) = (
            vec![Worker::default(); workers],
            vec![Fate::default(); samples.len()],
        );
        Self {
            samples,
            pace,
            scheduler,
            workers,
            fates,
            executions: 0,
        }
    }

    fn run(mut self, forecast: &mut Forecast) -> usize {
        let awake = |worker| Reverse((if worker == 0 { Duration::ZERO } else { WAKE_UP }, worker));
        let mut events: BinaryHeap<_> = (0..self.workers.len()).map(awake).collect();
        let (mut idle, mut end) = (Vec::new(), Duration::ZERO);
        while let Some(Reverse((now, worker))) = events.pop() {
            idle.insert(0, worker);
            idle.retain(|&worker| {
                let Some(busy) = self.advance(worker) else {
                    return true;
                };
                end = end.max(now + busy);
                events.push(Reverse((now + busy, worker)));
                false
            });
        }
        forecast.time += end;
        forecast.executions += self.executions;
        self.scheduler.committed()
    }

    /// Ends a worker's step and starts its next. Returns how long that takes, or `None` if there is nothing to do.
    fn advance(&mut self, id: usize) -> Option<Duration> {
        match std::mem::take(&mut self.workers[id].step) {
            Step::Nothing => {}
            Step::Execution(index) => {
                self.fates[index].published = self.fates[index].valid;
                let worker = &mut self.workers[id];
                worker.unfinished.insert(
                    worker.unfinished.partition_point(|other| *other < index),
                    index,
                );
                worker.follower = self.scheduler.executed(index);
            }
            Step::Commit(index) => {
                self.fates[index].published = true;
                let pays = self
                    .pace
                    .note_parallel(self.samples[index].is_chained(), !self.fates[index].valid);
                self.scheduler
                    .commit(index, pays.then(|| self.pace.window()));
                self.scheduler.end_commits();
            }
        }
        self.start_commit(id)
            .or_else(|| self.start_materialization(id))
            .or_else(|| self.start_execution(id))
    }

    fn start_commit(&mut self, id: usize) -> Option<Duration> {
        let index = self
            .scheduler
            .committable()
            .filter(|_| self.scheduler.begin_commits())?;
        let (sample, repeats) = (&self.samples[index], u32::from(!self.fates[index].valid));
        self.executions += repeats as usize;
        self.workers[id].step = Step::Commit(index);
        Some(VALIDATION + sample.execute * repeats + sample.commit)
    }

    fn start_materialization(&mut self, id: usize) -> Option<Duration> {
        let index = self.workers[id]
            .unfinished
            .pop_front_if(|index| *index < self.scheduler.committed())?;
        self.scheduler.release(index);
        Some(self.samples[index].materialize)
    }

    fn start_execution(&mut self, id: usize) -> Option<Duration> {
        if self.scheduler.is_halted() {
            return None;
        }
        let index = self.workers[id]
            .follower
            .take()
            .or_else(|| self.scheduler.claim(|at| self.samples[at].sender))?;
        let sample = &self.samples[index];
        let published = |back: &usize| {
            index
                .checked_sub(*back)
                .is_none_or(|writer| self.fates[writer].published)
        };
        let counted = sample
            .counts_on
            .is_none_or(|back| index < self.scheduler.committed() + back);
        self.fates[index].valid = counted && sample.reads_from.iter().all(published);
        self.executions += 1;
        self.workers[id].step = Step::Execution(index);
        Some(DISPATCH + sample.execute)
    }
}
