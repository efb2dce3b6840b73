//! The node's state, read by MonoMove. Values share their bytes; keys are converted once and
//! remembered.

use crate::{
    names::their_address,
    transcode::{inconvertible, transcode},
};
use aptos_types::{
    access_path::AccessPath,
    on_chain_config::CurrentTimeMicroseconds,
    state_store::{
        StateView, StateViewId, StateViewResult, TStateView,
        state_key::{StateKey, inner::StateKeyInner},
        state_slot::StateSlot,
        state_storage_usage::StateStorageUsage,
        state_value::{StateValue, StateValueMetadata},
        table::TableHandle,
    },
};
use monomove::{
    Error, StateError, StorageUsage,
    ledger::{self as ours, KeyKind, StateKeyMap},
};
use parking_lot::Mutex;
use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

const SHARDS: usize = 32;
/// With the node's side of each key, about 100 MB when every shard is full.
const KEYS_IN_A_SHARD: usize = 8192;

/// The node's key for each of ours that was used lately. Making one takes a SHA3 hash and a lock on
/// its registry.
#[derive(Default)]
pub(crate) struct Keys {
    shards: [Mutex<StateKeyMap<KnownKey>>; SHARDS],
    views: AtomicU64,
}

struct KnownKey {
    key: StateKey,
    /// The last view that was asked for it.
    asked: Option<ViewNumber>,
}

/// Tells one block's view of the state from another's.
#[derive(Clone, Copy, PartialEq, Eq)]
struct ViewNumber(u64);

impl Keys {
    pub(crate) fn get(&self, key: &ours::StateKey) -> Result<StateKey, Error> {
        self.with(key, |known| known.key.clone())
    }

    fn with<R>(
        &self,
        key: &ours::StateKey,
        body: impl FnOnce(&mut KnownKey) -> R,
    ) -> Result<R, Error> {
        // The map itself uses the lowest and the highest bits of the hash.
        let mut shard = self.shards[(key.fast_hash() >> 32) as usize % SHARDS].lock();
        if let Some(known) = shard.get_mut(key) {
            return Ok(body(known));
        }
        if shard.len() >= KEYS_IN_A_SHARD {
            shard.clear();
        }
        let mut known = KnownKey {
            key: their_key(key)?,
            asked: None,
        };
        let result = body(&mut known);
        shard.insert(key.clone(), known);
        Ok(result)
    }
}

fn their_key(key: &ours::StateKey) -> Result<StateKey, Error> {
    match (key.kind(), key.address().map(their_address)) {
        (KeyKind::TableItem, Some(handle)) => {
            Ok(StateKey::table_item(&TableHandle(handle), key.payload()))
        }
        (KeyKind::Module | KeyKind::Resource | KeyKind::ResourceGroup, Some(address)) => {
            let path = AccessPath {
                address,
                path: key.payload().to_vec(),
            };
            StateKey::from_deserialized(StateKeyInner::AccessPath(path))
                .map_err(inconvertible::<StateKey>)
        }
        _ => transcode(key),
    }
}

pub(crate) fn our_key(key: &StateKey) -> Result<ours::StateKey, Error> {
    transcode(key)
}

pub(crate) fn our_value(value: StateValue) -> ours::StateValue {
    let (metadata, bytes) = value.unpack();
    ours::StateValue::new(bytes, our_metadata(&metadata))
}

pub(crate) fn our_metadata(metadata: &StateValueMetadata) -> Option<ours::StateValueMetadata> {
    (!metadata.is_none()).then(|| ours::StateValueMetadata {
        slot_deposit: metadata.slot_deposit(),
        bytes_deposit: metadata.bytes_deposit(),
        creation_time_usecs: metadata.creation_time_usecs(),
    })
}

pub(crate) fn their_metadata(metadata: Option<ours::StateValueMetadata>) -> StateValueMetadata {
    metadata.map_or_else(StateValueMetadata::none, |ours| {
        let created = CurrentTimeMicroseconds {
            microseconds: ours.creation_time_usecs,
        };
        StateValueMetadata::new(ours.slot_deposit, ours.bytes_deposit, &created)
    })
}

pub(crate) fn our_usage(
    usage: StateViewResult<StateStorageUsage>,
) -> Result<StorageUsage, StateError> {
    let usage = usage.map_err(StateError::new)?;
    Ok(StorageUsage {
        items: usage.items() as u64,
        bytes: usage.bytes() as u64,
    })
}

pub(crate) struct NodeState<S> {
    pub(crate) view: S,
    pub(crate) keys: Arc<Keys>,
    number: ViewNumber,
}

impl<S: StateView> NodeState<S> {
    pub(crate) fn new(view: S, keys: Arc<Keys>) -> Self {
        let number = ViewNumber(keys.views.fetch_add(1, Ordering::Relaxed));
        Self { view, keys, number }
    }

    /// The node takes a written slot's old size from what its view has been asked for, and panics
    /// if it is not there. MonoMove does not ask for a value that it has from an earlier block.
    pub(crate) fn announce_write(&self, key: &StateKey) -> Result<(), Error> {
        self.view
            .get_state_value(key)
            .map(drop)
            .map_err(|error| StateError::new(error).into())
    }

    /// The node's key for a slot that the block writes. The write is announced.
    pub(crate) fn written(&self, key: &ours::StateKey) -> Result<StateKey, Error> {
        let (key, asked_before) = self.asking_for(key)?;
        if !asked_before {
            self.announce_write(&key)?;
        }
        Ok(key)
    }

    fn asking_for(&self, key: &ours::StateKey) -> Result<(StateKey, bool), Error> {
        self.keys.with(key, |known| {
            (
                known.key.clone(),
                known.asked.replace(self.number) == Some(self.number),
            )
        })
    }
}

impl<S: StateView + Sync> monomove::StateView for NodeState<S> {
    fn get(&self, key: &ours::StateKey) -> Result<Option<ours::StateValue>, StateError> {
        let (key, _) = self.asking_for(key).map_err(StateError::new)?;
        Ok(self
            .view
            .get_state_value(&key)
            .map_err(StateError::new)?
            .map(our_value))
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        our_usage(self.view.get_usage())
    }
}

/// A view that notes the keys that it is asked for.
pub(crate) struct KeyRecorder<'a, S> {
    view: &'a S,
    keys: Mutex<HashSet<StateKey>>,
}

impl<'a, S> KeyRecorder<'a, S> {
    pub(crate) fn new(view: &'a S) -> Self {
        Self {
            view,
            keys: Mutex::default(),
        }
    }

    pub(crate) fn into_keys(self) -> HashSet<StateKey> {
        self.keys.into_inner()
    }
}

impl<S: StateView> TStateView for KeyRecorder<'_, S> {
    type Key = StateKey;

    fn id(&self) -> StateViewId {
        // Under any other id, a second run of the block would write to the node's log again.
        StateViewId::Miscellaneous
    }

    fn get_usage(&self) -> StateViewResult<StateStorageUsage> {
        self.view.get_usage()
    }

    fn next_version(&self) -> u64 {
        self.view.next_version()
    }

    fn get_state_slot(&self, key: &StateKey) -> StateViewResult<StateSlot> {
        self.keys.lock().insert(key.clone());
        self.view.get_state_slot(key)
    }

    fn get_state_value(&self, key: &StateKey) -> StateViewResult<Option<StateValue>> {
        self.keys.lock().insert(key.clone());
        self.view.get_state_value(key)
    }
}
