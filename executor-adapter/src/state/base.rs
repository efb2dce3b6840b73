//! The state underneath the storage cache.

use crate::{StateError, StateView, StorageUsage};
use hashbrown::HashMap;
use monomove_block_stm::{DeferredId, Position};
use monomove_ledger::{StateKey, StateKeyMap, StateValue, TransactionOutput};
use monomove_storage_cache::{Entry, Flat, Map};

/// The host's view, and over it the bytes that the block wrote before the cache was last dropped.
pub(crate) struct BaseState<'a> {
    view: &'a dyn StateView,
    written: StateKeyMap<Option<StateValue>>,
    /// The ids that the deferred fields of dropped values had, by slot and then by member's tag.
    field_ids: StateKeyMap<HashMap<Vec<u8>, Vec<DeferredId>>>,
}

impl<'a> BaseState<'a> {
    pub(crate) fn new(view: &'a dyn StateView) -> Self {
        Self { view, written: StateKeyMap::default(), field_ids: StateKeyMap::default() }
    }

    #[inline]
    pub(crate) fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.written.get(key).map_or_else(|| self.view.get(key), |value| Ok(value.clone()))
    }

    pub(super) fn usage(&self) -> Result<StorageUsage, StateError> {
        self.view.usage()
    }

    /// The id that a value's `nth` deferred field must get again.
    pub(super) fn field_id(&self, key: &StateKey, member: Option<&[u8]>, nth: usize) -> Option<DeferredId> {
        self.field_ids.get(key)?.get(member.unwrap_or_default())?.get(nth).copied()
    }

    /// Takes over the writes of `outputs`, which are all that `map` has seen, so that the map can be dropped.
    pub(crate) fn absorb(&mut self, outputs: &[TransactionOutput], map: &Map<'_>) {
        for (key, op) in outputs.iter().flat_map(|output| output.write_set().iter()) {
            // A change to deferred fields alone can carry new metadata, which only the next block sees.
            let cell = map.find(key.fast_hash(), |other| other.as_ref() == Some(key));
            let seen = cell.and_then(|cell| map.value_before(cell, Position::END).outline());
            let metadata = seen.map_or(op.metadata(), |seen| seen.metadata);
            self.written.insert(key.clone(), op.bytes().map(|bytes| StateValue::new(bytes.clone(), metadata)));
        }
    }

    /// Remembers the ids of the deferred fields in `map`: conflicts between transactions are counted by them.
    pub(crate) fn remember_field_ids(&mut self, map: &Map<'_>) {
        let mut remember = |key: &StateKey, member: &[u8], entry: &Entry<'_>| {
            let Entry::Item(item) = entry else { return };
            let Some(Flat::Move(value)) = item.flat() else { return };
            if value.measure().deferred > 0 {
                let ids = self.field_ids.entry(key.clone()).or_default().entry_ref(member).or_default();
                ids.clear();
                super::deferred::for_each_field(value, |id| ids.push(id));
            }
        };
        for cell in map.cells() {
            let Some(key) = map.key(cell) else { continue };
            match map.value_before(cell, Position::END) {
                Entry::Group(group) => group
                    .members()
                    .for_each(|member| remember(key, member.tag, map.value_before(member.cell, Position::END))),
                entry => remember(key, &[], entry),
            }
        }
    }
}
