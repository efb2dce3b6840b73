//! Safepoints: refuelling, polling the host, and collecting.

use super::handler::runtime_calls;
use crate::error::{VmError, VmResult};
use crate::ir::StackMapId;
use crate::runtime::machine::Position;
use crate::runtime::session::Session;
use monomove_memory::Collector;

runtime_calls! {
    fn collect_if_due((), _fp, session) {
        if session.worker.options.collect_always || session.is_collection_due() {
            session.collect(session.position().source().stack_map)?;
        }
        Ok(())
    }
}

impl Session<'_, '_> {
    #[inline(always)]
    fn is_collection_due(&self) -> bool {
        self.worker
            .interpreter
            .is_collection_due(self.heap().bytes())
    }

    /// Asks for a safepoint if the heap has outgrown its bound.
    #[inline(always)]
    pub(super) fn after_allocation(&mut self) {
        if self.is_collection_due() {
            self.worker.meter.interrupt();
        }
    }

    /// Comes between two instructions, when the fuel has run out.
    #[cold]
    pub(super) fn refuel(&mut self) -> VmResult<()> {
        self.book_fuel()?;
        if self.host.should_stop() {
            return Err(VmError::stopped());
        }
        let has_returned = self.registers.top < self.worker.interpreter.stack.first_call();
        if !has_returned && self.is_collection_due() {
            let Position { lowered, ip, .. } = self.position();
            let safepoints = &lowered.tables.safepoints;
            let index = ip.index_in(lowered) as u32;
            match safepoints.binary_search_by_key(&index, |safepoint| safepoint.index) {
                Ok(found) => self.collect(Some(safepoints[found].stack_map))?,
                Err(_) => self.worker.meter.interrupt(),
            }
        }
        Ok(())
    }

    /// Collects, with this map for the running frame. Its callers have those of their calls.
    fn collect(&mut self, running: Option<StackMapId>) -> VmResult<()> {
        let mut collector = Collector::default();
        for (depth, position) in (0..=self.depth()).rev().zip(self.positions()) {
            let Position { lowered, fp, .. } = position;
            let map = if depth == self.depth() {
                running
            } else {
                position.source().stack_map
            };
            let map = map.ok_or_else(|| VmError::internal("a frame has no stack map"))?;
            for root in lowered
                .tables
                .stack_maps
                .roots(map, self.instantiation(depth, position))
            {
                // SAFETY: a flag is a word of the frame, and the code cache keeps a root's layout.
                unsafe {
                    if root.flag.is_some_and(|flag| fp.get::<u64>(flag) == 0) {
                        continue;
                    }
                    match root.layout {
                        Some(layout) => collector.add_value(fp.at(root.slot), layout.get()),
                        None => collector.add_reference(fp.at(root.slot).cast()),
                    }
                }
            }
        }
        self.worker.globals.add_roots(&mut collector);
        for root in self.worker.handles.iter().chain(&self.worker.temporaries) {
            root.add_to(&mut collector);
        }
        // SAFETY: at a safepoint those are all the values and references that will be used again,
        // and nobody holds the heap. An error ends the run, after which no value is looked at.
        if let Err(error) = unsafe { collector.collect(&mut *self.heap.get()) } {
            self.worker.globals.clear();
            return Err(error.into());
        }
        let survived = self.heap().bytes();
        self.worker.interpreter.note_collection(survived);
        Ok(())
    }
}
