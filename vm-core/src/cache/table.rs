//! A table of things that are derived from modules.

use super::versions::{ModuleVersions, Version};
use crate::once_map::OnceMap;
use crate::types::ModuleId;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// What a row takes beside its value.
const ROW_BYTES: usize = 96;

/// Something that is derived from modules.
///
/// Lowered code points to other such things without owning them. That is sound because a thing's
/// sources, with all that they depend on, include the sources of whatever it points to; and a
/// module's version never advances without those of its dependents. So nothing outlives its target.
pub(super) trait Derived {
    /// The modules that it names.
    fn sources(&self) -> impl Iterator<Item = ModuleId>;
    /// About how much memory it holds.
    fn bytes(&self) -> usize;
}

/// The memory of one tier, or of several that are freed together.
#[derive(Clone, Default)]
pub(super) struct ByteCount(Arc<AtomicUsize>);

impl ByteCount {
    pub(super) fn add(&self, bytes: usize) {
        self.0.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn set(&self, bytes: usize) {
        self.0.store(bytes, Ordering::Relaxed);
    }

    pub(super) fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}

/// Where a row lies: by the hash of its value's key, and the version of its sources.
#[derive(Clone, Copy)]
pub(super) struct RowKey {
    hash: u64,
    version: Version,
}

impl RowKey {
    #[inline]
    pub(super) fn new(hash: u64, version: Version) -> Self {
        // An odd multiplier, so that the rows of successive versions lie apart.
        let hash = hash ^ version.0.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Self { hash, version }
    }

    /// For a row that is found by [`DerivedTable::get_current`].
    pub(super) fn unmixed(hash: u64, version: Version) -> Self {
        Self { hash, version }
    }
}

struct Row<T> {
    version: Version,
    value: T,
}

/// Rows of an older version are never found again, and stay in place until they are collected.
pub(super) struct DerivedTable<T> {
    rows: OnceMap<Row<T>>,
    bytes: ByteCount,
}

impl<T: Derived> DerivedTable<T> {
    pub(super) fn counted_in(bytes: &ByteCount) -> Self {
        Self {
            rows: OnceMap::default(),
            bytes: bytes.clone(),
        }
    }

    #[inline]
    pub(super) fn get(&self, key: RowKey, is_wanted: impl Fn(&T) -> bool) -> Option<&T> {
        let is_wanted = |row: &Row<T>| row.version == key.version && is_wanted(&row.value);
        self.rows.get(key.hash, is_wanted).map(|row| &row.value)
    }

    /// Finds a row whose sources are not known beforehand. It looks at all of the key's versions.
    pub(super) fn get_current(
        &self,
        hash: u64,
        versions: &ModuleVersions,
        is_wanted: impl Fn(&T) -> bool,
    ) -> Option<&T> {
        let is_wanted =
            |row: &Row<T>| row.version == versions.of(row.value.sources()) && is_wanted(&row.value);
        self.rows.get(hash, is_wanted).map(|row| &row.value)
    }

    /// When threads race, all get the value that won.
    pub(super) fn insert(&self, key: RowKey, is_same: impl Fn(&T) -> bool, value: T) -> &T {
        let is_same = |row: &Row<T>| row.version == key.version && is_same(&row.value);
        let row = self.rows.get_or_insert(key.hash, is_same, || {
            self.bytes.add(ROW_BYTES + value.bytes());
            Row {
                version: key.version,
                value,
            }
        });
        &row.value
    }

    #[inline]
    pub(super) fn get_or_try_insert<E>(
        &self,
        key: RowKey,
        is_wanted: impl Fn(&T) -> bool,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T, E> {
        match self.get(key, &is_wanted) {
            Some(value) => Ok(value),
            None => Ok(self.insert(key, is_wanted, make()?)),
        }
    }

    pub(super) fn values(&mut self) -> impl Iterator<Item = &T> {
        self.rows.entries_mut().map(|row| &row.value)
    }
}

/// What maintenance does to a table of any type.
pub(super) trait Collectable {
    /// Frees the rows that are out of date, and returns the memory of the others, which stay put.
    fn collect(&mut self, versions: &ModuleVersions) -> usize;
    /// Calls `visit` with each row's sources and memory.
    fn survey(&mut self, visit: &mut dyn FnMut(&mut dyn Iterator<Item = ModuleId>, usize));
}

impl<T: Derived> Collectable for DerivedTable<T> {
    fn collect(&mut self, versions: &ModuleVersions) -> usize {
        let mut bytes = 0;
        self.rows.retain(|row| {
            let is_current = row.version == versions.of(row.value.sources());
            if is_current {
                bytes += ROW_BYTES + row.value.bytes();
            }
            is_current
        });
        bytes
    }

    fn survey(&mut self, visit: &mut dyn FnMut(&mut dyn Iterator<Item = ModuleId>, usize)) {
        for value in self.values() {
            visit(&mut value.sources(), ROW_BYTES + value.bytes());
        }
    }
}
