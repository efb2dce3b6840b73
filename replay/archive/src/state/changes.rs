//! Writes, hashed and sorted for the store and its tree.

use super::tree::{Leaf, Update};
use crate::hash::{self, encoded};
use bytes::Bytes;
use monomove::ledger::{HashValue, StateKey, StateValue};

/// The new content of one slot.
#[derive(Clone)]
pub struct SlotChange {
    /// The change to the tree.
    pub update: Update,
    /// The BCS of the value, unless the slot is emptied.
    pub value: Option<Bytes>,
}

impl SlotChange {
    /// A write that the checkpoint numbered `step` is the first to see.
    pub fn new(key: &StateKey, key_hash: HashValue, value: Option<&StateValue>, step: u32) -> Self {
        match value {
            Some(value) => Self::encoded(key, key_hash, value, encoded(value).into(), step),
            None => Self {
                update: Update {
                    key: key_hash,
                    step,
                    leaf: None,
                },
                value: None,
            },
        }
    }

    /// What it adds to a store.
    pub fn stored_bytes(&self) -> usize {
        self.update.key.0.len() + self.value.as_ref().map_or(0, Bytes::len)
    }

    /// As [`SlotChange::new`], for a value whose BCS is at hand.
    pub fn encoded(
        key: &StateKey,
        key_hash: HashValue,
        value: &StateValue,
        stored: Bytes,
        step: u32,
    ) -> Self {
        let leaf = Leaf {
            hash: hash::STATE_LEAF.of_pair(&key_hash, &hash::STATE_VALUE.of_bytes(&stored)),
            size: (key.size() + value.bytes().len()) as u32,
        };
        Self {
            update: Update {
                key: key_hash,
                step,
                leaf: Some(leaf),
            },
            value: Some(stored),
        }
    }
}

/// The updates that writes make to the tree, all at one step. No key may come twice.
pub fn sorted_updates<'a>(
    writes: impl Iterator<Item = (&'a StateKey, Option<&'a StateValue>)>,
) -> Vec<Update> {
    let update =
        |(key, value): (&StateKey, _)| SlotChange::new(key, key.crypto_hash(), value, 0).update;
    let mut updates: Vec<_> = writes.map(update).collect();
    updates.sort_unstable_by_key(|update| update.key);
    updates
}
