//! The scheduler and the map under Shuttle, which picks the order of all atomic operations and
//! finds deadlocks.

#[path = "../tests/engine/toy.rs"]
#[expect(dead_code, reason = "the tests on real threads use the rest")]
mod toy;

use crate::{
    ids::{Position, WorkerId},
    parallel::ParallelRun,
    policy::{Speculation, SpeculationPolicy},
    task::Failure,
};
use shuttle::{
    Config, Runner,
    scheduler::{PctScheduler, RandomScheduler},
    thread,
};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use toy::{Map, Misbehaviour, Op, Output, Program, Random, Toy, oracle};

fn run(programs: &[Program], workers: usize, window: usize) -> Result<Vec<Output>, Failure<usize>> {
    let map = Map::new(workers);
    let toy = Toy {
        window,
        ..Toy::new(&map, programs, thread::yield_now)
    };
    let mut outputs = Vec::new();
    let mut order = Vec::new();
    let mut first = Position::FIRST;
    while outputs.len() < programs.len() {
        let policy = SpeculationPolicy::new(workers, Speculation::Always);
        let run = ParallelRun::new(
            &toy,
            outputs.len()..programs.len(),
            first,
            &mut order,
            policy,
        );
        thread::scope(|scope| {
            for id in 1..workers {
                let run = &run;
                scope.spawn(move || run.work(WorkerId(id), None));
            }
            run.work(WorkerId(0), None);
        });
        run.finish(&mut outputs)?;
        first.0 += programs.len() as u64;
    }
    assert_eq!(order, Vec::from_iter(0..programs.len()));
    Ok(outputs)
}

/// Shuttle's threads share one real thread, so none of them may unwind.
fn programs(seed: u64, count: usize) -> Vec<Program> {
    let mut programs = Random(seed).programs(count, 3);
    for op in programs.iter_mut().flat_map(|program| &mut program.ops) {
        if let Op::Trust(misbehaviour @ Misbehaviour::Panic) = op {
            *misbehaviour = Misbehaviour::Loop;
        }
    }
    programs
}

/// Checks a new block on each schedule, both on uniformly random schedules and on ones with few
/// preemptions.
fn explore(schedules: usize, check: fn(u64)) {
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.silence_warnings = true;
    let body = || {
        let seed = AtomicU64::new(0);
        move || check(seed.fetch_add(1, Relaxed))
    };
    Runner::new(RandomScheduler::new_from_seed(1, schedules), config.clone()).run(body());
    Runner::new(PctScheduler::new_from_seed(2, 4, schedules), config).run(body());
}

#[test]
fn every_schedule_gives_the_sequential_result() {
    explore(1000, |seed| {
        let programs = programs(seed, 6);
        let workers = 2 + seed as usize % 2;
        let window = [usize::MAX, 2, usize::MAX][seed as usize % 3];
        assert_eq!(
            run(&programs, workers, window).unwrap(),
            oracle(&programs),
            "block {seed}"
        );
    });
}

/// With so few keys, and no counters or stops, nearly every schedule has a reader and a writer
/// race.
#[test]
fn a_writer_tells_every_reader_that_it_outdates() {
    explore(2000, |seed| {
        let mut random = Random(seed);
        let mut op = |_| {
            let key = random.below(2);
            [
                Op::Read(key),
                Op::Exists(key),
                Op::Write(0),
                Op::Delete(key),
            ][random.below(4) as usize]
        };
        let program = |index: u32| Program {
            sender: None,
            ops: (0..1 + (seed >> index & 1) * 2).map(&mut op).collect(),
        };
        let programs: Vec<_> = (0..5).map(program).collect();
        assert_eq!(
            run(&programs, 3, usize::MAX).unwrap(),
            oracle(&programs),
            "block {seed}"
        );
    });
}

#[test]
fn slots_are_reused_when_the_block_is_longer_than_the_ring() {
    explore(30, |seed| {
        let mut programs = programs(seed, 150);
        programs
            .iter_mut()
            .for_each(|program| program.ops.retain(|op| !matches!(op, Op::Barrier)));
        assert_eq!(
            run(&programs, 2, usize::MAX).unwrap(),
            oracle(&programs),
            "block {seed}"
        );
    });
}

#[test]
fn an_error_leaves_no_worker_waiting() {
    explore(300, |seed| {
        let mut programs = programs(seed, 6);
        programs[3].ops.push(Op::Fail);
        assert_eq!(
            run(&programs, 3, usize::MAX).unwrap_err(),
            Failure::Task(3),
            "block {seed}"
        );
    });
}
