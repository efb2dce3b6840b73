//! Which configs are proven, which are newer than that, and which cannot run.

use std::fmt;
use std::ops::RangeInclusive;

use crate::configs::ChainConfigs;
use crate::error::SpecError;
use crate::prices::Prices;
use crate::unproven::{self, LAST_PROVEN_VERSION, UnprovenFlag};

/// The proven versions, and the next few. Anything later is too far off to be worth a try.
const GAS_VERSIONS: RangeInclusive<u64> = 3..=LAST_PROVEN_VERSION + 4;

/// One reason why a state is not proven.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What sort of thing it is.
    pub kind: FindingKind,
    /// Which one.
    pub name: String,
}

/// The sorts of [`Finding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FindingKind {
    /// Something that keeps every transaction from running.
    Unsupported,
    /// A gas version that is newer than any that was compared with AptosVM.
    NewerGasVersion,
    /// A flag that is on, and of which nothing is known.
    UnknownFlag,
    /// A gas parameter of which nothing is known in this gas version.
    UnknownPrice,
    /// A native of the framework that is not implemented. A block that calls it is unsupported.
    UnknownNative,
    /// A gas parameter of a later release whose rule is not implemented.
    UnappliedPrice,
    /// A gas parameter that the release of this gas version has, and the schedule has not.
    MissingPrice,
    /// A flag that is on and implemented, but was never compared with AptosVM.
    UnprovenFlag,
    /// A gas parameter that is implemented, but was never compared with AptosVM.
    UnprovenPrice,
}

impl FindingKind {
    /// The kind as machines spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unsupported => "unsupported",
            Self::NewerGasVersion => "newer_gas_version",
            Self::UnknownFlag => "unknown_flag",
            Self::UnknownPrice => "unknown_price",
            Self::UnknownNative => "unknown_native",
            Self::UnappliedPrice => "unapplied_price",
            Self::MissingPrice => "missing_price",
            Self::UnprovenFlag => "unproven_flag",
            Self::UnprovenPrice => "unproven_price",
        }
    }
}

impl Finding {
    /// Names the thing.
    pub fn new(kind: FindingKind, name: impl Into<String>) -> Self {
        Self {
            kind,
            name: name.into(),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNCOMPARED: &str = "is implemented, but was never compared with AptosVM";
        let (sort, remark) = match self.kind {
            FindingKind::Unsupported => return f.write_str(&self.name),
            FindingKind::NewerGasVersion => (
                "gas version",
                "is newer than any that was compared with AptosVM",
            ),
            FindingKind::UnknownFlag => ("flag", "is on and unknown"),
            FindingKind::UnknownPrice => ("price", "is unknown"),
            FindingKind::UnknownNative => ("native", "is not implemented"),
            FindingKind::UnappliedPrice => ("price", "is known, but not applied"),
            FindingKind::MissingPrice => ("price", "is missing, so its rule is not applied"),
            FindingKind::UnprovenFlag => ("flag", UNCOMPARED),
            FindingKind::UnprovenPrice => ("price", UNCOMPARED),
        };
        write!(f, "{sort} {} {remark}", self.name)
    }
}

/// Fails if the gas version cannot run at all.
pub(crate) fn check(configs: &ChainConfigs) -> Result<(), SpecError> {
    let version = configs.gas_version();
    if !GAS_VERSIONS.contains(&version) {
        let first = *GAS_VERSIONS.start();
        let last = LAST_PROVEN_VERSION;
        return Err(SpecError::GasVersion {
            version,
            first,
            last,
        });
    }
    Ok(())
}

impl ChainConfigs {
    /// Why the chain may differ from the compared AptosVM in an epoch that began at this time.
    pub fn caveat(&self, epoch_start_micros: u64) -> Option<&'static str> {
        let first = unproven::first_dated_rule(self.chain_id)?;
        (epoch_start_micros / 1_000_000 >= first).then_some(
            "from July 2026, later releases of AptosVM began rules by date, for the gas of walking \
             values and of function values and for publishing old bytecode; these dates are not \
             implemented",
        )
    }

    /// All in these configs that was never compared with AptosVM, the gravest first.
    pub fn findings(&self) -> Vec<Finding> {
        let version = self.gas_version();
        let mut findings = Vec::new();
        if version > LAST_PROVEN_VERSION {
            findings.push(Finding::new(
                FindingKind::NewerGasVersion,
                version.to_string(),
            ));
            let is_stored = |name| {
                self.schedule
                    .entries
                    .iter()
                    .any(|(stored, _)| stored == name)
            };
            let missing = unproven::PRICES
                .iter()
                .filter(|price| price.since <= version && !is_stored(price.name));
            findings
                .extend(missing.map(|price| Finding::new(FindingKind::MissingPrice, price.name)));
        }
        findings.extend(self.features.unknown_bits().map(|bit| {
            match UnprovenFlag::numbered(bit) {
                Some(flag) => Finding::new(FindingKind::UnprovenFlag, format!("{bit} ({flag:?})")),
                None => Finding::new(FindingKind::UnknownFlag, bit.to_string()),
            }
        }));
        let names = self.schedule.entries.iter().map(|(name, _)| name);
        for name in names.filter(|name| !Prices::is_proven(name)) {
            let kind = match unproven::PRICES.iter().find(|price| price.name == name) {
                _ if version < LAST_PROVEN_VERSION => FindingKind::UnknownPrice,
                None => FindingKind::UnknownPrice,
                Some(price) if price.is_applied => FindingKind::UnprovenPrice,
                Some(_) => FindingKind::UnappliedPrice,
            };
            findings.push(Finding::new(kind, name));
        }
        findings.sort_by_key(|finding| finding.kind);
        findings
    }
}
