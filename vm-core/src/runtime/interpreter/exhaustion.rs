//! Running out of gas in optimized code.
//!
//! Optimized code pays late, so it finds an empty balance some instructions after AptosVM does.
//! Those instructions change nothing that is kept, and the status has no location. So the outcome
//! is exact as long as none of them has read the state or called a native. Each instruction that
//! does so makes sure that the balance covers all that came before it.

use crate::error::{VmError, VmResult};
use crate::gas::Charge;
use crate::runtime::session::Session;
use monomove_bytecode::StatusCode;

impl Session<'_, '_> {
    /// The error for a limit that optimized code has passed, once all that it owes is booked.
    #[cold]
    pub(super) fn past_limit(&self, code: Option<StatusCode>) -> VmError {
        // Where the last charge is left out of the fee statement, its size matters.
        let is_exact = code == Some(StatusCode::OUT_OF_GAS)
            && self.worker.meter.is_within_execution_limit()
            && self.code.config().spec.itemizes_unpaid_charge;
        if is_exact {
            StatusCode::OUT_OF_GAS.into()
        } else {
            VmError::needs_precise()
        }
    }

    /// Books the fuel that optimized code has burnt, and grants more.
    #[inline]
    pub(super) fn book_fuel(&mut self) -> VmResult<()> {
        self.worker
            .meter
            .refuel()
            .map_err(|error| self.past_limit(error.code()))
    }

    /// Comes before an instruction that has paid all that is pending reads the state.
    #[inline(always)]
    pub(super) fn require_balance(&self) -> VmResult<()> {
        let meter = &self.worker.meter;
        if meter.fuel < 0 && !meter.covers(0) {
            return Err(StatusCode::OUT_OF_GAS.into());
        }
        Ok(())
    }

    /// Runs a native with the pending sum paid, so that it sees the exact balance. The code after
    /// it still counts that sum as pending, so it is given back.
    #[inline(always)]
    pub(super) fn with_pending_paid(
        &mut self,
        pending: Charge,
        native: impl FnOnce(&mut Self) -> VmResult<()>,
    ) -> VmResult<()> {
        self.worker.meter.fuel -= pending.0;
        let result = match self.require_balance() {
            Ok(()) => native(self),
            Err(error) => Err(error),
        };
        let meter = &mut self.worker.meter;
        let is_safepoint_due = meter.fuel < 0;
        meter.fuel += pending.0;
        if is_safepoint_due {
            meter.interrupt();
        }
        result
    }

    /// Takes the result of a read that the running instruction made with its sum still pending.
    /// Only precise code can tell whether gas ran out before such a read, or during it.
    #[inline]
    pub(super) fn after_unpaid_read<T>(&self, result: VmResult<T>) -> VmResult<T> {
        if self.is_precise() || !self.is_metered() {
            return result;
        }
        let is_covered = match &result {
            Ok(_) => self
                .worker
                .meter
                .covers(self.position().source().pending.gas()),
            Err(error) => error.code() != Some(StatusCode::OUT_OF_GAS),
        };
        if is_covered {
            result
        } else {
            Err(VmError::needs_precise())
        }
    }
}
