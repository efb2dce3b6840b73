//! Safepoints: refuelling, polling the host, and collecting.

use super::machine::Position;
use crate::{Session, VmError, VmResult, Worker};
use monomove_memory::{Collector, LayoutInfo};

impl Session<'_, '_> {
    /// Asks for a safepoint if the heap has outgrown its bound.
    #[inline(always)]
    pub(super) fn after_allocation(&mut self) {
        if self.heap().bytes() > self.worker.collect_at {
            self.worker.meter.interrupt();
        }
    }

    /// Comes between two instructions, when the tank is dry.
    #[cold]
    pub(super) fn refuel(&mut self) -> VmResult<()> {
        // Only optimized code runs ahead of its limits, and it cannot tell at which instruction it passed them.
        self.worker
            .meter
            .refuel()
            .map_err(|_| VmError::needs_precise())?;
        if self.host.should_stop() {
            return Err(VmError::stopped());
        }
        let has_returned = self.registers.top < self.worker.stack.first_frame();
        if !has_returned && self.heap().bytes() > self.worker.collect_at {
            let Position { lowered, ip, .. } = self.position();
            match lowered
                .safepoints
                .binary_search_by_key(&(ip.index_in(lowered) as u32), |(index, _)| *index)
            {
                Ok(found) => self.collect(lowered.safepoints[found].1)?,
                Err(_) => self.worker.meter.interrupt(),
            }
        }
        Ok(())
    }

    /// Collects. `roots` is the running function's root set; its callers' are those of their calls.
    pub(super) fn collect(&mut self, roots: u32) -> VmResult<()> {
        let mut collector = Collector::default();
        for (depth, position @ Position { lowered, ip, fp }) in
            (0..=self.depth()).rev().zip(self.positions())
        {
            let set = if depth == self.depth() {
                roots
            } else {
                lowered.site(ip).roots
            };
            for root in lowered.roots.of(set, self.instantiation(depth, position)) {
                // SAFETY: a flag is a word of the frame, and a root's layout is kept by the code's tier.
                unsafe {
                    match root.layout {
                        _ if root.flag.is_some_and(|flag| fp.get::<u64>(flag) == 0) => {}
                        Some(layout) => collector.add_value(
                            fp.at(root.slot),
                            &*std::ptr::with_exposed_provenance::<LayoutInfo>(layout),
                        ),
                        None => collector.add_reference(fp.at(root.slot).cast()),
                    }
                }
            }
        }
        self.worker.globals.add_roots(&mut collector);
        self.worker
            .handles
            .iter()
            .chain(&self.worker.temporaries)
            .for_each(|root| root.add_to(&mut collector));
        // SAFETY: at a safepoint those are all the values and references that will be used again, and nobody holds
        // the heap. An error ends the run, after which the session's values are not looked at.
        unsafe { collector.collect(&mut *self.heap.get()) }
            .inspect_err(|_| self.worker.globals.clear())?;
        self.worker.collect_at = Worker::FIRST_COLLECTION.max(3 * self.heap().bytes());
        Ok(())
    }
}
