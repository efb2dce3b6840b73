//! Natives that add up their charges, and make them when they end.

use crate::error::{VmError, VmResult};
use crate::gas::Meter;
use monomove_bytecode::StatusCode;

/// When a native's charges reach the meter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Billing {
    /// Each one at once.
    AsItGoes,
    /// Their sum, when it returns or aborts. If it fails in any other way, it pays nothing.
    AtEnd,
    /// The same, but it stops as soon as the sum is more than the balance.
    AtEndWithinBalance,
}

/// What a running native has asked for and not yet paid.
#[derive(Clone, Copy)]
pub(crate) struct LateBill {
    pub billing: Billing,
    pub gas: u64,
    pub memory: u64,
    is_out_of_gas: bool,
}

impl LateBill {
    #[inline(always)]
    pub fn new(billing: Billing) -> Self {
        Self {
            billing,
            gas: 0,
            memory: 0,
            is_out_of_gas: false,
        }
    }

    #[inline]
    pub fn add_gas(&mut self, cost: u64, meter: &Meter) -> VmResult<()> {
        self.gas = self.gas.saturating_add(cost);
        if self.billing == Billing::AtEndWithinBalance && self.gas > meter.balance() {
            self.is_out_of_gas = true;
            return Err(StatusCode::OUT_OF_GAS.into());
        }
        Ok(())
    }

    /// Whether a native that ends with this error pays its gas.
    pub fn is_due_after(&self, error: &VmError) -> bool {
        self.is_out_of_gas || error.code() == Some(StatusCode::ABORTED)
    }
}
