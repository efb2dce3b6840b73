//! The threaded interpreter.
//!
//! Each instruction holds its handler, and each handler ends by jumping to the next. Four values stay in machine
//! registers throughout: the instruction, the frame, the session and the gas tank. Whatever is rare saves them and
//! returns to the loop in [`Session::run`].
//!
//! # Safety
//!
//! Every handler relies on the same facts, which the verifier and the re-compiler establish: the slots that an
//! instruction names lie in its frame and hold valid values of the types that it was lowered for; a reference points
//! to a valid value, in writable memory if it is mutable; an address in an immediate is of a live record of the type
//! that [`Op`] names; and control never runs off the end of a function.

mod calls;
mod checker;
mod collect;
mod dispatch;
mod faults;
mod flow;
mod globals;
mod integers;
mod lingering;
mod machine;
mod moves;
mod natives;
mod pairs;
mod precise;
mod reentrancy;
mod restrictions;
mod services;
mod vectors;
mod wide;

pub(crate) use calls::linked_function;
pub(crate) use checker::Checker;
pub(crate) use integers::evaluate;
pub(crate) use lingering::Watch;
pub(crate) use machine::{Instr, Registers, Stack};
pub(crate) use reentrancy::Reentrancy;
pub(crate) use restrictions::{Accounts, Clause, Clauses, Resources, Restriction};

#[cfg(doc)]
use crate::translate::Op;
use crate::{Function, Session, VmResult};
use machine::Exit;

/// Optimized code handles types of this depth, and function values that add as much again. That stays within the
/// limit on values, so it may skip the walks that serve only to find a value too deep.
pub(crate) const MAX_FAST_DEPTH: u32 = 60;

impl<'b> Session<'_, 'b> {
    /// Runs a function whose arguments are at the base of the stack, and leaves its results there.
    pub(crate) fn run(&mut self, function: &'b Function) -> VmResult<()> {
        self.enter_first(function)?;
        loop {
            let Registers { ip, fp, .. } = self.registers;
            let tank = self.worker.meter.tank;
            // SAFETY: the registers were saved by a handler, or set to the start of a function with valid arguments.
            match unsafe { (ip.handler)(ip, fp, self, tank) } {
                Exit::Resume => {}
                Exit::Refuel => self.refuel()?,
                Exit::Halt => {
                    return self
                        .worker
                        .meter
                        .refuel()
                        .map_err(|_| crate::VmError::needs_precise());
                }
                Exit::Fail => return Err(self.failure()),
            }
        }
    }
}
