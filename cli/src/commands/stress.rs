//! `monomove stress`.

use crate::{
    context::Context,
    options::parse_threads,
    terminal::{Tone, progress},
};
use anyhow::{Context as _, Result};
use monomove_replay::{
    Verdict,
    stress::{Coverage, Trial},
    text::{counted, grouped},
};
use std::{
    io::Write,
    num::NonZeroUsize,
    time::{Instant, SystemTime},
};

/// Compares parallel runs of generated blocks with sequential ones
///
/// Needs no files. Each seed gives a chain with hot keys, resource groups, aggregators at their
/// bounds, upgrades, aborts, forks and epoch changes, under budgets and block limits of its own,
/// with delays and faults in storage.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove stress
  monomove stress --seconds 1200 --threads 8
  monomove stress --seed 41 --chains 1")]
pub struct Stress {
    /// The first chain's seed; the next chain has the next number [default: from the clock]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// How long to go on
    #[arg(long, value_name = "T", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    seconds: u64,
    /// Threads of the parallel runs, or `all` for one a core
    #[arg(long, value_name = "N", default_value = "8", value_parser = parse_threads)]
    threads: NonZeroUsize,
    /// Blocks in each chain
    #[arg(long, value_name = "B", default_value_t = 12, value_parser = clap::value_parser!(u64).range(1..))]
    blocks: u64,
    /// Stops after this many chains, if there is time left
    #[arg(long, value_name = "C", value_parser = clap::value_parser!(u64).range(1..))]
    chains: Option<u64>,
}

impl Stress {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let from_clock = || {
            SystemTime::UNIX_EPOCH
                .elapsed()
                .map_or(0, |time| time.as_micros() as u64)
        };
        let first = self.seed.unwrap_or_else(from_clock);
        let started = Instant::now();
        let mut coverage = Coverage::default();
        let mut chains = 0;
        let bar = progress(self.seconds);
        let has_time = || started.elapsed().as_secs() < self.seconds;
        while has_time() && self.chains.is_none_or(|most| chains < most) {
            let seed = first.wrapping_add(chains);
            let mut trial = Trial::new(seed, self.threads.get())?;
            for _ in (0..self.blocks).take_while(|_| has_time()) {
                bar.set_position(started.elapsed().as_secs());
                let Some(difference) = trial
                    .advance(&mut coverage)
                    .with_context(|| format!("seed {seed}"))?
                else {
                    continue;
                };
                drop(bar);
                let verdict = cx.out.paint(Tone::Bad, "difference");
                let threads = self.threads;
                let blocks = self.blocks;
                writeln!(cx.out, "{verdict}: seed {seed}, {difference}")?;
                writeln!(
                    cx.out,
                    "It may take several tries: monomove stress --seed {seed} --chains 1 --threads {threads} --blocks {blocks}"
                )?;
                return Ok(Verdict::Difference);
            }
            chains += 1;
        }
        drop(bar);
        let Coverage {
            blocks,
            transactions,
            faults,
            work,
        } = coverage;
        let [chains, blocks, transactions] = [
            (chains, "chain"),
            (blocks, "block"),
            (transactions, "transaction"),
        ]
        .map(|(count, noun)| counted(count, noun));
        let verdict = cx.out.paint(Tone::Good, "no difference");
        writeln!(
            cx.out,
            "{verdict}: {chains} from seed {first}, {blocks}, {transactions}"
        )?;
        let [parallel, executions, flushes, faults] = [
            work.parallel_transactions,
            work.executions,
            work.flushes,
            faults,
        ]
        .map(grouped);
        writeln!(
            cx.out,
            "committed in parallel {parallel}, executions {executions}, cache flushes {flushes}, injected faults {faults}"
        )?;
        Ok(Verdict::Match)
    }
}
