//! The executor's settings.

use super::parse::{parse_size, parse_threads};
use crate::context::Context;
use monomove::{DigestKey, ExecutorConfig, Speculation};
use std::num::NonZeroUsize;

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
    /// A node's digest key file, to check the encryption keys of chunky DKG results; or `none`
    #[arg(long, value_name = "FILE", value_parser = read_digest_key, hide_short_help = true)]
    digest_key: Option<DigestKey>,
}

impl ExecutorOptions {
    /// The settings, with the library's defaults for those not given.
    pub fn config(&self, cx: &Context) -> ExecutorConfig {
        let mut config = cx.executor_config();
        config.threads = self.threads.get();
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
        config.digest_key = self.digest_key.unwrap_or_default();
        config
    }
}

fn read_digest_key(path: &str) -> std::io::Result<DigestKey> {
    match path {
        "none" => Ok(DigestKey::NONE),
        _ => DigestKey::read(std::fs::File::open(path)?),
    }
}
