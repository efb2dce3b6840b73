//! Fields whose value is known only when their transaction commits.

use crate::error::{ValueError, ValueResult};
use crate::wire::write_uleb128;

/// The most deferred fields that one resource, group member, table item or event may hold.
pub const MAX_DEFERRED_FIELDS: u32 = 10;

/// What a deferred field stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeferredKind {
    /// The value of an aggregator.
    Aggregator,
    /// The value of an aggregator's snapshot.
    Snapshot,
    /// A whole derived string, with its padding.
    DerivedString,
}

/// Stands for a deferred field in a flat value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DeferredId(pub(crate) u64);

impl DeferredId {
    /// `index` is the host's to choose. `width` is the length of the field's BCS, whatever its
    /// value.
    pub const fn new(index: u32, width: u32) -> Self {
        Self((index as u64) << 32 | width as u64)
    }

    /// The host's number for the field.
    pub const fn index(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The length of the field's BCS.
    pub const fn width(self) -> u32 {
        self.0 as u32
    }
}

/// The value of a deferred field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeferredValue<'a> {
    /// Of an aggregator or a snapshot.
    Integer(u128),
    /// Of a derived string.
    Text(&'a [u8]),
}

/// A deferred field that was met in stored bytes.
#[derive(Clone, Copy, Debug)]
pub struct FoundField<'a> {
    /// What it stands for.
    pub kind: DeferredKind,
    /// Where its BCS starts.
    pub offset: u32,
    /// The length of its BCS.
    pub width: u32,
    /// The stored value.
    pub value: DeferredValue<'a>,
}

/// The place of a deferred field in encoded bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// From the start of the output buffer.
    pub offset: u32,
    /// The field.
    pub id: DeferredId,
    /// What it stands for.
    pub kind: DeferredKind,
}

impl Hole {
    /// Writes the field's value. Fails if it does not fit the field's width.
    pub fn fill(&self, bytes: &mut [u8], value: DeferredValue<'_>) -> ValueResult<()> {
        let start = self.offset as usize;
        let width = self.id.width() as usize;
        let place = bytes
            .get_mut(start..start + width)
            .ok_or(ValueError::OutOfBounds)?;
        match value {
            DeferredValue::Integer(number) => match number.to_le_bytes().split_at_checked(width) {
                Some((low, high)) if high.iter().all(|byte| *byte == 0) => {
                    place.copy_from_slice(low)
                }
                _ => return Err(ValueError::Unserializable),
            },
            DeferredValue::Text(text) => {
                let mut encoded = Vec::with_capacity(width);
                write_uleb128(&mut encoded, text.len());
                encoded.extend_from_slice(text);
                // The padding's own length must take exactly one byte.
                let padding = width
                    .checked_sub(encoded.len() + 1)
                    .filter(|padding| *padding < 0x80);
                encoded.push(padding.ok_or(ValueError::Unserializable)? as u8);
                encoded.resize(width, 0);
                place.copy_from_slice(&encoded);
            }
        }
        Ok(())
    }
}
