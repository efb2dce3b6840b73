//! Getting the code for a call: cached, newly lowered, or a fragment at a time.

use super::dispatch::select_handler;
use crate::error::VmResult;
use crate::ir::Lowered;
use crate::program::Function;
use crate::runtime::linker::Linker;
use crate::runtime::machine::{EntryPoint, Ip};
use crate::runtime::session::Session;
use crate::translate::{FragmentRequest, FragmentStart};

impl<'b> Session<'_, 'b> {
    #[inline(always)]
    fn cached_entry_point(&self, function: &'b Function) -> Option<EntryPoint> {
        // SAFETY: it is one of the function's lowerings.
        let lowered =
            unsafe { Lowered::attached(&function.lowered[self.translation_mode().index()]) }?;
        Some(EntryPoint {
            lowered,
            ip: Ip::start(&lowered.code),
        })
    }

    /// The code for a call at this depth.
    #[inline]
    pub(super) fn entry_point(
        &mut self,
        function: &'b Function,
        depth: usize,
    ) -> VmResult<EntryPoint> {
        match self.cached_entry_point(function) {
            Some(entry) => Ok(entry),
            None => self.lower(function, depth),
        }
    }

    #[inline(never)]
    fn lower(&mut self, function: &'b Function, depth: usize) -> VmResult<EntryPoint> {
        let mode = self.translation_mode();
        let linker = Linker {
            code: self.code,
            source: self.host,
        };
        linker.lower(
            function,
            mode,
            &mut self.worker.interpreter.budget,
            select_handler,
        )?;
        if let Some(entry) = self.cached_entry_point(function) {
            return Ok(entry);
        }
        self.translator_buffers
            .get_or_insert_default()
            .begin_call(depth, function);
        self.fragment(function, FragmentStart::Frame)
    }

    fn fragment(
        &mut self,
        function: &'b Function,
        start: FragmentStart<'_>,
    ) -> VmResult<EntryPoint> {
        let request = FragmentRequest {
            function,
            mode: self.translation_mode(),
            start,
        };
        let linker = Linker {
            code: self.code,
            source: self.host,
        };
        let buffers = self.translator_buffers.get_or_insert_default();
        let interpreter = &mut self.worker.interpreter;
        let (segment, index) = interpreter.fragments.get(
            &linker,
            request,
            &mut interpreter.budget,
            buffers,
            select_handler,
        )?;
        Ok(EntryPoint {
            lowered: segment.as_ptr(),
            ip: Ip::start(&segment.borrow().code[index..]),
        })
    }

    /// Goes on in the same frame, with other instructions.
    pub(super) fn enter_fragment(&mut self, start: FragmentStart<'_>) -> VmResult<()> {
        // The code cache keeps the function, whatever becomes of the fragment.
        let function = self.instantiation(self.depth(), self.position());
        let entry = self.fragment(function, start)?;
        self.worker
            .interpreter
            .stack
            .check_room(self.registers.fp, entry.code())?;
        // SAFETY: `top` is at the record of the running call.
        unsafe { (*self.registers.top).lowered = entry.lowered };
        self.registers.ip = entry.ip;
        self.drop_idle_fragments();
        Ok(())
    }

    /// Comes when each call's record points to the code that it runs.
    #[inline]
    pub(super) fn drop_idle_fragments(&mut self) {
        if self.worker.interpreter.fragments.is_full() {
            let running = self
                .positions()
                .map(|position| std::ptr::from_ref(position.lowered))
                .collect();
            self.worker.interpreter.fragments.keep_only(running);
        }
    }
}
