//! Named gas parameters, looked up in the on-chain schedule once, when the natives are registered.

use std::ops::{Add, Mul};

/// An amount of internal gas, or a price for each unit of something. Its arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub u64);

impl Add for Cost {
    type Output = Cost;

    #[inline]
    fn add(self, other: Cost) -> Cost {
        Cost(self.0.saturating_add(other.0))
    }
}

impl Mul<u64> for Cost {
    type Output = Cost;

    #[inline]
    fn mul(self, units: u64) -> Cost {
        Cost(self.0.saturating_mul(units))
    }
}

impl Mul<usize> for Cost {
    type Output = Cost;

    #[inline]
    fn mul(self, units: usize) -> Cost {
        self * units as u64
    }
}

impl From<Cost> for u64 {
    #[inline]
    fn from(cost: Cost) -> u64 {
        cost.0
    }
}

/// The gas schedule lacks a parameter that its version must have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the gas schedule of version {version} has no parameter `{name}`")]
pub struct MissingGasParameter {
    /// The parameter's full name.
    pub name: &'static str,
    /// The schedule's feature version.
    pub version: u64,
}

/// A chain's gas schedule, as natives see it.
#[derive(Clone, Copy)]
pub struct GasSchedule<'a> {
    /// The gas feature version.
    pub version: u64,
    /// Gives the value of a parameter by its full name.
    pub lookup: &'a dyn Fn(&str) -> Option<u64>,
}

impl GasSchedule<'static> {
    /// A schedule in which everything is free, for a chain that has none yet.
    pub fn free(version: u64) -> Self {
        GasSchedule {
            version,
            lookup: &|_| Some(0),
        }
    }
}

impl GasSchedule<'_> {
    /// The parameter `name`. It is zero, whatever the schedule says, before the version that introduced it.
    pub fn parameter(&self, name: &'static str, since: u64) -> Result<Cost, MissingGasParameter> {
        if self.version < since {
            return Ok(Cost(0));
        }
        (self.lookup)(name).map(Cost).ok_or(MissingGasParameter {
            name,
            version: self.version,
        })
    }
}

/// Declares a `Copy` struct of [`Cost`]s with a `resolve` function that reads them from a [`GasSchedule`].
///
/// ```
/// use monomove_natives::{Cost, GasSchedule, gas_parameters};
///
/// gas_parameters! {
///     struct Gas in "move_stdlib.hash.sha2_256." {
///         base: "base",
///         per_byte: "per_byte",
///         per_block: "per_block" since 60,
///     }
/// }
///
/// let gas = Gas::resolve(&GasSchedule { version: 52, lookup: &|name| Some(name.len() as u64) }).unwrap();
/// assert_eq!((gas.base + gas.per_byte * 2u64, gas.per_block), (Cost(30 + 2 * 34), Cost(0)));
/// ```
#[macro_export]
macro_rules! gas_parameters {
    ($(#[$meta:meta])* $vis:vis struct $name:ident in $prefix:literal {
        $($field:ident: $key:literal $(since $version:literal)?),* $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug)]
        $vis struct $name {
            $($vis $field: $crate::Cost,)*
        }

        impl $name {
            /// Reads the parameters from `schedule`.
            $vis fn resolve(schedule: &$crate::GasSchedule<'_>) -> Result<Self, $crate::MissingGasParameter> {
                Ok(Self { $($field: schedule.parameter(concat!($prefix, $key), 0 $(+ $version)?)?,)* })
            }
        }
    };
}
