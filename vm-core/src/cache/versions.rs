//! When each module, or one that it depends on, last changed.

use crate::types::ModuleId;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// The number of the last change to some modules. Zero if they have had none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Version(pub(super) u64);

/// Segment `n` holds `2^n` modules, so the table grows without moving and is read without locks.
#[derive(Default)]
pub(super) struct ModuleVersions {
    segments: [OnceLock<Box<[AtomicU64]>>; 32],
    changes: AtomicU64,
}

/// A module's segment, and its place there.
fn locate(module: ModuleId) -> (usize, usize) {
    let number = module.index() + 1;
    let segment = number.ilog2() as usize;
    (segment, number - (1 << segment))
}

impl ModuleVersions {
    /// The version of whatever is derived from these modules. It changes when any of them does.
    #[inline]
    pub(super) fn of(&self, modules: impl IntoIterator<Item = ModuleId>) -> Version {
        if self.changes.load(Ordering::Relaxed) == 0 {
            return Version::default();
        }
        let version = |module| {
            let (segment, at) = locate(module);
            Some(self.segments[segment].get()?[at].load(Ordering::Relaxed))
        };
        Version(modules.into_iter().filter_map(version).max().unwrap_or(0))
    }

    /// Makes all that was derived from these modules out of date.
    pub(super) fn advance(&self, modules: impl IntoIterator<Item = ModuleId>) {
        let change = self.changes.fetch_add(1, Ordering::Relaxed) + 1;
        for module in modules {
            let (segment, at) = locate(module);
            let versions = self.segments[segment]
                .get_or_init(|| (0..1 << segment).map(|_| AtomicU64::new(0)).collect());
            versions[at].store(change, Ordering::Relaxed);
        }
    }
}
