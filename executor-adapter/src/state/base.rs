//! The state underneath the storage cache.

use super::deferred_use::for_each_field;
use crate::built_in::BuiltInModules;
use crate::error::{Error, StateError};
use crate::view::{StateView, StorageUsage};
use hashbrown::{HashMap, HashSet};
use monomove_block_stm::{DeferredId, LocationId, Position};
use monomove_bytecode::Address;
use monomove_ledger::{StateKey, StateKeyMap, StateValue, WriteOp};
use monomove_memory::ValueError;
use monomove_storage_cache::{Entry, Flat, Map, Settled};

/// What a block has committed since the cache was last dropped.
#[derive(Default)]
pub(crate) struct PendingWrites {
    pub(super) cells: Vec<LocationId>,
    /// The writes that bypass the map. They are the last transaction's, because they pause the block.
    pub(crate) finished: Vec<(StateKey, WriteOp)>,
}

/// The host's view, and over it the bytes that the block wrote before the cache was last dropped.
pub(crate) struct BaseState<'a> {
    view: &'a dyn StateView,
    built_in: Option<&'a BuiltInModules>,
    written: StateKeyMap<Option<StateValue>>,
    /// The ids that the deferred fields of dropped values had, by slot and then by member's tag.
    field_ids: StateKeyMap<HashMap<Vec<u8>, Vec<DeferredId>>>,
}

impl<'a> BaseState<'a> {
    pub(crate) fn new(view: &'a dyn StateView, built_in: Option<&'a BuiltInModules>) -> Self {
        Self {
            view,
            built_in,
            written: StateKeyMap::default(),
            field_ids: StateKeyMap::default(),
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.written
            .get(key)
            .map_or_else(|| self.view.get(key), |value| Ok(value.clone()))
    }

    /// A module. A built-in one stands in for the state's, but not for one that the block published.
    pub(crate) fn module(
        &self,
        address: &Address,
        name: &str,
    ) -> Result<Option<StateValue>, StateError> {
        let key = StateKey::module(address, name);
        let stored = self.get(&key)?;
        let built_in = self.built_in.and_then(|modules| modules.get(address, name));
        Ok(match built_in {
            Some(bytes) if !self.written.contains_key(&key) => {
                stored.map(|value| StateValue::new(bytes.clone(), value.metadata()))
            }
            _ => stored,
        })
    }

    pub(super) fn usage(&self) -> Result<StorageUsage, StateError> {
        self.view.usage()
    }

    /// The id that a value's `nth` deferred field must get again.
    pub(super) fn field_id(
        &self,
        key: &StateKey,
        member: Option<&[u8]>,
        nth: usize,
    ) -> Option<DeferredId> {
        self.field_ids
            .get(key)?
            .get(member.unwrap_or_default())?
            .get(nth)
            .copied()
    }

    /// Takes over the cells of `writes`, which are all that `map` has seen, so that the map can be dropped.
    pub(crate) fn absorb(&mut self, writes: &PendingWrites, map: &Map<'_>) -> Result<(), Error> {
        let mut holes = Vec::new();
        let mut settled = Settled::new(map, Position::END, &mut holes);
        for &cell in writes.cells.iter().collect::<HashSet<_>>() {
            let key = map.key(cell).clone().expect("only members have no key");
            let entry = map.value_before(cell, Position::END);
            let mut bytes = Vec::new();
            settled.encode(entry, &mut bytes).map_err(unwritable)?;
            // A change to deferred fields alone can put other metadata in the output, which only the next block sees.
            self.written.insert(
                key,
                entry
                    .value_metadata()
                    .map(|seen| StateValue::new(bytes.into(), seen.metadata)),
            );
        }
        Ok(())
    }

    /// Takes over writes that bypass the map. They come after all that it holds.
    pub(crate) fn absorb_finished(&mut self, writes: &[(StateKey, WriteOp)]) {
        for (key, op) in writes {
            let value = op
                .bytes()
                .map(|bytes| StateValue::new(bytes.clone(), op.metadata()));
            self.written.insert(key.clone(), value);
        }
    }

    /// Remembers the ids of the deferred fields in `map`: conflicts between transactions are counted by them.
    pub(crate) fn remember_field_ids(&mut self, map: &Map<'_>) {
        let mut remember = |key: &StateKey, member: &[u8], entry: &Entry<'_>| {
            let Entry::Item(item) = entry else { return };
            let Some(Flat::Move(value)) = item.flat() else {
                return;
            };
            if value.measure().deferred > 0 {
                let ids = self
                    .field_ids
                    .entry(key.clone())
                    .or_default()
                    .entry_ref(member)
                    .or_default();
                ids.clear();
                for_each_field(value, |id| ids.push(id));
            }
        };
        for cell in map.cells() {
            let Some(key) = map.key(cell) else { continue };
            match map.value_before(cell, Position::END) {
                Entry::Group(group) => group.members().for_each(|member| {
                    remember(
                        key,
                        member.tag,
                        map.value_before(member.cell, Position::END),
                    )
                }),
                entry => remember(key, &[], entry),
            }
        }
    }
}

pub(super) fn unwritable(error: ValueError) -> Error {
    Error::Internal(format!("cannot write out a committed value: {error}"))
}
