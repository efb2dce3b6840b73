//! The engine on real threads, against an oracle.

mod simulation;
mod toy;

use monomove_block_stm::{
    DerivedString, Engine, Failure, Mode, Position, Progress, Speculation, WorkerId,
};
use std::thread::yield_now;
use toy::{Map, Op, Output, Program, Random, Toy, oracle};

/// Runs all programs, going on after each barrier.
fn run(engine: &mut Engine, toy: &Toy<'_>) -> Result<(Vec<Output>, Progress), Failure<usize>> {
    let mut outputs = Vec::new();
    let mut order = Vec::new();
    let mut total = Progress::default();
    while outputs.len() < toy.programs.len() {
        let progress = engine.run(
            toy,
            outputs.len()..toy.programs.len(),
            Mode::Fastest,
            &mut order,
            &mut outputs,
        )?;
        total.executions += progress.executions;
        total.parallel += progress.parallel;
    }
    assert_eq!(order, Vec::from_iter(0..toy.programs.len()));
    Ok((outputs, total))
}

fn run_fresh(
    workers: usize,
    speculation: Speculation,
    programs: &[Program],
) -> (Vec<Output>, Progress) {
    let map = Map::new(workers);
    run(
        &mut Engine::new(workers, speculation).unwrap(),
        &Toy::new(&map, programs, yield_now),
    )
    .unwrap()
}

fn repeat(count: usize, program: impl Fn(u64) -> (Option<u64>, Vec<Op>)) -> Vec<Program> {
    (0..count as u64)
        .map(program)
        .map(|(sender, ops)| Program { sender, ops })
        .collect()
}

#[test]
fn random_blocks_match_the_oracle_on_any_number_of_workers() {
    for workers in [1, 2, 3, 8, 32] {
        for speculation in [Speculation::Always, Speculation::Adaptive] {
            let mut engine = Engine::new(workers, speculation).unwrap();
            let mut map = Map::new(workers);
            for seed in 0..24 {
                let programs = Random(seed).programs(150, [2, 10, 400][seed as usize % 3]);
                let mut toy = Toy::new(&map, &programs, yield_now);
                toy.window = [usize::MAX, 1, 3, usize::MAX][seed as usize % 4];
                let (outputs, progress) = run(&mut engine, &toy).unwrap();
                assert_eq!(
                    outputs,
                    oracle(&programs),
                    "seed {seed} on {workers} workers"
                );
                assert!(workers > 1 || progress.executions == programs.len());
                map = Map::new(workers);
            }
        }
    }
}

#[test]
fn a_later_block_sees_the_earlier_ones_across_a_growing_map() {
    let programs = Random(7).programs(3000, 5000);
    let mut engine = Engine::new(4, Speculation::Always).unwrap();
    let mut map = Map::new(4);
    let counters = Toy::new(&map, &[], yield_now).counters;
    let mut outputs = Vec::new();
    while outputs.len() < programs.len() {
        map.reserve(100);
        assert!(!map.is_crowded());
        let toy = Toy {
            counters,
            ..Toy::new(&map, &programs, || {})
        };
        let block = outputs.len()..(outputs.len() + 100).min(programs.len());
        engine
            .run(&toy, block, Mode::Fastest, &mut Vec::new(), &mut outputs)
            .unwrap();
    }
    assert_eq!(outputs, oracle(&programs));
}

#[test]
fn counters_metadata_and_senders_cause_no_second_execution() {
    let counting = repeat(200, |_| {
        (
            None,
            vec![Op::Exists(0), Op::Add(0, 1), Op::Snapshot(0), Op::Sub(0, 1)],
        )
    });
    let testing_existence = repeat(200, |_| (None, vec![Op::Exists(9000), Op::Write(9000)]));
    let chains = repeat(200, |n| {
        (
            Some(n / 2 % 3),
            vec![Op::Read(n / 2 % 3 * 2), Op::Write(n / 2 % 3 * 2)],
        )
    });
    for programs in [counting, testing_existence, chains] {
        let (outputs, progress) = run_fresh(4, Speculation::Always, &programs);
        assert_eq!(outputs, oracle(&programs));
        assert_eq!((progress.executions, progress.parallel), (200, 200));
    }
}

#[test]
fn a_serial_block_is_soon_run_sequentially() {
    let programs = repeat(2000, |_| (None, vec![Op::Transfer]));
    let (outputs, progress) = run_fresh(4, Speculation::Adaptive, &programs);
    assert_eq!(outputs, oracle(&programs));
    assert!(
        progress.parallel < 100 && progress.executions < 2200,
        "{progress:?}"
    );
}

#[test]
fn the_first_fault_ends_the_block_and_the_next_block_runs() {
    for workers in [1, 4] {
        let mut engine = Engine::new(workers, Speculation::Always).unwrap();
        let mut map = Map::new(workers);
        for (first, second, expected) in [
            (Op::Fail, Op::Panic, Failure::Task(40)),
            (Op::Panic, Op::Fail, Failure::Panic("planted".into())),
        ] {
            let mut programs = Random(3).programs(80, 6);
            (programs[40].ops, programs[41].ops) = (vec![first], vec![second]);
            assert_eq!(
                run(&mut engine, &Toy::new(&map, &programs, yield_now)).unwrap_err(),
                expected
            );
            map = Map::new(workers);
            let programs = Random(4).programs(80, 6);
            assert_eq!(
                run(&mut engine, &Toy::new(&map, &programs, yield_now))
                    .unwrap()
                    .0,
                oracle(&programs)
            );
            map = Map::new(workers);
        }
    }
}

#[test]
fn a_fault_past_a_stop_is_never_reported() {
    let programs = repeat(20, |n| {
        (None, vec![if n == 0 { Op::Barrier } else { Op::Fail }])
    });
    let map = Map::new(4);
    let mut outputs = Vec::new();
    let toy = Toy::new(&map, &programs, yield_now);
    let mut engine = Engine::new(4, Speculation::Always).unwrap();
    let progress = engine
        .run(&toy, 0..20, Mode::Fastest, &mut Vec::new(), &mut outputs)
        .unwrap();
    assert!(progress.stopped);
    assert_eq!(outputs, oracle(&programs[..1]));
}

#[test]
fn a_derived_string_holds_its_snapshot_in_decimal() {
    let map = Map::new(1);
    let number = Some(map.deferred().add_number(WorkerId(0), 1207));
    let string = DerivedString {
        prefix: b"#".to_vec(),
        number,
        suffix: b"!".to_vec(),
    };
    let id = map.deferred().add_string(WorkerId(0), string);
    let text = map
        .deferred()
        .string(id)
        .unwrap()
        .render(|id| map.deferred().number_before(id, Position::END));
    assert_eq!(text, b"#1207!");
}
