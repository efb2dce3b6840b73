//! Bounds the work of verification. The units are the chain's, since running out of them is an output.

use crate::error::BytecodeResult;
use crate::status::StatusCode;
use crate::verifier::refusal::require;

/// For one function, and also for all of a module's together.
const BUDGET: u64 = 80_000_000;

#[derive(Default)]
pub(super) struct WorkMeter {
    spent: u64,
}

impl WorkMeter {
    #[inline]
    pub(super) fn charge(&mut self, units: usize) -> BytecodeResult<()> {
        self.spent = self.spent.saturating_add(units as u64);
        require(
            self.spent <= BUDGET,
            StatusCode::CONSTRAINT_NOT_SATISFIED,
            "the program is too complex to verify",
        )
    }

    /// Charges for `count` items, each dearer by half than the one before. The chain works this out in `f32`.
    pub(super) fn charge_growing(&mut self, first: usize, count: usize) -> BytecodeResult<()> {
        let prices =
            std::iter::successors(Some(first), |price| Some((*price as f32 * 1.5) as usize));
        for price in prices.take(count) {
            self.charge(price)?;
        }
        Ok(())
    }

    /// Adds a function's total to its module's. The chain rounds it through an `f32` on the way.
    pub(super) fn absorb(&mut self, function: Self) -> BytecodeResult<()> {
        self.charge(function.spent as f32 as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_budget_may_be_spent() {
        let mut meter = WorkMeter::default();
        assert!(meter.charge(80_000_000).is_ok());
        assert_eq!(
            meter.charge(1).unwrap_err().code,
            StatusCode::CONSTRAINT_NOT_SATISFIED
        );
    }

    #[test]
    fn growing_prices_are_rounded_down_at_each_step() {
        let mut meter = WorkMeter::default();
        meter.charge_growing(100, 5).unwrap();
        assert_eq!(meter.spent, 100 + 150 + 225 + 337 + 505);
    }

    #[test]
    fn a_total_loses_its_low_bits_on_the_way_to_the_module() {
        let mut module = WorkMeter::default();
        module.absorb(WorkMeter { spent: 70_000_003 }).unwrap();
        assert_eq!(module.spent, 70_000_000);
    }
}
