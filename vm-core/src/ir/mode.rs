//! The ways in which one function can be lowered.

/// Optimized code handles types of this depth, and function values that add as much again. That
/// stays within the limit on values, so it may skip the walks that only find a value too deep.
pub(crate) const MAX_FAST_DEPTH: u32 = 60;

/// How lowered code counts gas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metering {
    /// Not at all. Blocks still burn fuel, so that a loop can be interrupted.
    Off,
    /// Each taken branch, call and return pays for the path that led to it.
    Summed,
    /// Each charge is an instruction.
    Precise,
    /// As `Precise`, and AptosVM's reference counts are kept too.
    Counting,
}

/// One of the lowerings of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TranslationMode {
    pub(crate) metering: Metering,
    /// With a check before each access, and a safepoint after each allocation.
    pub(crate) checked: bool,
}

impl TranslationMode {
    /// Its place among a function's lowerings.
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.metering as usize * 2 + usize::from(self.checked)
    }

    #[inline]
    pub(crate) fn is_precise(self) -> bool {
        matches!(self.metering, Metering::Precise | Metering::Counting)
    }

    #[inline]
    pub(crate) fn is_metered(self) -> bool {
        self.metering != Metering::Off
    }

    #[inline]
    pub(crate) fn counts_references(self) -> bool {
        self.metering == Metering::Counting
    }
}
