//! One version of a slot or of a group's member.

use crate::group::Group;
use crate::metadata::ValueMetadata;
use bytes::Bytes;
use monomove_block_stm::{
    DeferredId, DeferredTable, DerivedString, Position, Value, VersionedMap, WorkerId,
};
use monomove_ledger::{StateKey, StateValueMetadata};
use monomove_memory::{
    Decoding, DeferredKind, DeferredValue, Encoding, FoundField, Frozen, Hole, LayoutInfo, Region,
    ValueError, ValueResult,
};
use std::sync::OnceLock;

/// All versions of all slots. A group's members have cells of their own, with no key, that the group points to.
pub type Map<'b> = VersionedMap<Option<StateKey>, Entry<'b>>;

/// What a cell holds.
pub enum Entry<'b> {
    /// Nothing.
    Empty,
    /// A resource, a table item or a group's member.
    Item(Item<'b>),
    /// Which members a resource group has, and how long they are.
    Group(Group),
}

impl Entry<'_> {
    /// `None` for an empty slot.
    #[inline]
    pub fn value_metadata(&self) -> Option<ValueMetadata> {
        match self {
            Self::Empty => None,
            Self::Item(item) => Some(item.value_metadata),
            Self::Group(group) => Some(group.value_metadata()),
        }
    }
}

impl Value for Entry<'_> {
    /// Testing for a value also counts it towards the memory quota.
    fn same_outline(&self, other: &Self) -> bool {
        let measure = |entry: &Self| match entry {
            Self::Item(item) => {
                if let Some(Flat::Move(value)) = item.flat() {
                    Some(value.measure())
                } else {
                    None
                }
            }
            _ => None,
        };
        self.value_metadata() == other.value_metadata() && measure(self) == measure(other)
    }
}

/// The form in which transactions use an item.
#[derive(Clone, Copy, Debug)]
pub enum Flat<'b> {
    /// A Move value, read in place.
    Move(Frozen<'b>),
    /// A version 1 aggregator.
    Counter(DeferredId),
}

/// A value from storage, which is made flat when it is first used, or one that a transaction froze.
pub struct Item<'b> {
    value_metadata: ValueMetadata,
    origin: Origin<'b>,
}

enum Origin<'b> {
    Stored(Bytes, OnceLock<Flat<'b>>),
    Written(Flat<'b>),
}

impl<'b> Item<'b> {
    /// An item as storage has it.
    #[inline]
    pub fn stored(bytes: Bytes, metadata: Option<StateValueMetadata>) -> Self {
        Self {
            value_metadata: ValueMetadata {
                len: bytes.len() as u64,
                metadata,
            },
            origin: Origin::Stored(bytes, OnceLock::new()),
        }
    }

    /// An item that a transaction wrote.
    #[inline]
    pub fn written(flat: Flat<'b>, metadata: Option<StateValueMetadata>) -> Self {
        let len = match flat {
            Flat::Move(value) => value.measure().encoded_len,
            Flat::Counter(_) => size_of::<u128>() as u64,
        };
        Self {
            value_metadata: ValueMetadata { len, metadata },
            origin: Origin::Written(flat),
        }
    }

    /// The flat form, if any transaction has needed it.
    #[inline]
    pub fn flat(&self) -> Option<Flat<'b>> {
        match &self.origin {
            Origin::Stored(_, flat) => flat.get().copied(),
            Origin::Written(flat) => Some(*flat),
        }
    }

    fn bytes(&self) -> Option<&Bytes> {
        if let Origin::Stored(bytes, _) = &self.origin {
            Some(bytes)
        } else {
            None
        }
    }

    #[inline]
    fn flatten(&self, make: impl FnOnce(&[u8]) -> ValueResult<Flat<'b>>) -> ValueResult<Flat<'b>> {
        let (bytes, flat) = match &self.origin {
            Origin::Written(flat) => return Ok(*flat),
            Origin::Stored(bytes, flat) => (bytes, flat),
        };
        if let Some(flat) = flat.get() {
            return Ok(*flat);
        }
        // Of two workers that race here only one's deferred ids may be used, so both take the winner's value.
        let made = make(bytes)?;
        Ok(*flat.get_or_init(|| made))
    }

    /// The item as a Move value. The first call decodes it into `region`, with `name` naming each deferred field.
    #[inline]
    pub fn as_value(
        &self,
        region: &'b Region,
        layout: &'b LayoutInfo,
        mut name: impl FnMut(FoundField<'_>) -> DeferredId,
    ) -> ValueResult<Frozen<'b>> {
        let decode = |bytes: &[u8]| {
            let mut is_damaged = false;
            let mut index = |field: FoundField<'_>| {
                is_damaged |= exceeds_its_limit(&field, bytes);
                name(field).to_bits()
            };
            let mut options = Decoding {
                deferred: Some(&mut index),
                ..Decoding::default()
            };
            let value = region.decode_frozen(layout, bytes, &mut options)?;
            if is_damaged {
                return Err(ValueError::Malformed);
            }
            Ok(Flat::Move(value))
        };
        match self.flatten(decode)? {
            Flat::Move(value) => {
                value.prefetch();
                Ok(value)
            }
            Flat::Counter(_) => Err(ValueError::WrongType),
        }
    }

    /// The item as a version 1 aggregator.
    pub fn as_counter(&self, table: &DeferredTable, worker: WorkerId) -> ValueResult<DeferredId> {
        let decode = |bytes: &[u8]| {
            let value = u128::from_le_bytes(bytes.try_into().map_err(|_| ValueError::Malformed)?);
            Ok(Flat::Counter(table.add_number(worker, value)))
        };
        match self.flatten(decode)? {
            Flat::Counter(id) => Ok(id),
            Flat::Move(_) => Err(ValueError::WrongType),
        }
    }
}

/// Whether `field` is an aggregator's value, and is above the limit that follows it in `bytes`.
/// No transaction can store such an aggregator, and AptosVM fails the block that reads one.
fn exceeds_its_limit(field: &FoundField<'_>, bytes: &[u8]) -> bool {
    let (DeferredKind::Aggregator, DeferredValue::Integer(value)) = (field.kind, field.value)
    else {
        return false;
    };
    let width = field.width as usize;
    let start = field.offset as usize + width;
    let Some(stored) = bytes.get(start..start + width) else {
        return false;
    };
    let mut limit = [0; size_of::<u128>()];
    limit[..width].copy_from_slice(stored);
    value > u128::from_le_bytes(limit)
}

/// Adds a deferred field that was found in stored bytes to the table.
pub fn add_deferred(
    table: &DeferredTable,
    worker: WorkerId,
    value: DeferredValue<'_>,
) -> DeferredId {
    match value {
        DeferredValue::Integer(number) => table.add_number(worker, number),
        DeferredValue::Text(text) => table.add_string(
            worker,
            DerivedString {
                prefix: text.to_vec(),
                ..DerivedString::default()
            },
        ),
    }
}

/// The map as the transactions before some position left it, for writing out as BCS.
pub struct Settled<'m, 'b> {
    map: &'m Map<'b>,
    position: Position,
    holes: &'m mut Vec<Hole>,
}

impl<'m, 'b> Settled<'m, 'b> {
    /// All transactions before `position` must be committed. `holes` is scratch space.
    #[inline]
    pub fn new(map: &'m Map<'b>, position: Position, holes: &'m mut Vec<Hole>) -> Self {
        Self {
            map,
            position,
            holes,
        }
    }

    /// Appends an entry's BCS, with the values of its deferred fields and, for a group, of its members.
    pub fn encode(&mut self, entry: &Entry<'b>, out: &mut Vec<u8>) -> ValueResult<()> {
        let map = self.map;
        match entry {
            Entry::Empty => Ok(()),
            Entry::Group(group) => {
                let position = self.position;
                group.encode(out, |member, out| {
                    self.encode(map.value_before(member, position), out)
                })
            }
            Entry::Item(item) => match (item.flat(), item.bytes()) {
                (Some(Flat::Counter(id)), _) => {
                    out.extend_from_slice(
                        &map.deferred()
                            .number_before(id, self.position)
                            .to_le_bytes(),
                    );
                    Ok(())
                }
                (Some(Flat::Move(value)), stored)
                    if stored.is_none() || value.measure().deferred > 0 =>
                {
                    self.encode_value(value, out)
                }
                (_, stored) => {
                    out.extend_from_slice(stored.map_or(&[], |bytes| bytes));
                    Ok(())
                }
            },
        }
    }

    /// Appends a value's BCS, with the values of its deferred fields.
    #[inline]
    pub fn encode_value(&mut self, value: Frozen<'b>, out: &mut Vec<u8>) -> ValueResult<()> {
        self.holes.clear();
        value.value().encode(
            out,
            &mut Encoding {
                holes: Some(self.holes),
                ..Encoding::default()
            },
        )?;
        self.holes.iter().try_for_each(|hole| self.fill(hole, out))
    }

    /// Writes a deferred field's value into the bytes that have its hole.
    #[inline]
    pub fn fill(&self, hole: &Hole, bytes: &mut [u8]) -> ValueResult<()> {
        let (table, id) = (self.map.deferred(), DeferredId::from_bits(hole.id.index()));
        let number = |id| table.number_before(id, self.position);
        match table.string(id) {
            Some(string) => hole.fill(bytes, DeferredValue::Text(&string.render(number))),
            None => hole.fill(bytes, DeferredValue::Integer(number(id))),
        }
    }
}
