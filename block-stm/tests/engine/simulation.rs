//! Sampling, and the real scheduler on a virtual clock, where its choices are repeatable.

use crate::toy::{Map, Op, Program, Random, Toy};
use monomove_block_stm::{
    Engine, Mode, ReadKind, Sample, SampledRead, SampledWrite, Speculation, simulate,
};
use std::time::Duration;

const EXECUTION: Duration = Duration::from_micros(50);
const COUNT: u32 = 1000;

fn sampled(programs: &[Program]) -> Vec<Sample> {
    let map = Map::new(1);
    let toy = Toy::new(&map, programs, || {});
    let mut engine = Engine::new(1, Speculation::Adaptive).unwrap();
    let mut samples = Vec::new();
    while samples.len() < programs.len() {
        let range = samples.len()..programs.len();
        engine
            .run(
                &toy,
                range,
                Mode::Sampled(&mut samples),
                &mut Vec::new(),
                &mut Vec::new(),
            )
            .unwrap();
    }
    for sample in &mut samples {
        sample.execute = EXECUTION;
        sample.commit = Duration::ZERO;
        sample.materialize = Duration::ZERO;
    }
    samples
}

fn reading(location: u32) -> Sample {
    Sample {
        execute: EXECUTION,
        reads: vec![SampledRead {
            location,
            kind: ReadKind::Whole,
        }],
        ..Sample::default()
    }
}

fn updating(location: u32) -> Sample {
    Sample {
        writes: vec![SampledWrite {
            location,
            changes_metadata: false,
        }],
        ..reading(location)
    }
}

fn block(sample: impl FnMut(u32) -> Sample) -> Vec<Sample> {
    (0..COUNT).map(sample).collect()
}

fn speed_up(samples: &[Sample], workers: usize) -> f64 {
    simulate(samples, 1)
        .time
        .div_duration_f64(simulate(samples, workers).time)
}

#[test]
fn the_critical_path_follows_what_each_transaction_needs() {
    let first = vec![Op::Transfer, Op::Add(0, 1)];
    for (second, length) in [
        (Op::Exists(9000), 1),
        (Op::Add(0, 1), 1),
        (Op::Read(9000), 2),
        (Op::Observe(0), 2),
    ] {
        let programs = [first.clone(), vec![second]].map(|ops| Program { sender: None, ops });
        let forecast = simulate(&sampled(&programs), 2);
        assert_eq!(forecast.critical_path, EXECUTION * length, "{second:?}");
    }
}

#[test]
fn no_forecast_beats_its_bounds() {
    for seed in 0..12 {
        let samples = sampled(&Random(seed).programs(200, [3, 30, 1000][seed as usize % 3]));
        for workers in [1, 2, 7, 32] {
            let forecast = simulate(&samples, workers);
            let shared_out = EXECUTION * forecast.executions as u32 / workers as u32;
            assert!(forecast.executions >= samples.len(), "seed {seed}");
            assert!(
                forecast.time >= forecast.critical_path.max(shared_out),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn independent_transactions_scale_and_a_chain_is_no_slower() {
    let independent = block(updating);
    assert_eq!(simulate(&independent, 1).time, EXECUTION * COUNT);
    assert_eq!(simulate(&independent, 16).executions, 1000);
    assert!((14.5..16.0).contains(&speed_up(&independent, 16)));
    assert!((0.95..1.0).contains(&speed_up(&block(|_| updating(0)), 16)));
}

#[test]
fn conflicts_on_several_locations_are_repaired_side_by_side() {
    let chains = block(|index| updating(index % 8));
    assert!(speed_up(&chains, 32) > 7.0);
    assert!(simulate(&chains, 32).executions <= 2200);
}

#[test]
fn readers_of_one_writer_run_again_side_by_side() {
    let samples = block(|index| {
        if index % 25 == 0 {
            updating(0)
        } else {
            reading(0)
        }
    });
    assert!(speed_up(&samples, 32) > 10.0);
}

#[test]
fn a_sender_far_back_in_the_window_causes_no_second_execution() {
    let samples = block(|index| Sample {
        sender: Some((index % 20).into()),
        ..updating(index % 20)
    });
    assert_eq!(simulate(&samples, 32).executions, 1000);
}
