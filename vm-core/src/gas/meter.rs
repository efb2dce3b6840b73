//! Counting gas and the memory quota.

use crate::error::{VmError, VmResult};
use monomove_bytecode::StatusCode;

/// What one transaction may use. Gas is in internal units.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GasLimits {
    pub balance: u64,
    pub max_execution: u64,
    pub max_io: u64,
    pub memory_quota: u64,
    pub max_dependencies: u64,
    pub max_dependency_bytes: u64,
}

impl GasLimits {
    /// Limits that are never reached.
    pub const NONE: Self = Self {
        balance: u64::MAX >> 1,
        max_execution: u64::MAX,
        max_io: u64::MAX,
        memory_quota: u64::MAX >> 1,
        max_dependencies: u64::MAX,
        max_dependency_bytes: u64::MAX,
    };
}

/// Execution gas in the high half of a word and memory in the low half, so that one subtraction pays both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Charge(pub(crate) i64);

impl Charge {
    /// The most gas that may be packed. A packed charge never has more memory than gas, so neither half overflows.
    pub(crate) const MAX_GAS: u64 = 1 << 26;

    pub(crate) const fn new(gas: u64, memory: u64) -> Self {
        Self((gas << 32 | memory) as i64)
    }

    pub(crate) const fn gas(self) -> i64 {
        (self.0 + (1 << 31)) >> 32
    }
}

/// How much gas the interpreter may burn before it comes back to poll the host.
const SLICE: i64 = 1 << 26;
/// The low half of the fuel from which no memory was taken.
const FULL: i64 = 1 << 31;

/// A transaction's gas and memory.
///
/// Execution gas is drawn from the *fuel*: a slice that is known to break no limit, which the
/// interpreter keeps in a register. Only when the fuel runs out are the limits looked at.
#[derive(Clone, Debug)]
pub struct Meter {
    pub(crate) fuel: i64,
    granted: i64,
    limits: GasLimits,
    balance: u64,
    execution_used: u64,
    io_used: u64,
    storage_used: u64,
    memory_left: u64,
    least_memory_left: u64,
    dependencies: u64,
    dependency_bytes: u64,
    /// What the charge that emptied the balance took, which old fee statements leave out.
    unpaid: UnpaidCharge,
}

/// The part of a charge that the balance covered, when it did not cover all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnpaidCharge {
    /// Of execution gas.
    pub execution: u64,
    /// Of I/O gas.
    pub io: u64,
}

impl Default for Meter {
    fn default() -> Self {
        Self::new(GasLimits::NONE)
    }
}

impl Meter {
    fn new(limits: GasLimits) -> Self {
        let (balance, memory_left) = (limits.balance, limits.memory_quota);
        let mut meter = Self {
            fuel: FULL,
            granted: 0,
            limits,
            balance,
            execution_used: 0,
            io_used: 0,
            storage_used: 0,
            memory_left,
            least_memory_left: memory_left,
            dependencies: 0,
            dependency_bytes: 0,
            unpaid: UnpaidCharge::default(),
        };
        meter.grant(SLICE);
        meter
    }

    /// Starts afresh under these limits.
    #[inline]
    pub fn start(&mut self, limits: GasLimits) {
        *self = Self::new(limits);
    }

    #[inline]
    fn gas_in_fuel(&self) -> i64 {
        self.fuel >> 32
    }

    #[inline]
    fn burnt(&self) -> i64 {
        self.granted - self.gas_in_fuel()
    }

    /// Grants as much fuel as the limits allow. With -1, every charge takes the slow path.
    #[inline]
    fn grant(&mut self, wanted: i64) {
        let allowed = self
            .limits
            .max_execution
            .checked_sub(self.execution_used)
            .map(|left| left.min(self.balance));
        self.granted = allowed.map_or(-1, |allowed| {
            wanted.max(-1).min(allowed.min(SLICE as u64) as i64)
        });
        self.fuel = self.granted << 32 | FULL;
    }

    fn take(&mut self, amount: u64) -> (u64, VmResult<()>) {
        let taken = amount.min(self.balance);
        self.balance -= taken;
        (
            taken,
            if taken < amount {
                Err(VmError::status(StatusCode::OUT_OF_GAS))
            } else {
                Ok(())
            },
        )
    }

    fn take_execution(&mut self, amount: u64) -> VmResult<()> {
        let (taken, result) = self.take(amount);
        self.execution_used = self.execution_used.saturating_add(taken);
        if result.is_err() {
            self.unpaid.execution += taken;
        }
        result?;
        if self.execution_used > self.limits.max_execution {
            Err(StatusCode::EXECUTION_LIMIT_REACHED.into())
        } else {
            Ok(())
        }
    }

    /// Books what was drawn from the fuel, runs `change` on exact totals, and grants `wanted`.
    #[inline]
    fn settled(
        &mut self,
        wanted: i64,
        change: impl FnOnce(&mut Self) -> VmResult<()>,
    ) -> VmResult<()> {
        let burnt = self.burnt();
        let memory = FULL - (self.fuel & 0xffff_ffff);
        // A jump may give back what the code at its label has yet to pay. What exceeds the total so far stays unbooked.
        let unbooked = burnt.saturating_add_unsigned(self.execution_used).min(0);
        let burnt = burnt - unbooked;
        let mut book = || {
            // Memory comes first, so that running out of gas says that the quota was enough.
            self.memory_left = self
                .memory_left
                .checked_add_signed(-memory)
                .ok_or(StatusCode::MEMORY_LIMIT_EXCEEDED)?;
            if burnt > 0 {
                return self.take_execution(burnt as u64);
            }
            self.balance += burnt.unsigned_abs();
            self.execution_used -= burnt.unsigned_abs();
            Ok(())
        };
        let result = book().and_then(|()| change(self));
        self.grant(wanted);
        self.granted += unbooked;
        result
    }

    /// Books what was drawn from the fuel, and grants more.
    #[inline]
    pub(crate) fn refuel(&mut self) -> VmResult<()> {
        self.settled(SLICE, |_| Ok(()))
    }

    /// Whether the balance is enough for the fuel that was burnt, and so much more gas.
    #[inline]
    pub(crate) fn covers(&self, more: i64) -> bool {
        (self.burnt() + more).max(0) as u64 <= self.balance
    }

    pub(crate) fn is_within_execution_limit(&self) -> bool {
        self.execution_used() <= self.limits.max_execution
    }

    /// Makes the fuel look spent, so that the interpreter stops at its next safepoint.
    pub(crate) fn interrupt(&mut self) {
        let withdrawn = (self.gas_in_fuel() + 1).max(0);
        self.granted -= withdrawn;
        self.fuel -= withdrawn << 32;
    }

    /// Charges execution gas.
    #[inline(always)]
    pub fn charge_execution(&mut self, amount: u64) -> VmResult<()> {
        if amount <= SLICE as u64 && self.gas_in_fuel() >= amount as i64 {
            self.fuel -= (amount as i64) << 32;
            return Ok(());
        }
        self.charge_beyond_fuel(amount)
    }

    #[cold]
    fn charge_beyond_fuel(&mut self, amount: u64) -> VmResult<()> {
        self.settled(-1, |meter| meter.take_execution(amount))
    }

    /// Charges I/O gas.
    #[inline]
    pub fn charge_io(&mut self, amount: u64) -> VmResult<()> {
        if self.io_used.saturating_add(amount) <= self.limits.max_io
            && self.take_beside_fuel(amount)
        {
            self.io_used += amount;
            return Ok(());
        }
        self.charge_io_near_limits(amount)
    }

    /// Takes from the part of the balance that the fuel cannot reach, if that is enough.
    #[inline(always)]
    fn take_beside_fuel(&mut self, amount: u64) -> bool {
        let is_enough =
            self.fuel >= 0 && amount.saturating_add(self.granted.max(0) as u64) <= self.balance;
        self.balance -= if is_enough { amount } else { 0 };
        is_enough
    }

    fn charge_io_near_limits(&mut self, amount: u64) -> VmResult<()> {
        self.settled(self.gas_in_fuel(), |meter| {
            let (taken, result) = meter.take(amount);
            meter.io_used = meter.io_used.saturating_add(taken);
            if result.is_err() {
                meter.unpaid.io += taken;
            }
            result?;
            if meter.io_used > meter.limits.max_io {
                Err(StatusCode::IO_LIMIT_REACHED.into())
            } else {
                Ok(())
            }
        })
    }

    /// Takes a storage fee, in internal gas units, from the balance.
    pub fn charge_storage(&mut self, amount: u64) -> VmResult<()> {
        self.settled(self.gas_in_fuel(), |meter| {
            let (taken, result) = meter.take(amount);
            meter.storage_used = meter.storage_used.saturating_add(taken);
            result
        })
    }

    /// Charges `cost` for a module of `size` bytes, and counts it towards the limits on dependencies.
    pub fn charge_dependency(&mut self, size: u64, cost: u64) -> VmResult<()> {
        self.charge_execution(cost)?;
        self.dependencies += 1;
        self.dependency_bytes = self.dependency_bytes.saturating_add(size);
        if self.dependencies > self.limits.max_dependencies
            || self.dependency_bytes > self.limits.max_dependency_bytes
        {
            return Err(StatusCode::DEPENDENCY_LIMIT_REACHED.into());
        }
        Ok(())
    }

    /// Adds to the balance.
    pub fn inject(&mut self, amount: u64) {
        self.balance = self.balance.saturating_add(amount);
    }

    /// Takes abstract units from the memory quota.
    #[inline]
    pub(crate) fn use_memory(&mut self, units: u64) -> VmResult<()> {
        let enough = units <= self.memory_left;
        self.memory_left = self.memory_left.saturating_sub(units);
        self.least_memory_left = self.least_memory_left.min(self.memory_left);
        if enough {
            Ok(())
        } else {
            Err(StatusCode::MEMORY_LIMIT_EXCEEDED.into())
        }
    }

    pub(crate) fn release_memory(&mut self, units: u64) {
        self.memory_left = self.memory_left.saturating_add(units);
    }

    /// The gas that is left.
    #[inline]
    pub fn balance(&self) -> u64 {
        self.balance.saturating_add_signed(-self.burnt())
    }

    /// The execution gas charged so far.
    #[inline]
    pub fn execution_used(&self) -> u64 {
        self.execution_used.saturating_add_signed(self.burnt())
    }

    /// The I/O gas charged so far.
    pub fn io_used(&self) -> u64 {
        self.io_used
    }

    /// How much of those two totals is from a charge that ran out of gas.
    pub fn unpaid(&self) -> UnpaidCharge {
        self.unpaid
    }

    /// The storage fees taken so far, in internal gas units.
    pub fn storage_used(&self) -> u64 {
        self.storage_used
    }

    /// The most of the memory quota that was in use at once. It is exact only in precise mode.
    pub fn peak_memory(&self) -> u64 {
        self.limits.memory_quota - self.least_memory_left
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rebate_larger_than_the_total_so_far_outlasts_a_refuelling() {
        let mut meter = Meter::new(GasLimits {
            balance: 100,
            ..GasLimits::NONE
        });
        meter.charge_execution(10).unwrap();
        meter.refuel().unwrap();
        meter.fuel += Charge::new(30, 0).0;
        meter.refuel().unwrap();
        meter.fuel -= Charge::new(120, 0).0;
        meter.refuel().unwrap();
        assert_eq!((meter.execution_used(), meter.balance()), (100, 0));
    }
}
