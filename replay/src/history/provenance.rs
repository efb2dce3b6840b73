//! What a range's results rest on, and when its blocks were made.

use serde::{Deserialize, Serialize};
use std::fmt;

const MICROSECONDS_IN_A_DAY: u64 = 86_400_000_000;

/// The waypoint from which a run proved its transactions and its state.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Trust {
    /// `VERSION:HASH`.
    pub waypoint: String,
    /// Why it was believed.
    pub basis: TrustBasis,
}

/// Why a waypoint was believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrustBasis {
    /// It is the genesis of a public network.
    BuiltIn,
    /// The user gave it.
    Given,
    /// It is the archive's own first, and nothing vouches for it.
    Archive,
}

impl fmt::Display for Trust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let waypoint = &self.waypoint;
        match self.basis {
            TrustBasis::BuiltIn => write!(f, "Proven from the built-in waypoint {waypoint}."),
            TrustBasis::Given => write!(f, "Proven from the given waypoint {waypoint}."),
            TrustBasis::Archive => write!(
                f,
                "No waypoint was given, so the archive's own first epoch ending was trusted: \
                 {waypoint}."
            ),
        }
    }
}

/// The times of a first and a last block, in microseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    /// The earliest.
    pub first_usecs: u64,
    /// The latest.
    pub last_usecs: u64,
}

impl Period {
    /// The shortest period that has this one and `other`.
    pub fn joined(self, other: Option<Self>) -> Self {
        other.map_or(self, |other| Self {
            first_usecs: self.first_usecs.min(other.first_usecs),
            last_usecs: self.last_usecs.max(other.last_usecs),
        })
    }
}

/// The days, in UTC.
impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = date(self.first_usecs);
        let last = date(self.last_usecs);
        if first == last {
            return f.write_str(&first);
        }
        write!(f, "{first} to {last}")
    }
}

fn date(usecs: u64) -> String {
    // The calendar repeats every 400 years, which bounds the loops.
    const DAYS_IN_400_YEARS: u64 = 146_097;
    let days = usecs / MICROSECONDS_IN_A_DAY;
    let mut year = 1970 + days / DAYS_IN_400_YEARS * 400;
    let mut day = days % DAYS_IN_400_YEARS;
    loop {
        let is_leap =
            year.is_multiple_of(4) && !year.is_multiple_of(100) || year.is_multiple_of(400);
        let lengths = [
            31,
            28 + u64::from(is_leap),
            31,
            30,
            31,
            30,
            31,
            31,
            30,
            31,
            30,
            31,
        ];
        for (month, length) in (1..).zip(lengths) {
            if day < length {
                return format!("{year}-{month:02}-{:02}", day + 1);
            }
            day -= length;
        }
        year += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::date;

    #[test]
    fn dates_are_gregorian() {
        assert_eq!(date(0), "1970-01-01");
        assert_eq!(date(951_868_799_999_999), "2000-02-29");
        assert_eq!(date(1_665_609_760_857_472), "2022-10-12");
        assert_eq!(date(4_107_542_400_000_000), "2100-03-01");
    }
}
