//! What a worker holds of code and values without a lifetime.

use monomove_memory::{Collector, LayoutInfo};

/// A function of `0x1` that was looked up in one version of the code.
pub(crate) struct KnownFunction {
    pub(super) code: u64,
    pub(super) module: &'static str,
    pub(super) name: &'static str,
    pub(super) function: usize,
}

/// A value in a cell, which the collector keeps.
#[derive(Clone, Copy)]
pub(crate) struct Root {
    pub(super) cell: *mut u8,
    pub(super) layout: *const LayoutInfo,
}

// SAFETY: a root is followed only by the session that made it.
unsafe impl Send for Root {}

impl Root {
    pub(crate) fn add_to(&self, collector: &mut Collector<'_>) {
        // SAFETY: the layout outlives the session.
        collector.add_value(self.cell, unsafe { &*self.layout });
    }
}
