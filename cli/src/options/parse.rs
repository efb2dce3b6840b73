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
