//! Measures the executor on a built-in chain, and the design choices behind it. Prints Markdown.

#![forbid(unsafe_code)]

mod executor;
mod models;
mod recorded;
mod report;
mod scaling;
mod scenario;
mod values;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use report::{MarkdownTable, Stopwatch};
use std::io::Write;
use std::{path::PathBuf, time::Duration};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures MonoMove, and prints Markdown tables. Build it with --release.
#[derive(Parser)]
struct BenchmarkOptions {
    /// What to measure; everything if none is named
    topics: Vec<Topic>,
    /// The least time to spend on each figure
    #[arg(long, value_name = "MS", default_value_t = 200)]
    millis: u64,
    /// Instead, describes the transactions in each DIR/NAME_txns with its DIR/NAME_inputs
    #[arg(long, value_name = "DIR", conflicts_with = "topics")]
    recorded: Option<PathBuf>,
    /// Prints the memory that one block of this size takes. `scaling` runs it, as each size needs a
    /// fresh process.
    #[arg(long, hide = true)]
    peak_memory: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Topic {
    /// Whole transactions, on one thread and on all
    Workloads,
    /// Time and memory by block size, from the empty block up
    Scaling,
    /// The storage cache, within and across blocks
    Caches,
    /// Gas for each instruction, checked mode, and collecting at every allocation
    Modes,
    /// Decoding, freezing and encoding values
    Freezing,
    /// Short-lived vectors, below and above the first collection
    Collection,
    /// Model: a region that only grows, against one that is collected
    BumpOnly,
    /// Model: direct pointers against handles
    Handles,
    /// Model: inline against boxed structs
    Structs,
    /// Model: inline against boxed enums
    Enums,
    /// Model: eager against lazy copy on write
    CopyOnWrite,
    /// Model: gas for each basic block against each instruction
    Metering,
    /// Model: references as one tagged word against (base, offset) pairs
    References,
    /// Model: generic types as trees of tokens against flat templates
    GenericTypes,
}

impl Topic {
    fn measure(self, watch: Stopwatch) -> Result<MarkdownTable> {
        match self {
            Self::Workloads => executor::workloads(watch),
            Self::Scaling => scaling::scaling(watch),
            Self::Caches => executor::caches(watch),
            Self::Modes => executor::modes(watch),
            Self::Freezing => values::freezing(watch),
            Self::Collection => executor::collection(watch),
            Self::BumpOnly => Ok(values::bump_only(watch)),
            Self::Handles => Ok(models::handles::run(watch)),
            Self::Structs => Ok(models::boxing::structs(watch)),
            Self::Enums => Ok(models::boxing::enums(watch)),
            Self::CopyOnWrite => Ok(models::copy_on_write::run(watch)),
            Self::Metering => Ok(models::metering::run(watch)),
            Self::GenericTypes => Ok(models::generic_types::run(watch)),
            Self::References => Ok(models::references::run(watch)),
        }
    }
}

fn main() -> Result<()> {
    let arguments = BenchmarkOptions::parse();
    let mut out = std::io::stdout();
    if let Some(size) = arguments.peak_memory {
        return Ok(write!(out, "{}", scaling::peak_kilobytes(size)?)?);
    }
    if let Some(folder) = &arguments.recorded {
        for table in recorded::describe(folder)? {
            writeln!(out, "{table}")?;
        }
        return Ok(());
    }
    if cfg!(debug_assertions) {
        writeln!(out, "This is a debug build: its figures say little.\n")?;
    }
    let watch = Stopwatch {
        budget: Duration::from_millis(arguments.millis),
    };
    let topics = if arguments.topics.is_empty() {
        Topic::value_variants()
    } else {
        &arguments.topics
    };
    for topic in topics {
        let title = topic
            .to_possible_value()
            .and_then(|value| value.get_help().cloned())
            .unwrap_or_default();
        writeln!(out, "## {title}\n\n{}", topic.measure(watch)?)?;
    }
    Ok(())
}
