//! One stretch of parallel running: the loop that every worker goes through.

use crate::{
    ExecutorTask, Failure, Flow, Position, View, WorkerId,
    map::Standing,
    pace::Pace,
    scheduler::Scheduler,
    sync::{Mutex, lock},
    view::Footprint,
};
use crossbeam_utils::CachePadded;
use std::{collections::VecDeque, ops::Range};

/// An execution that is waiting for its commit, or for its materialization.
struct Attempt<'m, T: ExecutorTask<'m>> {
    result: Result<T::Executed, Failure<T::Error>>,
    footprint: Box<Footprint>,
    speculative: bool,
    chained: bool,
}

/// What only the committer touches.
struct Committer<'s, Totals> {
    totals: &'s mut Totals,
    pace: Pace,
    stopped: bool,
}

/// What workers hand in when they leave.
struct Harvest<'m, T: ExecutorTask<'m>> {
    outputs: Vec<Vec<(usize, T::Output)>>,
    executions: usize,
    failure: Option<Failure<T::Error>>,
}

/// How a stretch ended.
pub(crate) struct Ending {
    pub(crate) pace: Pace,
    pub(crate) executions: usize,
    /// The task asked for the end.
    pub(crate) stopped: bool,
}

type AttemptSlot<'m, T> = CachePadded<Mutex<Option<Attempt<'m, T>>>>;

pub(crate) struct Stretch<'s, 'm, T: ExecutorTask<'m>> {
    task: &'s T,
    /// The task's index of the scheduler's transaction 0.
    start: usize,
    scheduler: Scheduler,
    attempts: Box<[AttemptSlot<'m, T>]>,
    committer: CachePadded<Mutex<Committer<'s, T::Totals>>>,
    harvest: Mutex<Harvest<'m, T>>,
}

/// One worker's private state.
struct Hand<'w, 'm, T: ExecutorTask<'m>> {
    id: WorkerId,
    worker: &'w mut Option<T::Worker>,
    /// What it executed and has yet to materialize, in rising order. The data is still in this core's cache.
    unfinished: VecDeque<usize>,
    #[expect(
        clippy::vec_box,
        reason = "footprints move between this list and the attempts"
    )]
    spare: Vec<Box<Footprint>>,
    outputs: Vec<(usize, T::Output)>,
    executions: usize,
}

impl<'s, 'm, T: ExecutorTask<'m>> Stretch<'s, 'm, T> {
    pub(crate) fn new(
        task: &'s T,
        range: Range<usize>,
        first: Position,
        totals: &'s mut T::Totals,
        pace: Pace,
    ) -> Self {
        let scheduler = Scheduler::new(range.len(), first, pace.window(), pace.widest());
        Self {
            task,
            start: range.start,
            attempts: (0..scheduler.ring_size())
                .map(|_| CachePadded::new(Mutex::new(None)))
                .collect(),
            scheduler,
            committer: CachePadded::new(Mutex::new(Committer {
                totals,
                pace,
                stopped: false,
            })),
            harvest: Mutex::new(Harvest {
                outputs: Vec::new(),
                executions: 0,
                failure: None,
            }),
        }
    }

    fn attempt(&self, index: usize) -> &Mutex<Option<Attempt<'m, T>>> {
        &self.attempts[index & (self.attempts.len() - 1)]
    }

    /// Works until the stretch is over.
    pub(crate) fn work(&self, id: WorkerId, worker: &mut Option<T::Worker>) {
        let mut hand = Hand {
            id,
            worker,
            unfinished: VecDeque::new(),
            spare: Vec::new(),
            outputs: Vec::new(),
            executions: 0,
        };
        let result = Failure::catch(|| self.work_with(&mut hand));
        self.scheduler.halt();
        let mut harvest = lock(&self.harvest);
        harvest.outputs.push(hand.outputs);
        harvest.executions += hand.executions;
        harvest.failure = harvest.failure.take().or(result.err());
    }

    fn work_with(&self, hand: &mut Hand<'_, 'm, T>) -> Result<(), Failure<T::Error>> {
        let mut follower = None;
        while !self.scheduler.is_halted() {
            let next = follower.or_else(|| {
                self.scheduler
                    .claim(|index| self.task.sender(self.start + index))
            });
            // After the claim, so that the shared cursors are fetched once for commit and claim together.
            self.materialize_committed(hand)?;
            let Some(index) = next else {
                self.scheduler
                    .wait_for_work(hand.unfinished.front().copied());
                continue;
            };
            let attempt = self.execute(hand, index, self.scheduler.committed() < index);
            *lock(self.attempt(index)) = Some(attempt);
            hand.unfinished.insert(
                hand.unfinished.partition_point(|other| *other < index),
                index,
            );
            follower = self.scheduler.executed(index);
            while self.scheduler.begin_commits() {
                self.commit_ready(hand)?;
                self.scheduler.end_commits();
            }
        }
        self.materialize_committed(hand)
    }

    fn execute(
        &self,
        hand: &mut Hand<'_, 'm, T>,
        index: usize,
        speculative: bool,
    ) -> Attempt<'m, T> {
        let (map, position) = (self.task.map(), self.scheduler.position(index));
        let mut footprint = hand.spare.pop().unwrap_or_default();
        footprint.clear();
        hand.executions += 1;
        let worker = hand.worker.get_or_insert_with(|| self.task.worker(hand.id));
        let speculation = speculative.then_some(&self.scheduler);
        let mut view = View {
            map,
            footprint: &mut footprint,
            worker: hand.id,
            position,
            speculation,
        };
        let result = Failure::catch(|| {
            self.task
                .execute(worker, self.start + index, &mut view)
                .map_err(Failure::Task)
        });
        match &result {
            Ok(_) => footprint.publish(map),
            Err(Failure::Panic(_)) => *hand.worker = None,
            Err(Failure::Task(_)) => {}
        }
        Attempt {
            result,
            chained: footprint.follows_previous(map, position),
            footprint,
            speculative,
        }
    }

    fn commit_ready(&self, hand: &mut Hand<'_, 'm, T>) -> Result<(), Failure<T::Error>> {
        let map = self.task.map();
        let mut committer = lock(&self.committer);
        while let Some(index) = self.scheduler.committable() {
            let position = self.scheduler.position(index);
            let mut slot = lock(self.attempt(index));
            let attempt = slot
                .as_mut()
                .expect("an executed transaction has an attempt");
            let repeated = attempt.speculative && !attempt.footprint.is_valid(map, position);
            if repeated {
                attempt.footprint.mark_writes(map, Standing::Estimate);
                let stale = std::mem::replace(attempt, self.execute(hand, index, false));
                stale.footprint.mark_writes(map, Standing::Withdrawn);
                hand.spare.push(stale.footprint);
            }
            let Ok(executed) = &attempt.result else {
                return slot
                    .take()
                    .map_or(Ok(()), |attempt| attempt.result.map(drop));
            };
            attempt.footprint.settle(map, hand.id, position);
            let flow = self
                .task
                .commit(committer.totals, self.start + index, executed);
            let pays = committer.pace.note_parallel(attempt.chained, repeated);
            drop(slot);
            committer.stopped = flow == Flow::Stop;
            let window = match flow {
                Flow::Continue { window } if pays => Some(window.clamp(1, committer.pace.window())),
                _ => None,
            };
            self.scheduler.commit(index, window);
        }
        Ok(())
    }

    fn materialize_committed(&self, hand: &mut Hand<'_, 'm, T>) -> Result<(), Failure<T::Error>> {
        let committed = self.scheduler.committed();
        while let Some(index) = hand.unfinished.pop_front_if(|index| *index < committed) {
            let attempt = lock(self.attempt(index))
                .take()
                .expect("a committed transaction has an attempt");
            self.scheduler.release(index);
            hand.spare.push(attempt.footprint);
            let worker = hand.worker.get_or_insert_with(|| self.task.worker(hand.id));
            let output = self.task.materialize(
                worker,
                attempt.result?,
                self.scheduler.position(index).next(),
            );
            hand.outputs.push((index, output.map_err(Failure::Task)?));
        }
        Ok(())
    }

    /// Once all workers have left: withdraws what was not committed, and appends the outputs in order.
    pub(crate) fn finish(self, outputs: &mut Vec<T::Output>) -> Result<Ending, Failure<T::Error>> {
        for slot in &self.attempts {
            if let Some(attempt) = lock(slot).take() {
                attempt
                    .footprint
                    .mark_writes(self.task.map(), Standing::Withdrawn);
            }
        }
        let mut harvest = lock(&self.harvest);
        if let Some(failure) = harvest.failure.take() {
            return Err(failure);
        }
        let mut lists: Vec<_> = harvest
            .outputs
            .drain(..)
            .map(|list| list.into_iter().peekable())
            .collect();
        for index in 0..self.scheduler.committed() {
            let found = lists
                .iter_mut()
                .find_map(|list| list.next_if(|(own, _)| *own == index));
            outputs.push(found.expect("each worker materializes what it executed").1);
        }
        let committer = lock(&self.committer);
        Ok(Ending {
            pace: committer.pace.clone(),
            executions: harvest.executions,
            stopped: committer.stopped,
        })
    }
}
