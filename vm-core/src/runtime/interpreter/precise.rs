//! The bookkeeping that the precise lowering does one step at a time.

use super::faults::Fault;
use super::machine::{Fp, Ip, Position};
use crate::translate::{MAX_LOAD, NO_SLOT, Service, Sized};
use crate::{Session, VmError, VmResult};
use monomove_bytecode::{Bytecode, StatusCode};
use monomove_memory::{LayoutInfo, ValueRef, raw::Header};

impl<'b> Session<'_, 'b> {
    /// Charges, and returns what was really taken.
    #[inline(always)]
    fn charge_observed(&mut self, cost: u64) -> (u64, VmResult<()>) {
        let before = self.worker.meter.balance();
        let result = self.worker.meter.charge_execution(cost);
        (
            if result.is_ok() {
                cost
            } else {
                before - self.worker.meter.balance()
            },
            result,
        )
    }

    fn bytecode(&self) -> &'b Bytecode {
        let position @ Position { lowered, ip, .. } = self.position();
        &position.function().bytecode()[usize::from(lowered.site(ip).offset)]
    }

    /// Charges for the running instruction.
    #[inline]
    pub(super) fn charge_instruction(&mut self, cost: u64) -> VmResult<()> {
        if self.observer().is_none() {
            self.worker.meter.charge_execution(cost)
        } else {
            self.charge_aloud(cost)
        }
    }

    #[cold]
    fn charge_aloud(&mut self, cost: u64) -> VmResult<()> {
        let (instruction, (cost, result)) = (self.bytecode(), self.charge_observed(cost));
        self.observer()
            .into_iter()
            .for_each(|observer| observer.instruction(instruction, cost));
        result
    }

    #[inline]
    fn charge_type(&mut self, cost: u64) -> VmResult<()> {
        let (cost, result) = self.charge_observed(cost);
        self.observer()
            .into_iter()
            .for_each(|observer| observer.create_type(cost));
        result
    }

    /// Tells the observer where the instruction that was just charged for leads.
    #[cold]
    unsafe fn observe_flow(&mut self, ip: Ip, fp: Fp) {
        let (instruction, Some(observer)) = (self.bytecode(), self.observer()) else {
            return;
        };
        // SAFETY: the charge of a conditional branch has the condition in `a`.
        let condition = || unsafe { fp.get::<u64>(ip.a) } != 0;
        match *instruction {
            Bytecode::Branch(target) => observer.jump(target),
            Bytecode::BrTrue(target) if condition() => observer.jump(target),
            Bytecode::BrFalse(target) if !condition() => observer.jump(target),
            Bytecode::Ret => observer.leave(),
            _ => {}
        }
    }

    /// # Safety
    /// The instruction is of this kind.
    #[inline(always)]
    pub(super) unsafe fn step_precisely(
        &mut self,
        service: Service,
        ip: Ip,
        fp: Fp,
    ) -> VmResult<()> {
        // SAFETY: its operands are what its kind says.
        unsafe {
            match service {
                Service::Charge => {
                    let result = self.charge_instruction(ip.imm);
                    if self.observer().is_some() {
                        self.observe_flow(ip, fp);
                    }
                    result?;
                }
                Service::ChargeType => self.charge_type(ip.imm)?,
                Service::ChargeTypesOnce if self.worker.paid_calls.insert(ip.a as usize) => {
                    ip.record::<Box<[u64]>>()
                        .iter()
                        .try_for_each(|cost| self.charge_type(*cost))?;
                }
                Service::GuardVariant => {
                    let Sized { layout, price } = ip.record();
                    let (tag, fields) = ValueRef::from_raw(fp.at(ip.b), layout).variant()?;
                    if u32::from(tag) != ip.c {
                        self.charge_instruction(price.of(fields.len() as u64 + 1))?;
                        return Err(Fault::Variant.into());
                    }
                }
                Service::UseMemory => self.worker.meter.use_memory(ip.imm)?,
                Service::ReleaseMemory => self.worker.meter.release_memory(ip.imm),
                Service::CorrectMemory if fp.get::<Header>(ip.b).len != 0 => match ip.a {
                    0 => self.worker.meter.release_memory(ip.imm),
                    _ => self.worker.meter.use_memory(ip.imm)?,
                },
                Service::ReleaseValue
                    if self.is_metered() && (ip.c == NO_SLOT || fp.get::<u64>(ip.c) != 0) =>
                {
                    let value = ValueRef::from_raw(fp.place(ip.d != 0, ip.b, 0).0, ip.record());
                    self.worker.meter.release_memory(value.heap_size()?);
                }
                Service::KeepMemory if self.is_metered() => {
                    self.worker.natives_keep_memory = ip.a != 0
                }
                Service::Height if self.frame().load + ip.a > MAX_LOAD => {
                    return Err(StatusCode::EXECUTION_STACK_OVERFLOW.into());
                }
                Service::Depth if self.depth() > MAX_LOAD as usize => {
                    return Err(VmError::status(StatusCode::CALL_STACK_OVERFLOW));
                }
                Service::Restrict => self.restrict(ip.record(), fp)?,
                Service::Linger => self.linger(fp.at(ip.b), fp.at(ip.c), ip.imm as usize),
                Service::CheckUnique => self.worker.lingering.check_unique(ip.record(), false)?,
                Service::NotePop => {
                    let Header { data, len, .. } =
                        fp.place(ip.a != 0, ip.b, ip.c).0.cast::<Header>().read();
                    if let Some(last) = (len as usize).checked_sub(1) {
                        let layout = ip.record::<LayoutInfo>();
                        self.worker.lingering.note_move(ValueRef::from_raw(
                            data.add(last * layout.stride() as usize),
                            layout,
                        ))?;
                    }
                }
                Service::NoteMove => self
                    .worker
                    .lingering
                    .note_move(ValueRef::from_raw(fp.at(ip.b), ip.record()))?,
                _ => {}
            }
        }
        Ok(())
    }
}
