//! Roots that Rust code holds across a collection.

use std::sync::atomic::{AtomicU64, Ordering};

/// Names an entry of a [`HandleTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle {
    index: u32,
    generation: Generation,
}

/// A handle was used after its value was taken or its session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the handle is stale")]
pub struct StaleHandle;

/// Entries that are reached through generation-checked handles.
pub struct HandleTable<T> {
    entries: Vec<Option<T>>,
    generation: Generation,
}

/// Names one period in the life of one table. No two in the process are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Generation(u64);

impl Generation {
    /// So many are reserved at a time, so that threads seldom write to the shared counter.
    const RESERVED: u64 = 1 << 20;

    /// Moves on to a new one. A copy of the old one must not be advanced too.
    #[inline]
    pub fn advance(&mut self) {
        self.0 += 1;
        if self.0.is_multiple_of(Self::RESERVED) {
            *self = Self::default();
        }
    }
}

impl Default for Generation {
    #[cold]
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(Self::RESERVED, Ordering::Relaxed))
    }
}

impl<T> Default for HandleTable<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            generation: Generation::default(),
        }
    }
}

impl<T> HandleTable<T> {
    /// Adds an entry. Its index is not used again until the table is cleared.
    pub fn insert(&mut self, entry: T) -> Handle {
        self.entries.push(Some(entry));
        Handle {
            index: self.entries.len() as u32 - 1,
            generation: self.generation,
        }
    }

    /// The entry.
    pub fn get(&self, handle: Handle) -> Result<&T, StaleHandle> {
        let entry = self
            .entries
            .get(handle.index as usize)
            .filter(|_| handle.generation == self.generation);
        entry.and_then(Option::as_ref).ok_or(StaleHandle)
    }

    /// Takes the entry out, which makes the handle stale.
    pub fn take(&mut self, handle: Handle) -> Result<T, StaleHandle> {
        self.get(handle)?;
        self.entries[handle.index as usize]
            .take()
            .ok_or(StaleHandle)
    }

    /// The entries that were not taken.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().flatten()
    }

    /// Makes every handle stale.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.generation.advance();
    }
}
