//! The gas schedule's parameters under their newest names.

mod table;

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use monomove_ledger::config::GasSchedule;

use crate::error::SpecError;
use crate::unproven::{self, LAST_PROVEN_VERSION};
use table::PARAMETERS;

/// The value of every gas parameter in one gas version. Those that the version lacks are zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prices {
    values: HashMap<&'static str, u64>,
    /// The parameters of later releases that the schedule has, and that are applied.
    unproven: Vec<&'static str>,
}

impl Prices {
    /// Reads each parameter of the schedule's version, or names the first that it lacks.
    pub fn from_schedule(schedule: &GasSchedule) -> Result<Self, SpecError> {
        let version = schedule.feature_version;
        let entries = schedule.entries.iter();
        let stored: HashMap<&str, u64> = entries.map(|(name, value)| (&**name, *value)).collect();
        let mut prices = Self::free();
        for parameter in PARAMETERS.iter() {
            if !parameter.versions.contains(&version) {
                continue;
            }
            let Some(&value) = stored.get(&*parameter.stored_name) else {
                let name = parameter.stored_name.clone();
                return Err(SpecError::MissingParameter { version, name });
            };
            prices.values.insert(&parameter.name, value);
        }
        if version >= LAST_PROVEN_VERSION {
            for price in unproven::PRICES.iter().filter(|price| price.is_applied) {
                if let Some(&value) = stored.get(price.name) {
                    prices.values.insert(price.name, value);
                    prices.unproven.push(price.name);
                }
            }
        }
        Ok(prices)
    }

    /// All parameters zero.
    pub fn free() -> Self {
        let names = PARAMETERS.iter().map(|parameter| &*parameter.name);
        let later = unproven::PRICES
            .iter()
            .filter(|price| price.is_applied)
            .map(|price| price.name);
        Self {
            values: names.chain(later).map(|name| (name, 0)).collect(),
            unproven: Vec::new(),
        }
    }

    /// The parameters of a gas version: for each its newest name, and the name it is stored under.
    pub fn names_in(version: u64) -> impl Iterator<Item = (&'static str, &'static str)> {
        PARAMETERS
            .iter()
            .filter(move |parameter| parameter.versions.contains(&version))
            .map(|parameter| (&*parameter.name, &*parameter.stored_name))
    }

    /// A parameter by its newest name, or `None` if no gas version has one of that name.
    pub fn get(&self, name: &str) -> Option<u64> {
        self.values.get(name).copied()
    }

    /// Every parameter, in no order.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.values.iter().map(|(name, value)| (*name, *value))
    }

    /// The parameter `txn.{ending}`, which must be in the table.
    pub(crate) fn txn(&self, ending: &str) -> u64 {
        self.values[&*format!("txn.{ending}")]
    }

    /// Whether the schedule has this parameter of a later release.
    pub(crate) fn has_unproven(&self, name: &str) -> bool {
        self.unproven.contains(&name)
    }

    /// Whether any proven gas version stores a parameter under this name.
    pub(crate) fn is_proven(name: &str) -> bool {
        static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| {
            PARAMETERS
                .iter()
                .map(|parameter| &*parameter.stored_name)
                .collect()
        });
        NAMES.contains(name)
    }

    pub(crate) fn set(&mut self, name: &'static str, value: u64) {
        self.values.insert(name, value);
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    fn schedule(version: u64) -> GasSchedule {
        let entry = |(_, stored): (_, &str)| (stored.to_owned(), stored.len() as u64);
        GasSchedule {
            feature_version: version,
            entries: Prices::names_in(version).map(entry).collect(),
        }
    }

    #[test]
    fn no_version_has_a_name_twice() {
        for version in 0..=60 {
            let (names, stored): (HashSet<_>, HashSet<_>) = Prices::names_in(version).unzip();
            let count = Prices::names_in(version).count();
            assert_eq!((names.len(), stored.len()), (count, count), "{version}");
        }
    }

    #[test]
    fn a_renamed_parameter_is_read_under_the_name_of_its_version() {
        let name = "txn.storage_io_per_state_slot_read";
        let read = |version| Prices::from_schedule(&schedule(version)).unwrap().get(name);
        assert_eq!(read(9), Some("txn.load_data.base".len() as u64));
        assert_eq!(read(10), Some(name.len() as u64));
    }

    #[test]
    fn a_parameter_is_zero_before_its_version_whatever_the_schedule_says() {
        let mut early = schedule(14);
        early.entries.push(("txn.dependency_per_byte".into(), 42));
        let prices = Prices::from_schedule(&early).unwrap();
        assert_eq!(prices.get("txn.dependency_per_byte"), Some(0));
        assert_eq!(prices.get("txn.no_such_price"), None);
    }

    #[test]
    fn a_missing_parameter_is_named() {
        let mut damaged = schedule(52);
        damaged.entries.retain(|(name, _)| name != "instr.nop");
        let error = Prices::from_schedule(&damaged).unwrap_err();
        assert_eq!(error.to_string(), "52 without the parameter instr.nop");
    }
}
