//! Numbers as people write them.

use monomove::ExecutorConfig;
use std::num::NonZeroUsize;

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
