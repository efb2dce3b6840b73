//! Time and memory by the size of a block.

use crate::report::{MarkdownTable, Stopwatch};
use crate::scenario::Scenario;
use anyhow::{Context, Result};
use monomove::{BlockConfig, Executor, ExecutorConfig};
use monomove_sandbox::Traffic;
use std::process::Command;

/// Smaller blocks run one after another, up to this many transactions.
const LEAST_TRANSFERS: usize = 2_000;

/// Transfers among twice as many accounts, so that the state that a block touches grows with it.
fn transfers(count: usize) -> Scenario {
    Scenario::new(Traffic::Transfers, 2 * count.max(1), 1, count)
}

/// Blocks of each size on one thread, each against the same transactions in blocks of a tenth of
/// the size.
///
/// No stored value is kept from one block to the next. Neither side runs one small block over and
/// over, which would stay in the processor's caches as a chain's blocks never do.
pub fn scaling(watch: Stopwatch) -> Result<MarkdownTable> {
    let mut table = MarkdownTable::new(&[
        "Transfers in the block",
        "Block, µs",
        "Against a tenth, x",
        "Peak memory, KiB",
    ]);
    let mut config = ExecutorConfig::default();
    config.storage_cache_memory = 0;
    let empty = transfers(0).cost(watch, config.clone())?.micros;
    table.row(0, &[empty, f64::NAN, peak_in_new_process(0)?]);
    for size in [10, 100, 1_000, 10_000, 100_000] {
        let all = transfers(size.max(LEAST_TRANSFERS));
        let large = all.in_blocks_of(size);
        let small = all.in_blocks_of(size / 10);
        let mut executor = Executor::new(config.clone())?;
        let mut micros_a_block = |scenario: &Scenario| -> Result<f64> {
            Ok(scenario.pass(&mut executor)?.0.as_secs_f64() * 1e6 / scenario.blocks.len() as f64)
        };
        let figures = watch.medians(|| -> Result<_> {
            let tenth = micros_a_block(&small)?;
            let whole = micros_a_block(&large)?;
            Ok([whole, whole / tenth])
        })?;
        table.row(size, &[figures[0], figures[1], peak_in_new_process(size)?]);
    }
    Ok(table)
}

fn peak_in_new_process(size: usize) -> Result<f64> {
    let child = Command::new(std::env::current_exe()?)
        .args(["--peak-memory", &size.to_string()])
        .output()?;
    Ok(String::from_utf8_lossy(&child.stdout)
        .parse()
        .unwrap_or(f64::NAN))
}

/// How far a new executor and one block raise the resident memory of this process. Only Linux can
/// say.
pub fn peak_kilobytes(size: usize) -> Result<u64> {
    let figure = |name: &str| -> Result<u64> {
        let status = std::fs::read_to_string("/proc/self/status")?;
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix(name))
            .context("the kernel gives no such figure")?;
        Ok(line.trim_end_matches("kB").trim().parse()?)
    };
    let scenario = transfers(size);
    std::fs::write("/proc/self/clear_refs", "5").context("cannot reset the peak")?;
    let before = figure("VmRSS:")?;
    Executor::new(ExecutorConfig::default())?.execute_block(
        &scenario.blocks[0],
        &scenario.state,
        &BlockConfig::default(),
    )?;
    Ok(figure("VmHWM:")?.saturating_sub(before))
}
