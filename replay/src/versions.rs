//! Ranges of a chain's history.

use crate::text::grouped;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Consecutive ledger versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Versions {
    /// The first.
    pub begin: u64,
    /// The one after the last.
    pub end: u64,
}

impl Versions {
    /// From `first` to `last`, with both.
    pub fn inclusive(first: u64, last: u64) -> Self {
        Self {
            begin: first,
            end: last.saturating_add(1),
        }
    }

    /// How many there are.
    pub fn len(self) -> u64 {
        self.end.saturating_sub(self.begin)
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The last, if there are any.
    pub fn last(self) -> u64 {
        self.end.saturating_sub(1)
    }

    /// Whether all of `other` is among them.
    pub fn covers(self, other: Self) -> bool {
        self.begin <= other.begin && other.begin <= other.end && other.end <= self.end
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0 => f.write_str("no versions"),
            1 => write!(f, "version {}", grouped(self.begin)),
            _ => write!(
                f,
                "versions {} to {}",
                grouped(self.begin),
                grouped(self.last())
            ),
        }
    }
}

/// A version as people give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VersionSpec {
    /// This one.
    Exact(u64),
    /// This many before the newest that there is.
    BeforeLatest(u64),
}

impl VersionSpec {
    /// The version, where `latest` is the newest. Counting back stops at genesis.
    pub fn resolve(self, latest: u64) -> u64 {
        match self {
            Self::Exact(version) => version,
            Self::BeforeLatest(count) => latest.saturating_sub(count),
        }
    }
}

impl FromStr for VersionSpec {
    type Err = &'static str;

    /// Reads `latest`, `latest-N`, or a number whose thousands may be set apart.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_lowercase();
        match text.strip_prefix("latest").map(str::trim) {
            None => number(&text).map(Self::Exact),
            Some("") => Ok(Self::BeforeLatest(0)),
            Some(rest) => {
                number(rest.strip_prefix('-').ok_or(FORMS)?.trim()).map(Self::BeforeLatest)
            }
        }
    }
}

const FORMS: &str =
    "give a number such as 5663916074, 5,663,916,074 or 5_663_916_074, or latest, or latest-1000";

fn number(text: &str) -> Result<u64, &'static str> {
    let groups: Vec<_> = text.split([',', '_', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = groups.len() == 1
        || (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
    let digits = groups.concat();
    if !is_grouped || digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(FORMS);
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

    fn parse(text: &str) -> Result<u64, &'static str> {
        text.parse()
            .map(|version: VersionSpec| version.resolve(5000))
    }

    #[test]
    fn versions_may_be_grouped_but_not_mistyped() {
        for text in [
            "5663916074",
            "5,663,916,074",
            "5_663_916_074",
            "5 663 916 074",
            " 5663916074\r",
        ] {
            assert_eq!(parse(text), Ok(5_663_916_074));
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
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn versions_count_back_from_the_latest() {
        assert_eq!(
            ["latest", "Latest-1,000", "latest - 9999"].map(parse),
            [Ok(5000), Ok(4000), Ok(0)]
        );
        assert!(
            ["latest+1", "latest-", "latest1"]
                .map(parse)
                .iter()
                .all(Result::is_err)
        );
    }
}
