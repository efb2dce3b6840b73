//! A whole state, or one block's reads, in memory.

use super::key::{StateKey, StateKeyMap};
use super::value::StateValue;
use super::write_set::WriteSet;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{MapAccess, Visitor},
};
use std::fmt;

/// Slots and their values. Its BCS is that of a state file, and of one block's read set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StateSnapshot(StateKeyMap<StateValue>);

impl StateSnapshot {
    /// The value of a slot.
    #[inline]
    pub fn get(&self, key: &StateKey) -> Option<&StateValue> {
        self.0.get(key)
    }

    /// Sets a slot, and returns what it held.
    pub fn insert(&mut self, key: StateKey, value: StateValue) -> Option<StateValue> {
        self.0.insert(key, value)
    }

    /// Empties a slot, and returns what it held.
    pub fn remove(&mut self, key: &StateKey) -> Option<StateValue> {
        self.0.remove(key)
    }

    /// Makes a transaction's writes.
    pub fn apply(&mut self, writes: &WriteSet) {
        for (key, op) in writes.iter() {
            match op.value() {
                Some(value) => self.insert(key.clone(), value.clone()),
                None => self.remove(key),
            };
        }
    }

    /// The slots, in no fixed order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&StateKey, &StateValue)> {
        self.0.iter()
    }

    /// How many slots have a value.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether no slot has a value.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<(StateKey, StateValue)> for StateSnapshot {
    fn from_iter<I: IntoIterator<Item = (StateKey, StateValue)>>(slots: I) -> Self {
        Self(slots.into_iter().collect())
    }
}

impl Serialize for StateSnapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for StateSnapshot {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Slots;

        impl<'de> Visitor<'de> for Slots {
            type Value = StateSnapshot;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map from state keys to values")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<StateSnapshot, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect()
            }
        }

        deserializer.deserialize_map(Slots)
    }
}
