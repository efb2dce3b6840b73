//! The loop that handlers come back to.

use super::flow::HALT;
use super::handler::{Exit, handler_at};
use crate::error::{VmError, VmResult};
use crate::ir::{MAX_LOAD, Slot};
use crate::program::Function;
use crate::runtime::machine::{CallRecord, Ip, Registers};
use crate::runtime::session::Session;
use monomove_bytecode::StatusCode;

impl<'b> Session<'_, 'b> {
    /// Runs a function whose arguments are at the base of the stack, and leaves its results there.
    pub(crate) fn run(&mut self, function: &'b Function) -> VmResult<()> {
        // A run that failed has left its calls open.
        self.observed_calls.clear();
        self.enter_first(function)?;
        loop {
            let Registers { ip, fp, .. } = self.registers;
            let fuel = self.worker.meter.fuel;
            // SAFETY: a handler saved the registers, or they are at the start of a function whose
            // arguments are valid.
            match unsafe { handler_at(ip)(ip, fp, self, fuel) } {
                Exit::Resume => {}
                Exit::Refuel => self.refuel()?,
                Exit::Halt => {
                    // SAFETY: the first function has returned.
                    unsafe { self.show_return() };
                    return self.book_fuel();
                }
                Exit::Fail => return Err(self.failure()),
            }
        }
    }

    #[inline]
    fn enter_first(&mut self, function: &'b Function) -> VmResult<()> {
        if function.decl().is_native {
            return Err(StatusCode::PC_OVERFLOW.into());
        }
        let entry = self.entry_point(function, 0)?;
        if entry.code().need > MAX_LOAD {
            return Err(VmError::needs_precise());
        }
        self.worker.meter.refuel()?;
        let is_precise = self.is_precise();
        let interpreter = &mut self.worker.interpreter;
        interpreter.begin_run();
        interpreter.reentrancy.begin(function, is_precise);
        let fp = interpreter.stack.first_fp();
        self.registers.ip = entry.ip;
        self.registers.fp = fp;
        self.registers.top = interpreter.stack.first_call();
        self.registers.load_limit = MAX_LOAD;
        let record = CallRecord {
            call: Ip::start(&HALT),
            caller_fp: fp,
            lowered: entry.lowered,
            load: 0,
        };
        // SAFETY: there is room for the first record.
        unsafe { self.registers.top.write(record) };
        if is_precise {
            interpreter.stack.check_room(fp, entry.code())?;
            self.reference_counts = self
                .translation_mode()
                .counts_references()
                .then(Box::default);
            if self.shows_values() {
                // SAFETY: the arguments are at the base of the stack, and the results will be.
                unsafe { self.show_call(function, fp.at(Slot(0))) };
            }
            if let Some(observer) = self.observer() {
                observer.enter(function);
            }
        }
        Ok(())
    }
}
