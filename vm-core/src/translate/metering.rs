//! Gas and the memory quota.
//!
//! Optimized code adds static costs to `pending`, and a taken branch pays the difference between its own pending
//! sum and its target's. So straight-line code, and branches that are not taken, cost nothing to meter. It counts
//! only what takes memory, never what gives it back: a sum within the quota proves that the peak was too.

use super::operand::Place;
use super::translator::{Translator, Ty, address_of};
use super::{Metering, NO_SLOT, Op, Service, Sized};
use crate::gas::{Charge, Linear};
use crate::program::Dependency;
use crate::runtime::interpreter::MAX_FAST_DEPTH;
use crate::types::ModuleId;
use crate::{Type, VmResult};
use monomove_bytecode::Bytecode;
use monomove_memory::{Aggregate, Kind, Variant};

/// What a block of unmetered code takes from the tank, so that a loop comes back to poll the host.
const TICK: u64 = 1 << 14;

/// A charge that is made only the first time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Paid {
    Module(ModuleId),
    GenericCall(u32),
}

impl<'a> Translator<'a, '_> {
    pub(super) fn price(&self) -> Linear {
        if self.is_metered() {
            self.code.config.gas.price(self.instruction())
        } else {
            Linear::default()
        }
    }

    fn add_pending(&mut self, gas: u64, memory: u64) {
        if self.pending.gas() as u64 + gas > Charge::MAX_GAS {
            self.flush_pending();
        }
        self.pending.0 += Charge::new(gas, memory).0;
    }

    pub(super) fn flush_pending(&mut self) {
        let pending = std::mem::take(&mut self.pending);
        if pending != Charge::default() {
            self.emit_paying(Op::Pay, 0, 0, pending, 0);
        }
    }

    /// Emits an instruction that has a charge in `c` and `d`.
    pub(super) fn emit_paying(&mut self, op: Op, a: u32, b: u32, charge: Charge, imm: u64) {
        self.emit(op, a, b, charge.0 as u32, (charge.0 >> 32) as u32, imm);
    }

    fn spend(&mut self, service: Service, gas: u64, memory: u64) {
        if !self.is_metered() {
            return;
        }
        let is_summed = self.variety.metering == Metering::Summed && gas <= Charge::MAX_GAS;
        let summed_memory = if is_summed && memory <= gas {
            memory
        } else {
            0
        };
        if memory != summed_memory {
            self.service(Service::UseMemory, 0, 0, 0, 0, memory);
        }
        if is_summed {
            self.add_pending(gas, summed_memory)
        } else {
            self.service(service, self.top, 0, 0, 0, gas)
        }
    }

    /// Takes memory, and then charges for the instruction.
    pub(super) fn pay(&mut self, gas: u64, memory: u64) {
        self.spend(Service::Charge, gas, memory);
    }

    pub(super) fn pay_base(&mut self) {
        self.pay(self.price().base, 0);
    }

    pub(super) fn type_cost(&self, ty: &Type) -> u64 {
        self.code
            .config
            .gas
            .per_type_node
            .saturating_mul(ty.nodes())
    }

    pub(super) fn pay_for_type(&mut self, ty: &Type) {
        self.spend(Service::ChargeType, self.type_cost(ty), 0);
    }

    pub(super) fn tick(&mut self) {
        if !self.is_metered() {
            self.add_pending(TICK, 0);
        }
    }

    /// Checks a type that AptosVM builds only for its run-time type checks.
    pub(super) fn check_built(&self, ty: &Type) -> VmResult<()> {
        if self.builds_types() {
            self.code.check_type(ty)
        } else {
            Ok(())
        }
    }

    /// The abstract size of every value of the type, if walking one cannot fail.
    pub(super) fn fixed_units(&self, ty: Ty<'a>) -> Option<u64> {
        ty.layout
            .fixed_units()
            .filter(|_| ty.layout.depth() <= MAX_FAST_DEPTH)
    }

    /// Pays for a copy and says so, if it has a fixed price and is made word for word.
    pub(super) fn pay_for_copy(&mut self, ty: Ty<'a>) -> bool {
        match self.fixed_units(ty) {
            _ if ty.is_reference => {
                self.pay(self.price().of(self.code.config.gas.sizes.reference), 0)
            }
            _ if ty.has_buffers() => return false,
            Some(units) => self.pay(
                self.price().of(units),
                units.saturating_sub(ty.layout.own_units()),
            ),
            None => return !self.is_metered(),
        }
        true
    }

    /// The same for an enum at this place whose price depends on its tag alone.
    pub(super) fn pay_for_variant(&mut self, place: Place, ty: Ty<'a>) -> bool {
        const MAX_VARIANTS: usize = 32;
        let (layout, price) = (ty.layout, self.price());
        let Kind::Enum(Aggregate { variants, .. }) = layout.kind() else {
            return false;
        };
        let charge = |variant: &Variant| {
            let inner = variant
                .fields
                .iter()
                .try_fold(layout.tag_units(), |sum, field| {
                    sum.checked_add(field.layout.fixed_units()?)
                })?;
            let gas = price.of(inner.saturating_add(layout.own_units()));
            (inner <= gas && gas <= Charge::MAX_GAS).then(|| Charge::new(gas, inner))
        };
        let is_flat = self.variety.metering == Metering::Summed
            && !layout.has_buffers()
            && variants.len() <= MAX_VARIANTS;
        let Some(charges) = is_flat
            .then(|| variants.iter().map(charge).collect::<Option<Vec<_>>>())
            .flatten()
        else {
            return false;
        };
        let list = charges.as_ptr().expose_provenance() as u64;
        self.record_bytes += size_of_val(&*charges);
        self.record(charges);
        self.emit(
            Op::PayByTag {
                direct: place.direct,
            },
            0,
            place.slot,
            place.offset,
            0,
            list,
        );
        true
    }

    pub(super) fn sized(&mut self, ty: Ty<'a>) -> u64 {
        self.record(Sized {
            layout: ty.layout.clone(),
            price: self.price(),
        })
    }

    /// Pushes a copy that is priced when it is made.
    pub(super) fn copy_by_size(&mut self, place: Place, ty: Ty<'a>) {
        let record = self.sized(ty);
        let flags = u32::from(place.direct)
            | u32::from(matches!(self.instruction(), Bytecode::CopyLoc(_))) << 1;
        let is_closure = matches!(ty.layout.kind(), Kind::Function(_)) && !self.is_precise();
        self.compute(
            Op::Service(if is_closure {
                Service::CopyClosure
            } else {
                Service::Copy
            }),
            ty,
            place.slot,
            place.offset,
            flags,
            record,
        );
    }

    pub(super) fn release(&mut self, units: u64) {
        if self.is_precise() && units != 0 {
            self.service(Service::ReleaseMemory, 0, 0, 0, 0, units);
        }
    }

    /// Gives back the memory of a value, if its flag says that it is there.
    pub(super) fn release_value(&mut self, place: Place, ty: Ty<'a>, flag: Option<u32>) {
        if self.is_precise() && !ty.layout.is_primitive() {
            self.service(
                Service::ReleaseValue,
                0,
                place.slot,
                flag.unwrap_or(NO_SLOT),
                place.direct.into(),
                address_of(&**ty.layout),
            );
        }
    }

    /// Notes a one-time charge, and tells whether some path to here may not have made it.
    fn is_unpaid(&mut self, charge: Paid) -> bool {
        const REMEMBERED: usize = 64;
        let is_unpaid = !self.paid.contains(&charge);
        if is_unpaid && self.paid.len() < REMEMBERED {
            self.paid.push(charge);
        }
        is_unpaid
    }

    /// Charges for a module unless the transaction has loaded it.
    pub(super) fn touch(&mut self, module: &Dependency) {
        let is_running = self
            .outer
            .iter()
            .chain([&self.body])
            .any(|body| body.function.module().id() == module.id);
        if self.code.is_tracked(module.id) && !is_running && self.is_unpaid(Paid::Module(module.id))
        {
            let record = self.record(module.clone());
            self.emit(Op::Touch, module.id.index() as u32, 0, 0, 0, record);
        }
    }

    /// Pays for the type arguments of a generic call, the first time that its caller makes it.
    pub(super) fn pay_for_types_once(&mut self, site: u32, types: &[Type]) {
        if !self.is_metered() || !self.is_unpaid(Paid::GenericCall(site)) {
            return;
        }
        let costs: Box<[u64]> = types.iter().map(|ty| self.type_cost(ty)).collect();
        match costs
            .iter()
            .fold(0_u64, |sum, cost| sum.saturating_add(*cost))
        {
            total if total <= Charge::MAX_GAS && !self.is_precise() => {
                self.emit_paying(Op::PayOnce, site, 0, Charge::new(total, 0), 0)
            }
            _ => {
                let record = self.record(costs);
                self.service(Service::ChargeTypesOnce, site, 0, 0, 0, record);
            }
        }
    }
}
