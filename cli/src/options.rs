//! Arguments that several commands share.

use monomove::{Executor, ExecutorConfig, Speculation};
use std::num::NonZeroUsize;

/// How results are printed.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    Text,
    /// One JSON object a line
    Jsonl,
}

/// When a block runs on more than one thread.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Speculate {
    /// Where the block is large and free enough of conflicts to gain from it
    Adaptive,
    /// For every block
    Always,
}

/// The library's `ExecutorConfig`, as flags.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Executor")]
pub struct ExecutorOptions {
    /// Threads that run a block, or `all` for one a core
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse_threads)]
    pub threads: NonZeroUsize,
    /// When more than one thread is used
    #[arg(
        long,
        value_name = "WHEN",
        default_value = "adaptive",
        hide_short_help = true
    )]
    speculation: Speculate,
    /// Validates every memory access of the interpreter (slow)
    #[arg(long)]
    checked: bool,
    /// Collects garbage at every allocation (very slow)
    #[arg(long, hide_short_help = true)]
    collect_always: bool,
    /// Turns the optimizer off, and charges gas instruction by instruction (slow)
    #[arg(long, hide_short_help = true)]
    precise: bool,
    /// Memory for the values of one block, such as 128MiB
    #[arg(long, value_name = "SIZE", value_parser = parse_size, hide_short_help = true)]
    block_memory: Option<usize>,
    /// Ends a block once it has read and written this much; the rest is `retry`
    #[arg(long, value_name = "SIZE", value_parser = parse_size, hide_short_help = true)]
    cut_off_memory: Option<usize>,
    /// Memory for the stored values that are kept between blocks
    #[arg(long, value_name = "SIZE", value_parser = parse_size, hide_short_help = true)]
    storage_cache_memory: Option<usize>,
    /// Memory for code and types, past which all are dropped between blocks
    #[arg(long, value_name = "SIZE", value_parser = parse_size, hide_short_help = true)]
    code_memory: Option<usize>,
    /// Drops every cache after every block
    #[arg(long, hide_short_help = true)]
    reset_every_block: bool,
}

impl ExecutorOptions {
    /// The settings, with the library's defaults for those not given.
    pub fn config(&self) -> ExecutorConfig {
        let mut config = ExecutorConfig::with_threads(self.threads.get());
        config.speculation = match self.speculation {
            Speculate::Adaptive => Speculation::Adaptive,
            Speculate::Always => Speculation::Always,
        };
        config.checked = self.checked;
        config.collect_always = self.collect_always;
        config.precise = self.precise;
        config.block_memory = self.block_memory.unwrap_or(config.block_memory);
        config.cut_off_memory = self.cut_off_memory;
        config.storage_cache_memory = self
            .storage_cache_memory
            .unwrap_or(config.storage_cache_memory);
        config.code_memory = self.code_memory.unwrap_or(config.code_memory);
        config.reset_every_block = self.reset_every_block;
        config
    }

    /// An executor with these settings.
    pub fn executor(&self) -> anyhow::Result<Executor> {
        Ok(Executor::new(self.config())?)
    }
}

/// Reads a number of threads, or `all`.
pub fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let most = ExecutorConfig::MAX_THREADS;
    match text {
        "all" => Ok(std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)),
        _ => text
            .parse()
            .ok()
            .filter(|n: &NonZeroUsize| n.get() <= most)
            .ok_or(format!("give 1 to {most}, or `all`")),
    }
}

/// Reads a number of bytes such as `4096`, `64MB` or `1GiB`.
pub fn parse_size(text: &str) -> Result<usize, &'static str> {
    parse_size::parse_size(text)
        .ok()
        .and_then(|size| size.try_into().ok())
        .ok_or("give a size such as 64MiB or 2GB")
}

/// Reads a ledger version, whose thousands may be set apart by commas or underscores.
pub fn parse_version(text: &str) -> Result<u64, &'static str> {
    let groups: Vec<_> = text.trim().split([',', '_']).collect();
    let is_grouped = groups.len() == 1
        || (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|g| g.len() == 3);
    let digits = groups.concat();
    if !is_grouped || digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("give a number such as 5663916074, 5,663,916,074 or 5_663_916_074");
    }
    // Ranges need the version after their last, so the largest number is not one.
    digits
        .parse()
        .ok()
        .filter(|&version| version < u64::MAX)
        .ok_or("no chain has that many versions")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_may_be_grouped_but_not_mistyped() {
        for text in [
            "5663916074",
            "5,663,916,074",
            "5_663_916_074",
            " 5663916074\r",
        ] {
            assert_eq!(parse_version(text), Ok(5_663_916_074));
        }
        for text in [
            "",
            ",",
            "5,66,916",
            "5663,916",
            "-1",
            "+1",
            "1e9",
            "1.000",
            "18446744073709551615",
        ] {
            assert!(parse_version(text).is_err(), "{text}");
        }
    }
}
