//! All that one transaction changes.

use super::key::StateKey;
use super::value::WriteOp;
use crate::codec::EncodeError;
use crate::hash::{Domain, HashValue};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::{BTreeMap, BTreeSet};

/// One transaction's writes, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WriteSet {
    writes: Vec<(StateKey, WriteOp)>,
    rare: Option<Box<Rare>>,
    is_v1: bool,
}

/// Parts that few write sets have, and that only version 1 encodes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Rare {
    hot_keys: Vec<StateKey>,
    extensions: Vec<Extension>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Extension {
    Positions(BTreeMap<StateKey, WriteOp>),
}

impl WriteSet {
    /// A version 0 write set of writes in any order. Of two writes to one key, the later stays.
    pub fn new(mut writes: Vec<(StateKey, WriteOp)>) -> Self {
        if !writes.is_sorted_by(|a, b| a.0 < b.0) {
            writes.reverse();
            writes.sort_by(|a, b| a.0.cmp(&b.0));
            writes.dedup_by(|a, b| a.0 == b.0);
        }
        Self {
            writes,
            rare: None,
            is_v1: false,
        }
    }

    /// The writes, by rising key.
    #[inline]
    pub fn writes(&self) -> &[(StateKey, WriteOp)] {
        &self.writes
    }

    /// The writes, by rising key.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&StateKey, &WriteOp)> {
        self.writes.iter().map(|(key, op)| (key, op))
    }

    /// The writes, by rising key, to change in place.
    pub fn values_mut(&mut self) -> impl ExactSizeIterator<Item = (&StateKey, &mut WriteOp)> {
        self.writes.iter_mut().map(|(key, op)| (&*key, op))
    }

    /// The writes, by rising key.
    pub fn into_writes(self) -> Vec<(StateKey, WriteOp)> {
        self.writes
    }

    /// The write to one key.
    pub fn get(&self, key: &StateKey) -> Option<&WriteOp> {
        self.writes
            .binary_search_by(|(other, _)| other.cmp(key))
            .ok()
            .map(|at| &self.writes[at].1)
    }

    /// How many slots are written.
    pub fn len(&self) -> usize {
        self.writes.len()
    }

    /// Whether no slot is written.
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }

    /// The slots that become hot without being written, by rising key.
    pub fn hot_keys(&self) -> &[StateKey] {
        self.rare.as_ref().map_or(&[], |rare| &rare.hot_keys)
    }

    /// Sets the slots that become hot.
    pub fn set_hot_keys(&mut self, mut keys: Vec<StateKey>) {
        keys.sort_unstable();
        keys.dedup();
        let extensions = self
            .rare
            .take()
            .map(|rare| rare.extensions)
            .unwrap_or_default();
        self.rare = Rare::boxed(keys, extensions);
    }

    /// Whether the encoding, and so the hash, covers the hot keys.
    pub fn is_v1(&self) -> bool {
        self.is_v1
    }

    /// Switches to the encoding that covers the hot keys.
    pub fn convert_to_v1(&mut self) {
        self.is_v1 = true;
    }

    /// The `state_change_hash` that the chain records.
    pub fn hash(&self) -> Result<HashValue, EncodeError> {
        static DOMAIN: Domain = Domain::new("WriteSet");
        DOMAIN.hash_value(self)
    }
}

impl Rare {
    fn boxed(hot_keys: Vec<StateKey>, extensions: Vec<Extension>) -> Option<Box<Self>> {
        (!hot_keys.is_empty() || !extensions.is_empty()).then(|| {
            Box::new(Self {
                hot_keys,
                extensions,
            })
        })
    }
}

impl FromIterator<(StateKey, WriteOp)> for WriteSet {
    fn from_iter<I: IntoIterator<Item = (StateKey, WriteOp)>>(writes: I) -> Self {
        Self::new(writes.into_iter().collect())
    }
}

#[derive(Serialize, Deserialize)]
enum WireWriteSet<Writes, Hot, Extensions> {
    V0(Writes),
    V1(Writes, Hot, Extensions),
}

/// BCS orders a map by its keys' encodings, which is not the keys' own order.
struct AsMap<'a>(&'a WriteSet);

impl Serialize for AsMap<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter())
    }
}

impl Serialize for WriteSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let extensions: &[Extension] = self.rare.as_ref().map_or(&[], |rare| &rare.extensions);
        let wire = if self.is_v1 {
            WireWriteSet::V1(AsMap(self), self.hot_keys(), extensions)
        } else {
            WireWriteSet::V0(AsMap(self))
        };
        wire.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for WriteSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(
            match WireWriteSet::<BTreeMap<_, _>, BTreeSet<_>, _>::deserialize(deserializer)? {
                WireWriteSet::V0(writes) => writes.into_iter().collect(),
                WireWriteSet::V1(writes, hot_keys, extensions) => Self {
                    writes: writes.into_iter().collect(),
                    rare: Rare::boxed(hot_keys.into_iter().collect(), extensions),
                    is_v1: true,
                },
            },
        )
    }
}
