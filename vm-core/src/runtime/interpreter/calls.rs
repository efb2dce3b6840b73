//! Entering a function by the slow path, and going from one fragment to the next.

use super::handler::runtime_calls;
use super::reentrancy::Route;
use crate::error::{Location, VmError, VmResult};
use crate::ir::{MAX_LOAD, Slot, decoded::*};
use crate::program::Function;
use crate::runtime::machine::{CallRecord, EntryPoint};
use crate::runtime::session::Session;
use crate::translate::FragmentStart;

/// The operands that every kind of call has.
#[derive(Clone, Copy)]
pub(super) struct CallSite {
    /// Where the arguments start.
    pub(super) frame: Slot,
    /// What the call adds to the load.
    pub(super) load: u32,
}

runtime_calls! { transfers:
    fn call_precise(CallPrecise { frame, load, callee }, _fp, session) {
        session.enter(callee, CallSite { frame, load }, Route::Static)
    }

    fn enter_block(EnterBlock { block }, _fp, session) {
        session.enter_fragment(FragmentStart::Block(block as usize))
    }

    fn fork(Fork { condition, if_true, if_false }, fp, session) {
        let block = if fp.get::<u64>(condition) != 0 { if_true } else { if_false };
        session.enter_fragment(FragmentStart::Block(block as usize))
    }

    fn resume(Resume { point }, _fp, session) {
        // The record may be dropped with its fragment before the call below returns.
        session.enter_fragment(FragmentStart::Within(&point.clone()))
    }
}

impl<'b> Session<'_, 'b> {
    /// Makes the frame of the call at the saved registers, and points them to the callee.
    #[inline(always)]
    fn push_frame(&mut self, callee: &Function, entry: EntryPoint, call: CallSite) -> VmResult<()> {
        let caller_fp = self.registers.fp;
        let load = self.running_call().load + call.load;
        let mut fp = caller_fp.inner(call.frame);
        if self.is_precise() {
            let depth = self.depth() + 1;
            // SAFETY: a call's arguments lie within its caller's frame.
            fp = unsafe {
                self.worker
                    .interpreter
                    .stack
                    .make_room(fp, callee, entry.code(), depth)
            }?;
        } else {
            self.watch(entry.code())?;
            if load + entry.code().need > MAX_LOAD {
                return Err(VmError::needs_precise());
            }
        }
        let record = CallRecord {
            call: self.registers.ip,
            caller_fp,
            lowered: entry.lowered,
            load,
        };
        // SAFETY: both checks leave room for the record.
        unsafe {
            self.registers.top = self.registers.top.add(1);
            self.registers.top.write(record);
        }
        self.registers.ip = entry.ip;
        self.registers.fp = fp;
        Ok(())
    }

    /// Makes an optimized static call with all its checks.
    pub(super) fn call_watched(&mut self, frame: Slot, load: u32) -> VmResult<()> {
        let Some(callee) = self.position().source().callee() else {
            return Err(VmError::internal("a call without a callee"));
        };
        let entry = self.entry_point(callee, self.depth() + 1)?;
        self.push_frame(callee, entry, CallSite { frame, load })
    }

    /// Enters a Move function whose arguments are in place. A `Leave` follows the call.
    #[inline(always)]
    pub(super) fn enter(
        &mut self,
        callee: &'b Function,
        call: CallSite,
        route: Route<'b>,
    ) -> VmResult<()> {
        let entry = self.entry_point(callee, self.depth() + 1)?;
        if self.shows_values() {
            // SAFETY: the arguments are in place, and the results will be in the same.
            unsafe { self.show_call(callee, self.registers.fp.at(call.frame)) };
        }
        if let Some(observer) = self.observer() {
            observer.enter(callee);
        }
        self.enter_module(callee, route)
            .map_err(|error| match route {
                Route::Dispatch(_) => error.at(Location::Undefined),
                _ => error,
            })?;
        self.push_frame(callee, entry, call)?;
        self.drop_idle_fragments();
        Ok(())
    }
}
