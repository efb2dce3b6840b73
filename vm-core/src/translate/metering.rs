//! Gas and the memory quota.
//!
//! Optimized code adds static costs to a pending sum, and a taken branch pays the difference between
//! its own sum and its target's. So straight-line code, and branches that are not taken, cost nothing
//! to meter. It counts only what takes memory, never what gives it back: a sum within the quota
//! proves that the peak was too.

use super::state::{OneTimeCharge, ValueType};
use super::translator::Translator;
use crate::gas::{Charge, Linear};
use crate::ir::{Instruction, MAX_FAST_DEPTH, Metering, Place, PricedLayout, Record, Slot};
use crate::program::Dependency;
use crate::types::Type;
use monomove_bytecode::Bytecode;
use monomove_memory::{Aggregate, Kind, Variant};

/// The fuel that a block of unmetered code burns, so that a loop comes back to poll the host.
const TICK: u64 = 1 << 14;
/// A copy of an enum with more variants is priced by walking it.
const MAX_PRICED_VARIANTS: usize = 32;

/// What an observer is told that a charge is for.
#[derive(Clone, Copy)]
enum ChargeKind {
    Instruction,
    Type,
}

impl<'a> Translator<'a, '_> {
    /// The price of the present bytecode instruction.
    #[inline]
    pub(super) fn price(&self) -> Linear {
        if self.is_metered() {
            self.env.config.gas.price(self.bytecode())
        } else {
            Linear::default()
        }
    }

    #[inline]
    fn add_pending(&mut self, gas: u64, memory: u64) {
        if !self.gas.try_add(gas, memory) {
            self.flush_pending();
            self.gas.restart(gas, memory);
        }
    }

    pub(super) fn flush_pending(&mut self) {
        let charge = self.gas.take_pending();
        if charge != Charge::default() {
            self.emit(Instruction::Pay { charge });
        }
    }

    fn charge(&mut self, kind: ChargeKind, gas: u64, memory: u64) {
        if !self.is_metered() {
            return;
        }
        let is_summed = self.env.mode.metering == Metering::Summed && gas <= Charge::MAX_GAS;
        let summed_memory = if is_summed && memory <= gas {
            memory
        } else {
            0
        };
        if memory != summed_memory {
            self.emit(Instruction::UseMemory { units: memory });
        }
        let top = self.stack.top();
        match kind {
            _ if is_summed => self.add_pending(gas, summed_memory),
            ChargeKind::Instruction => self.emit(Instruction::ChargeOne { top, gas }),
            ChargeKind::Type => self.emit(Instruction::ChargeType { top, gas }),
        }
    }

    /// Takes memory, and then charges for the instruction.
    pub(super) fn pay(&mut self, gas: u64, memory: u64) {
        self.charge(ChargeKind::Instruction, gas, memory);
    }

    pub(super) fn pay_base(&mut self) {
        self.pay(self.price().base, 0);
    }

    fn type_cost(&self, ty: &Type) -> u64 {
        self.env.config.gas.per_type_node.saturating_mul(ty.nodes())
    }

    pub(super) fn pay_for_types<'t>(&mut self, types: impl IntoIterator<Item = &'t Type>) {
        for ty in types {
            self.charge(ChargeKind::Type, self.type_cost(ty), 0);
        }
    }

    pub(super) fn tick(&mut self) {
        if !self.is_metered() {
            self.add_pending(TICK, 0);
        }
    }

    /// The abstract size of every value of the type, if walking one cannot fail.
    pub(super) fn fixed_units(&self, ty: ValueType<'a>) -> Option<u64> {
        ty.layout
            .fixed_units()
            .filter(|_| ty.layout.depth() <= MAX_FAST_DEPTH)
    }

    /// Pays for a copy and says so, if it has a fixed price and is made word for word.
    pub(super) fn pay_for_copy(&mut self, ty: ValueType<'a>) -> bool {
        if ty.is_reference {
            self.pay(self.price().of(self.env.config.gas.sizes.reference), 0);
            return true;
        }
        if ty.has_buffers() {
            return false;
        }
        let Some(units) = self.fixed_units(ty) else {
            return !self.is_metered();
        };
        self.pay(
            self.price().of(units),
            units.saturating_sub(ty.layout.own_units()),
        );
        true
    }

    /// The same for an enum at this place whose price depends on its tag alone.
    pub(super) fn pay_for_variant(&mut self, place: Place, ty: ValueType<'a>) -> bool {
        let layout = ty.layout;
        let Kind::Enum(Aggregate { variants, .. }) = layout.kind() else {
            return false;
        };
        if self.env.mode.metering != Metering::Summed
            || layout.has_buffers()
            || variants.len() > MAX_PRICED_VARIANTS
        {
            return false;
        }
        let price = self.price();
        let charge = |variant: &Variant| {
            let mut memory = layout.tag_units();
            for field in &variant.fields {
                memory = memory.checked_add(field.layout.fixed_units()?)?;
            }
            let gas = price.of(memory.saturating_add(layout.own_units()));
            (memory <= gas && gas <= Charge::MAX_GAS).then(|| Charge::new(gas, memory))
        };
        let Some(charges) = variants.iter().map(charge).collect() else {
            return false;
        };
        let charges = self.emitter.records.add_array(charges);
        self.emit(Instruction::PayByTag {
            tag: place,
            charges,
        });
        true
    }

    /// The type's layout, with the price of the present instruction.
    pub(super) fn priced(&mut self, ty: ValueType<'a>) -> Record<PricedLayout> {
        self.record(PricedLayout {
            layout: ty.layout.clone(),
            price: self.price(),
            is_unborrowed: self.copies_unborrowed_local(),
        })
    }

    /// Whether the present instruction copies a local from its own slot, with no reference into it.
    fn copies_unborrowed_local(&self) -> bool {
        let Bytecode::CopyLoc(index) = *self.bytecode() else {
            return false;
        };
        let body = &self.bodies.body;
        let index = usize::from(index);
        let is_borrowed = body.flow.escaping.contains(index)
            || (body.flow.borrowed.contains(index)
                && self.stack.iter().any(|operand| operand.ty.is_reference));
        !is_borrowed && self.frame[body.first_local + index].binding.is_none()
    }

    /// Pushes a copy that is priced when it is made.
    pub(super) fn copy_by_size(&mut self, source: Place, ty: ValueType<'a>) {
        let priced = self.priced(ty);
        let is_local = matches!(self.bytecode(), Bytecode::CopyLoc(_));
        if matches!(ty.layout.kind(), Kind::Function(_)) && !self.is_precise() {
            self.compute(ty, |result| Instruction::CopyClosure {
                result,
                source,
                is_local,
                priced,
            });
        } else {
            self.compute(ty, |result| Instruction::CopyValue {
                result,
                source,
                is_local,
                priced,
            });
        }
    }

    pub(super) fn release(&mut self, units: u64) {
        if self.is_precise() && units != 0 {
            self.emit(Instruction::ReleaseMemory { units });
        }
    }

    /// Gives back the memory of a value, if its flag says that it is there.
    pub(super) fn release_value(&mut self, place: Place, ty: ValueType<'a>, flag: Option<Slot>) {
        if self.is_precise() && !ty.layout.is_primitive() {
            self.emit(Instruction::ReleaseValue {
                place,
                flag,
                layout: ty.layout,
            });
        }
    }

    /// Charges for a module unless the transaction has loaded it.
    pub(super) fn touch(&mut self, module: &Dependency) {
        let is_running = self
            .bodies
            .iter()
            .any(|body| body.function.module().id() == module.id);
        if !is_running
            && self.env.resolver.is_tracked(module.id)
            && self.gas.is_unpaid(OneTimeCharge::Module(module.id))
        {
            let number = module.id.index() as u32;
            let module = self.record(module.clone());
            self.emit(Instruction::Touch { number, module });
        }
    }

    /// Pays for the type arguments of a generic call, the first time that its caller makes it.
    pub(super) fn pay_for_types_once(&mut self, call_site: u32, types: &[Type]) {
        if !self.is_metered() || !self.gas.is_unpaid(OneTimeCharge::GenericCall(call_site)) {
            return;
        }
        let costs = types.iter().map(|ty| self.type_cost(ty));
        let total = costs.clone().fold(0, u64::saturating_add);
        if total <= Charge::MAX_GAS && !self.is_precise() {
            self.emit(Instruction::PayOnce {
                call_site,
                charge: Charge::new(total, 0),
            });
        } else {
            let costs: Box<[u64]> = costs.collect();
            let costs = self.record(costs);
            self.emit(Instruction::ChargeTypesOnce { call_site, costs });
        }
    }
}
