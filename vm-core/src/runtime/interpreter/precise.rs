//! The bookkeeping that precise code does one step at a time.

use super::faults::Fault;
use super::handler::runtime_calls;
use crate::error::VmResult;
use crate::ir::{MAX_LOAD, decoded::*};
use crate::runtime::session::Session;
use monomove_bytecode::{Bytecode, StatusCode};
use monomove_memory::{ValueRef, raw::Header};

runtime_calls! {
    fn charge_instruction(ChargeOne { top, gas }, fp, session) {
        let result = session.charge_instruction(gas);
        if session.observer().is_some() {
            session.observe_flow(|| fp.get::<u64>(top) != 0);
        }
        result
    }

    fn charge_type(ChargeType { gas, .. }, _fp, session) {
        session.charge_type(gas)
    }

    fn charge_types_once(ChargeTypesOnce { call_site, costs }, _fp, session) {
        if session.worker.interpreter.paid_calls.insert(call_site as usize) {
            for cost in costs {
                session.charge_type(*cost)?;
            }
        }
        Ok(())
    }

    fn guard_variant(GuardVariant { value, tag, priced }, fp, session) {
        let (found, fields) = ValueRef::from_raw(fp.at(value), &priced.layout).variant()?;
        if u32::from(found) != tag {
            session.charge_instruction(priced.price.of(fields.len() as u64 + 1))?;
            return Err(Fault::Variant.into());
        }
        Ok(())
    }

    fn use_memory(UseMemory { units }, _fp, session) {
        session.worker.meter.use_memory(units)
    }

    fn release_memory(ReleaseMemory { units }, _fp, session) {
        session.worker.meter.release_memory(units);
        Ok(())
    }

    fn correct_memory(CorrectMemory { takes, vector, units }, fp, session) {
        if fp.get::<Header>(vector).len == 0 {
            return Ok(());
        }
        if takes {
            return session.worker.meter.use_memory(units);
        }
        session.worker.meter.release_memory(units);
        Ok(())
    }

    fn release_value(ReleaseValue { place, flag, layout }, fp, session) {
        if session.is_metered() && flag.is_none_or(|flag| fp.get::<u64>(flag) != 0) {
            let units = ValueRef::from_raw(fp.resolve(place), layout).heap_size()?;
            session.worker.meter.release_memory(units);
        }
        Ok(())
    }

    fn keep_memory(KeepMemory { keeps }, _fp, session) {
        if session.is_metered() {
            session.worker.interpreter.natives_keep_memory = keeps;
        }
        Ok(())
    }

    fn check_height(CheckHeight { operands }, _fp, session) {
        if session.running_call().load + operands > MAX_LOAD {
            return Err(StatusCode::EXECUTION_STACK_OVERFLOW.into());
        }
        Ok(())
    }

    fn check_depth((), _fp, session) {
        if session.depth() > MAX_LOAD as usize {
            return Err(StatusCode::CALL_STACK_OVERFLOW.into());
        }
        Ok(())
    }
}

impl<'b> Session<'_, 'b> {
    /// Charges, and returns what was really taken.
    #[inline(always)]
    fn charge_observed(&mut self, cost: u64) -> (u64, VmResult<()>) {
        let before = self.worker.meter.balance();
        match self.worker.meter.charge_execution(cost) {
            Ok(()) => (cost, Ok(())),
            Err(error) => (before - self.worker.meter.balance(), Err(error)),
        }
    }

    /// The bytecode of the running instruction.
    fn bytecode(&self) -> &'b Bytecode {
        let position = self.position();
        &position.function().bytecode()[usize::from(position.source().offset)]
    }

    /// Charges for the running instruction.
    #[inline]
    pub(super) fn charge_instruction(&mut self, cost: u64) -> VmResult<()> {
        if self.observer().is_none() {
            self.worker.meter.charge_execution(cost)
        } else {
            self.charge_and_report(cost)
        }
    }

    #[cold]
    fn charge_and_report(&mut self, cost: u64) -> VmResult<()> {
        let instruction = self.bytecode();
        let offset = self.position().source().offset;
        let (cost, result) = self.charge_observed(cost);
        if let Some(observer) = self.observer() {
            observer.instruction(instruction, offset, cost);
        }
        result
    }

    #[inline]
    fn charge_type(&mut self, cost: u64) -> VmResult<()> {
        let (cost, result) = self.charge_observed(cost);
        if let Some(observer) = self.observer() {
            observer.create_type(cost);
        }
        result
    }

    /// Tells the observer where the instruction that was just charged for leads. Only a conditional
    /// branch has a `condition`.
    #[cold]
    fn observe_flow(&mut self, condition: impl Fn() -> bool) {
        let instruction = self.bytecode();
        let Some(observer) = self.observer() else {
            return;
        };
        match *instruction {
            Bytecode::Branch(target) => observer.jump(target),
            Bytecode::BrTrue(target) if condition() => observer.jump(target),
            Bytecode::BrFalse(target) if !condition() => observer.jump(target),
            Bytecode::Ret => observer.leave(),
            _ => {}
        }
    }
}
