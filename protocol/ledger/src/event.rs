//! What Move code announces.

use crate::codec::{EncodeError, encoded_size};
use crate::hash::{Domain, HashValue, accumulator_root};
use monomove_bytecode::{Address, TypeTag};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::{ByteBuf, Bytes};
use std::sync::Arc;

/// The name of an event handle's stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EventKey {
    /// Tells the streams of one account apart.
    pub creation_number: u64,
    /// The account that made the handle.
    pub account_address: Address,
}

/// An event: a value and its type, and for version 1 its place in a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ContractEvent {
    type_tag: Arc<TypeTag>,
    data: Vec<u8>,
    stream: Option<(EventKey, u64)>,
}

impl ContractEvent {
    /// An event emitted to a handle.
    #[inline]
    pub fn v1(key: EventKey, sequence_number: u64, type_tag: Arc<TypeTag>, data: Vec<u8>) -> Self {
        Self {
            type_tag,
            data,
            stream: Some((key, sequence_number)),
        }
    }

    /// A module event.
    #[inline]
    pub fn v2(type_tag: Arc<TypeTag>, data: Vec<u8>) -> Self {
        Self {
            type_tag,
            data,
            stream: None,
        }
    }

    /// The value's type.
    #[inline]
    pub fn type_tag(&self) -> &TypeTag {
        &self.type_tag
    }

    /// The value's BCS.
    #[inline]
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The value's BCS, to change.
    #[inline]
    pub fn data_mut(&mut self) -> &mut Vec<u8> {
        &mut self.data
    }

    /// The stream of a version 1 event.
    pub fn key(&self) -> Option<EventKey> {
        self.stream.map(|(key, _)| key)
    }

    /// The position of a version 1 event in its stream.
    pub fn sequence_number(&self) -> Option<u64> {
        self.stream.map(|(_, number)| number)
    }

    /// The bytes that gas and limits count for the event.
    pub fn size(&self) -> Result<usize, EncodeError> {
        const KEY_AND_NUMBER: usize = 48;
        let tag =
            small_tag_size(self.type_tag(), 4).map_or_else(|| encoded_size(self.type_tag()), Ok)?;
        Ok(self.stream.map_or(0, |_| KEY_AND_NUMBER) + tag + self.data.len())
    }

    /// Whether the event's type is `0x1::module::name`.
    pub fn is_framework(&self, module: &str, name: &str) -> bool {
        let TypeTag::Struct(tag) = self.type_tag() else {
            return false;
        };
        tag.name.as_str() == name
            && tag.module.as_str() == module
            && tag.address == Address::ONE
            && tag.type_args.is_empty()
    }

    /// Whether the event announces a new epoch.
    pub fn is_new_epoch(&self) -> bool {
        self.is_framework("reconfiguration", "NewEpochEvent")
            || self.is_framework("reconfiguration", "NewEpoch")
    }

    /// The event's leaf in [`event_root_hash`].
    pub fn hash(&self) -> Result<HashValue, EncodeError> {
        static DOMAIN: Domain = Domain::new("ContractEvent");
        DOMAIN.hash_value(self)
    }
}

/// The BCS length of a usual tag, without going through Serde. All its lengths take one byte.
fn small_tag_size(tag: &TypeTag, levels: u32) -> Option<usize> {
    let sized = |len: usize| (len < 0x80).then_some(1 + len);
    Some(
        1 + match tag {
            TypeTag::Vector(element) => small_tag_size(element, levels.checked_sub(1)?)?,
            TypeTag::Struct(tag) => {
                let levels = levels
                    .checked_sub(1)
                    .filter(|_| tag.type_args.len() < 0x80)?;
                let arguments: Option<usize> = tag
                    .type_args
                    .iter()
                    .map(|tag| small_tag_size(tag, levels))
                    .sum();
                size_of::<Address>()
                    + sized(tag.module.len())?
                    + sized(tag.name.len())?
                    + 1
                    + arguments?
            }
            TypeTag::Function(_) => return None,
            _ => 0,
        },
    )
}

/// The `event_root_hash` that the chain records for a transaction's events.
pub fn event_root_hash(events: &[ContractEvent]) -> Result<HashValue, EncodeError> {
    static DOMAIN: Domain = Domain::new("EventAccumulator");
    Ok(accumulator_root(
        &DOMAIN,
        events
            .iter()
            .map(ContractEvent::hash)
            .collect::<Result<_, _>>()?,
    ))
}

#[derive(Serialize, Deserialize)]
enum WireEvent<Tag, Data> {
    V1(EventKey, u64, Tag, Data),
    V2(Tag, Data),
}

impl Serialize for ContractEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tag = self.type_tag();
        let data = Bytes::new(&self.data);
        self.stream
            .map_or(WireEvent::V2(tag, data), |(key, number)| {
                WireEvent::V1(key, number, tag, data)
            })
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ContractEvent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(
            match WireEvent::<TypeTag, ByteBuf>::deserialize(deserializer)? {
                WireEvent::V1(key, number, tag, data) => {
                    Self::v1(key, number, Arc::new(tag), data.into_vec())
                }
                WireEvent::V2(tag, data) => Self::v2(Arc::new(tag), data.into_vec()),
            },
        )
    }
}
