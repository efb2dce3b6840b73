//! The calls in progress.

use crate::program::Function;
use crate::runtime::machine::{CallRecord, Fp, Ip, Position};
use crate::runtime::session::Session;

impl<'b> Session<'_, 'b> {
    #[inline(always)]
    pub(super) fn save(&mut self, ip: Ip, fp: Fp, fuel: i64) {
        self.registers.ip = ip;
        self.registers.fp = fp;
        self.worker.meter.fuel = fuel;
    }

    /// How many calls lie below the running one.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        let first = self.worker.interpreter.stack.first_call();
        (self.registers.top.addr() - first.addr()) / size_of::<CallRecord>()
    }

    #[inline]
    pub(super) fn running_call(&self) -> CallRecord {
        // SAFETY: while code runs, `top` is at the record of its call.
        unsafe { *self.registers.top }
    }

    /// The running call, at the saved registers.
    #[inline]
    pub(super) fn position(&self) -> Position<'b> {
        // SAFETY: lowered code lasts for `'b`. No position is kept while a fragment is lowered or
        // dropped.
        let lowered = unsafe { &*self.running_call().lowered };
        Position {
            lowered,
            ip: self.registers.ip,
            fp: self.registers.fp,
        }
    }

    /// The calls in progress, newest first.
    pub(super) fn positions(&self) -> impl Iterator<Item = Position<'b>> + use<'b> {
        let first = self.worker.interpreter.stack.first_call();
        // SAFETY: the records up to `top` are those of the calls in progress.
        let caller = move |depth: usize| unsafe {
            let callee = *first.add(depth + 1);
            Position {
                lowered: &*(*first.add(depth)).lowered,
                ip: callee.call,
                fp: callee.caller_fp,
            }
        };
        std::iter::once(self.position()).chain((0..self.depth()).rev().map(caller))
    }

    /// The Move functions that are running, inlined ones too, newest first.
    pub(crate) fn callers(&self) -> impl Iterator<Item = &'b Function> + use<'b> {
        self.positions().flat_map(Position::functions)
    }

    /// The function of the call at this depth, with its own type arguments.
    #[inline]
    pub(super) fn instantiation(&self, depth: usize, position: Position<'b>) -> &'b Function {
        if position.lowered.holds_fragments
            && let Some(buffers) = &self.translator_buffers
            && let Some(function) = buffers.function_at(depth)
        {
            return function;
        }
        position.function()
    }
}
