//! Predicts scaling on more cores than the machine has.
//!
//! The real scheduler and map run transactions that repeat the sampled reads and writes, on a
//! virtual clock. An execution reads all at its start and publishes at its end. `costs` has what is
//! charged beside the sampled times. Memory bandwidth and the allocator's locks are not modelled.

mod cores;
mod costs;
mod replay;

use crate::{
    policy::{Speculation, SpeculationPolicy},
    sample::Sample,
};
use replay::Trace;
use std::time::Duration;

/// The prediction for a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// From the first execution to the last output.
    pub time: Duration,
    /// Executions, speculative ones included.
    pub executions: usize,
    /// The longest chain of executions of which each needs the one before. No scheduler that runs
    /// transactions whole can take less time, on any number of cores.
    pub critical_path: Duration,
}

/// Predicts how the sampled transactions would run on `workers` cores.
pub fn simulate(samples: &[Sample], workers: usize) -> Forecast {
    let workers = workers.max(1);

    let mut policy = SpeculationPolicy::new(workers, Speculation::Adaptive);
    let mut forecast = Forecast::default();
    for samples in samples.split_inclusive(|sample| sample.is_last) {
        let trace = Trace::new(samples);
        forecast.critical_path += trace.critical_path();
        let mut done = 0;
        while let Some(sample) = samples.get(done) {
            let mut committed = 1;
            let mut time = sample.total();
            if policy.favours_parallel(samples.len() - done) {
                let run = cores::run(&trace, done, policy);
                policy = run.summary.policy;
                forecast.executions += run.summary.executions;
                committed = run.committed;
                time = run.time;
            } else {
                policy.note_sequential(trace.is_chained(done));
                forecast.executions += 1;
            }
            policy.note_cost(committed, time);
            forecast.time += time;
            done += committed;
        }
    }
    forecast
}
