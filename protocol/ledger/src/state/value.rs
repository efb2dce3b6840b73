//! What a slot holds, and a change to it.

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// What was paid for a slot, and when. Slots older than storage refunds have none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "MetadataWire", into = "MetadataWire")]
pub struct StateValueMetadata {
    /// Octas paid for the slot itself.
    pub slot_deposit: u64,
    /// Octas paid for its bytes.
    pub bytes_deposit: u64,
    /// The time of the block that created it.
    pub creation_time_usecs: u64,
}

impl StateValueMetadata {
    /// What deleting the slot refunds.
    pub fn total_deposit(&self) -> u64 {
        self.slot_deposit.saturating_add(self.bytes_deposit)
    }
}

#[derive(Serialize, Deserialize)]
enum MetadataWire {
    SlotOnly(u64, u64),
    SlotAndBytes(u64, u64, u64),
}

impl From<StateValueMetadata> for MetadataWire {
    fn from(metadata: StateValueMetadata) -> Self {
        match metadata.bytes_deposit {
            0 => Self::SlotOnly(metadata.slot_deposit, metadata.creation_time_usecs),
            bytes => Self::SlotAndBytes(metadata.slot_deposit, bytes, metadata.creation_time_usecs),
        }
    }
}

impl From<MetadataWire> for StateValueMetadata {
    fn from(wire: MetadataWire) -> Self {
        let (slot_deposit, bytes_deposit, creation_time_usecs) = match wire {
            MetadataWire::SlotOnly(slot, time) => (slot, 0, time),
            MetadataWire::SlotAndBytes(slot, bytes, time) => (slot, bytes, time),
        };
        Self {
            slot_deposit,
            bytes_deposit,
            creation_time_usecs,
        }
    }
}

/// The contents of a slot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateValue {
    bytes: Bytes,
    metadata: Option<StateValueMetadata>,
}

impl StateValue {
    /// A value with its deposits, if it has any.
    #[inline]
    pub fn new(bytes: Bytes, metadata: Option<StateValueMetadata>) -> Self {
        Self { bytes, metadata }
    }

    /// The stored bytes.
    #[inline]
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The stored bytes, to replace.
    #[inline]
    pub fn bytes_mut(&mut self) -> &mut Bytes {
        &mut self.bytes
    }

    /// The deposits and creation time.
    #[inline]
    pub fn metadata(&self) -> Option<StateValueMetadata> {
        self.metadata
    }

    /// The bytes and the metadata.
    #[inline]
    pub fn into_parts(self) -> (Bytes, Option<StateValueMetadata>) {
        (self.bytes, self.metadata)
    }
}

#[derive(Serialize, Deserialize)]
enum ValueWire<B> {
    Bare(B),
    Paid(B, StateValueMetadata),
}

impl Serialize for StateValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes = &self.bytes;
        self.metadata
            .map_or(ValueWire::Bare(bytes), |metadata| {
                ValueWire::Paid(bytes, metadata)
            })
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for StateValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match ValueWire::deserialize(deserializer)? {
            ValueWire::Bare(bytes) => Self::new(bytes, None),
            ValueWire::Paid(bytes, metadata) => Self::new(bytes, Some(metadata)),
        })
    }
}

/// Whether a write creates, changes or empties its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WriteKind {
    /// The slot was empty.
    Creation,
    /// The slot had a value and still has one.
    Modification,
    /// The slot becomes empty.
    Deletion,
}

/// A change to one slot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WriteOp {
    /// Fills an empty slot.
    Creation(StateValue),
    /// Replaces a value.
    Modification(StateValue),
    /// Empties a slot that had this metadata.
    Deletion(Option<StateValueMetadata>),
}

impl WriteOp {
    /// Which of the three it is.
    #[inline]
    pub fn kind(&self) -> WriteKind {
        match self {
            Self::Creation(_) => WriteKind::Creation,
            Self::Modification(_) => WriteKind::Modification,
            Self::Deletion(_) => WriteKind::Deletion,
        }
    }

    /// What the slot holds afterwards.
    #[inline]
    pub fn value(&self) -> Option<&StateValue> {
        match self {
            Self::Creation(value) | Self::Modification(value) => Some(value),
            Self::Deletion(_) => None,
        }
    }

    /// What the slot holds afterwards, to change.
    #[inline]
    pub fn value_mut(&mut self) -> Option<&mut StateValue> {
        match self {
            Self::Creation(value) | Self::Modification(value) => Some(value),
            Self::Deletion(_) => None,
        }
    }

    /// The bytes that the slot holds afterwards.
    #[inline]
    pub fn bytes(&self) -> Option<&Bytes> {
        self.value().map(StateValue::bytes)
    }

    /// The slot's metadata.
    #[inline]
    pub fn metadata(&self) -> Option<StateValueMetadata> {
        match self {
            Self::Creation(value) | Self::Modification(value) => value.metadata,
            Self::Deletion(metadata) => *metadata,
        }
    }

    /// The slot's metadata, to change.
    #[inline]
    pub fn metadata_mut(&mut self) -> &mut Option<StateValueMetadata> {
        match self {
            Self::Creation(value) | Self::Modification(value) => &mut value.metadata,
            Self::Deletion(metadata) => metadata,
        }
    }
}

#[derive(Serialize, Deserialize)]
enum OpWire<B> {
    Create(B),
    Modify(B),
    Delete,
    CreatePaid(B, StateValueMetadata),
    ModifyPaid(B, StateValueMetadata),
    DeletePaid(StateValueMetadata),
}

impl Serialize for WriteOp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let wire = match (self, self.metadata()) {
            (Self::Creation(value), None) => OpWire::Create(&value.bytes),
            (Self::Modification(value), None) => OpWire::Modify(&value.bytes),
            (Self::Deletion(_), None) => OpWire::Delete,
            (Self::Creation(value), Some(metadata)) => OpWire::CreatePaid(&value.bytes, metadata),
            (Self::Modification(value), Some(metadata)) => {
                OpWire::ModifyPaid(&value.bytes, metadata)
            }
            (Self::Deletion(_), Some(metadata)) => OpWire::DeletePaid(metadata),
        };
        wire.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for WriteOp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match OpWire::deserialize(deserializer)? {
            OpWire::Create(bytes) => Self::Creation(StateValue::new(bytes, None)),
            OpWire::Modify(bytes) => Self::Modification(StateValue::new(bytes, None)),
            OpWire::Delete => Self::Deletion(None),
            OpWire::CreatePaid(bytes, metadata) => {
                Self::Creation(StateValue::new(bytes, Some(metadata)))
            }
            OpWire::ModifyPaid(bytes, metadata) => {
                Self::Modification(StateValue::new(bytes, Some(metadata)))
            }
            OpWire::DeletePaid(metadata) => Self::Deletion(Some(metadata)),
        })
    }
}
