//! Unsigned numbers with 64 bits on each side of the point.

use ethnum::U256;

/// The framework's `FixedPoint64`. Results are rounded down, and are `None` if they do not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fixed(pub u128);

impl Fixed {
    pub const ZERO: Self = Self(0);
    /// The least positive value.
    pub const EPSILON: Self = Self(1);
    pub const HALF: Self = Self(1 << 63);
    pub const ONE: Self = Self::whole(1);

    pub const fn whole(number: u64) -> Self {
        Self((number as u128) << 64)
    }

    pub fn plus(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    pub fn distance(self, other: Self) -> Self {
        Self(self.0.abs_diff(other.0))
    }

    pub fn times(self, other: Self) -> Option<Self> {
        Self::narrow((U256::new(self.0) * U256::new(other.0)) >> 64)
    }

    pub fn over(self, divisor: Self) -> Option<Self> {
        let dividend: U256 = U256::new(self.0) << 64;
        Self::narrow(dividend.checked_div(U256::new(divisor.0))?)
    }

    pub fn floor(self) -> u64 {
        (self.0 >> 64) as u64
    }

    pub fn ceil(self) -> Option<u64> {
        self.0.div_ceil(Self::ONE.0).try_into().ok()
    }

    fn narrow(bits: U256) -> Option<Self> {
        bits.try_into().ok().map(Self)
    }
}
