//! Loading: from the transaction's own changes, the multi-version map, or storage.

use super::deferred_use::for_each_field;
use super::recent::Known;
use super::txn_state::{Global, Slot, TxnState};
use crate::error::StateError;
use bytes::Bytes;
use monomove_block_stm::{LocationId, Position, ReadKind, VersionId};
use monomove_bytecode::{Address, ModuleName, StatusCode};
use monomove_ledger::{KeyKind, StateKey, StateKeyRef, StateValue};
use monomove_memory::{FoundField, Frozen, Layout, LayoutInfo, ValueError};
use monomove_prefetch::prefetch;
use monomove_spec::GroupStorage;
use monomove_storage_cache::{Entry, Group, Item, Settled, add_deferred};
use monomove_vm_core::{
    Host, HostToken, Limitation, Loaded, ModuleSource, ResourceType, VmError, VmResult,
};

/// The path of the slot that holds resources of one type, which is their group's if they have one.
struct SlotPath(Box<[u8]>);

impl SlotPath {
    fn of(resource: &ResourceType) -> Self {
        const RESOURCE: u8 = 1;
        const GROUP: u8 = 2;
        let (kind, tag) = resource
            .group
            .as_ref()
            .map_or((RESOURCE, &resource.tag_bytes), |group| {
                (GROUP, &group.tag_bytes)
            });
        Self([&[kind], &tag[..]].concat().into())
    }
}

/// A tag that nests too deeply for BCS has no bytes, and so can be in no key and in no group.
#[cold]
pub(super) fn tag_too_deep() -> VmError {
    VmError::status(StatusCode::VALUE_SERIALIZATION_ERROR)
        .with_message("the resource's type nests too deeply to be stored")
}

/// AptosVM's executor decodes groups, and values with deferred fields, before its VM sees them.
/// What it makes of a failure there depends on how it runs the block.
#[cold]
fn damaged(value: impl std::fmt::Display) -> VmError {
    Limitation::DamagedValue {
        name: value.to_string(),
    }
    .into()
}

pub(super) fn encoded_len(value: Option<Frozen<'_>>) -> Option<u64> {
    value.map(|value| value.measure().encoded_len)
}

impl<'s, 'b> TxnState<'s, 'b> {
    #[cold]
    pub(super) fn fail(&self, error: StateError) -> VmError {
        self.failure.get_or_init(|| error);
        VmError::stopped()
    }

    pub(super) fn key(&self, slot: u32) -> &'s StateKey {
        self.view
            .map()
            .key(self.scratch.slots[slot as usize].cell)
            .as_ref()
            .expect("only members have no key")
    }

    /// What the slot held before the transaction.
    pub(super) fn entry(&self, slot: u32) -> &'s Entry<'b> {
        self.view
            .map()
            .value(self.scratch.slots[slot as usize].version)
    }

    /// The transaction's record of a slot, of which it relies on all. A block's limits see only what `is_read`.
    pub(super) fn slot(&mut self, key: StateKeyRef<'_>, is_read: bool) -> VmResult<u32> {
        let known = self.scratch.slots.len() as u32;
        let slot = self.cell(key).map(|cell| self.slot_at(cell))?;
        let counts_as_read = &mut self.scratch.slots[slot as usize].counts_as_read;
        *counts_as_read = is_read || slot < known && *counts_as_read;
        let Slot { cell, version, .. } = self.scratch.slots[slot as usize];
        self.view.rely_on_whole(cell, version);
        Ok(slot)
    }

    #[inline]
    fn cell(&mut self, key: StateKeyRef<'_>) -> VmResult<LocationId> {
        let matches =
            |other: &Option<StateKey>| other.as_ref().is_some_and(|other| key.matches(other));
        self.view
            .map()
            .find(key.fast_hash(), matches)
            .map_or_else(|| self.fetch(key.to_key()), Ok)
    }

    /// The record of a cell's slot. Only the first call reads the map, so all see one version.
    #[inline]
    fn slot_at(&mut self, cell: LocationId) -> u32 {
        let next = self.scratch.slots.len() as u32;
        let slot = *self.scratch.slot_of.entry(cell).or_insert(next);
        if slot == next {
            let (version, entry) = self.view.read(cell, |entry| match entry {
                Entry::Item(_) => ReadKind::ValueMetadata,
                _ => ReadKind::Whole,
            });
            if let Entry::Group(group) = entry {
                group.prefetch(self.view.map());
            }
            let before = entry.value_metadata();
            let last_value = None;
            let write = None;
            let counts_as_read = true;
            self.scratch.slots.push(Slot {
                cell,
                version,
                before,
                last_value,
                write,
                charged_in: 0,
                written_in: 0,
                counts_as_read,
            });
        }
        slot
    }

    /// Brings a slot from storage into the map.
    fn fetch(&mut self, key: StateKey) -> VmResult<LocationId> {
        let map = self.view.map();
        let worker = self.view.worker();
        let stored = self
            .base
            .get(&key)
            .map_err(|error| self.fail(error))?
            .map(StateValue::into_parts);
        if let Some((bytes, _)) = &stored {
            prefetch(&**bytes);
        }
        self.traffic.reads += 1;
        self.traffic.bytes += key.size() + stored.as_ref().map_or(0, |(bytes, _)| bytes.len());
        let entry = match stored {
            None => Entry::Empty,
            Some((bytes, metadata)) if key.kind() == KeyKind::ResourceGroup => {
                let add = |bytes| {
                    map.insert_unlisted(worker, None, Entry::Item(Item::stored(bytes, None)))
                };
                let group = Group::parse(bytes, metadata, add).map_err(|_| damaged(&key))?;
                if group.size().is_empty() {
                    Entry::Empty
                } else {
                    Entry::Group(group)
                }
            }
            Some((bytes, metadata)) => Entry::Item(Item::stored(bytes, metadata)),
        };
        Ok(map
            .insert(worker, key.fast_hash(), Some(key), entry)
            .unwrap_or_else(|winner| winner))
    }

    /// The globals of a slot, with their tokens.
    #[inline]
    pub(super) fn globals(&self, slot: u32) -> impl Iterator<Item = (u32, &Global<'b>)> {
        let at = |token: u32| (token, &self.scratch.globals[token as usize]);
        let last = self.scratch.slots[slot as usize].last_value.map(at);
        std::iter::successors(last, move |(_, global)| global.previous_in_slot.map(at))
    }

    /// The token of a slot's value, or of one of its members.
    #[inline]
    fn token(
        &mut self,
        slot: u32,
        member: Option<&'b [u8]>,
        layout: &'b LayoutInfo,
    ) -> Result<u32, ValueError> {
        let known = self
            .globals(slot)
            .find(|(_, global)| global.member == member)
            .map(|(token, _)| token);
        known.map_or_else(|| self.load_first(slot, member, layout), Ok)
    }

    #[inline(always)]
    fn loaded(&self, token: u32) -> Loaded<'b> {
        let Global {
            now: value,
            is_unread,
            ..
        } = self.scratch.globals[token as usize];
        Loaded {
            value,
            bytes_charged: encoded_len(value).unwrap_or(0),
            is_unread,
            token: HostToken(token),
        }
    }

    fn resource_token(
        &mut self,
        address: &Address,
        resource: &'b ResourceType,
        hash: u64,
        cell: Option<LocationId>,
    ) -> VmResult<u32> {
        let cell = match cell {
            Some(cell) => cell,
            None if resource.tag_bytes.is_empty() && resource.group.is_none() => {
                return Err(tag_too_deep());
            }
            None => {
                let SlotPath(path) = resource
                    .memo(|| SlotPath::of(resource))
                    .expect("only the host keeps a memo on a resource");
                self.cell(StateKeyRef::from_path(address, path))?
            }
        };
        let slot = self.slot_at(cell);
        let member = resource.group.is_some().then_some(&resource.tag_bytes[..]);
        let token = self
            .token(slot, member, &resource.layout)
            .map_err(|error| {
                if resource.layout.has_deferred() {
                    return damaged(format_args!("{} at {address}", resource.tag));
                }
                let message = format!("cannot deserialize {} at {address}: {error}", resource.tag);
                VmError::status(StatusCode::FAILED_TO_DESERIALIZE_RESOURCE).with_message(message)
            })?;
        self.scratch
            .recent
            .put(address, resource, hash, cell, token);
        Ok(token)
    }

    fn load_first(
        &mut self,
        slot: u32,
        member: Option<&'b [u8]>,
        layout: &'b LayoutInfo,
    ) -> Result<u32, ValueError> {
        let record = &self.scratch.slots[slot as usize];
        let source: Option<(LocationId, VersionId)> = match (self.entry(slot), member) {
            (Entry::Group(group), Some(tag)) => group.find(tag).map(|member| {
                (
                    member.cell,
                    self.view.read(member.cell, |_| ReadKind::ValueMetadata).0,
                )
            }),
            (Entry::Item(_), None) => Some((record.cell, record.version)),
            _ => None,
        };
        let map = self.view.map();
        let worker = self.view.worker();
        let token = self.scratch.globals.len() as u32;
        let mut before = None;
        if let Some(Entry::Item(item)) = source.map(|(_, version)| map.value(version)) {
            let mut fields = 0..;
            let name = |field: FoundField<'_>| {
                let carried = fields
                    .next()
                    .and_then(|nth| self.base.field_id(self.key(slot), member, nth));
                carried.unwrap_or_else(|| add_deferred(map.deferred(), worker, field.value))
            };
            before = Some(item.as_value(self.region, layout, name)?);
        }
        let previous_in_slot = self.scratch.slots[slot as usize].last_value.replace(token);
        self.scratch.globals.push(Global {
            slot,
            member,
            source,
            previous_in_slot,
            before,
            now: before,
            written: false,
            is_unread: before.is_some(),
        });
        Ok(token)
    }

    /// The bytes of a resource that is in no group and has no deferred fields, as the finished phases left it.
    pub(crate) fn resource_bytes(&mut self, key: &StateKey) -> VmResult<Option<Bytes>> {
        let slot = self.slot(key.as_ref(), true)?;
        let written = self
            .globals(slot)
            .find(|(_, global)| global.written)
            .map(|(_, global)| global.now);
        let mut bytes = Vec::new();
        let entry = self.entry(slot);
        let mut settled = Settled::new(self.view.map(), Position::END, &mut self.scratch.holes);
        let encoded = match (written, entry) {
            (Some(None), _) | (None, Entry::Empty) => return Ok(None),
            (Some(Some(value)), _) => settled.encode_value(value, &mut bytes),
            (None, entry) => settled.encode(entry, &mut bytes),
        };
        encoded.map_err(|_| VmError::status(StatusCode::VALUE_SERIALIZATION_ERROR))?;
        Ok(Some(bytes.into()))
    }

    /// Whether a slot was empty before the transaction. A block's limits do not count this as a read.
    pub(crate) fn is_vacant_unnoticed(&mut self, key: &StateKey) -> VmResult<bool> {
        self.slot(key.as_ref(), false)
            .map(|slot| matches!(self.entry(slot), Entry::Empty))
    }

    /// A module as the committed transactions left it. Publishing stops all speculation, so it has no versions.
    pub(crate) fn module(&self, address: &Address, name: &str) -> VmResult<Option<StateValue>> {
        self.base
            .module(address, name)
            .map_err(|error| self.fail(error))
    }
}

impl ModuleSource for TxnState<'_, '_> {
    fn module_bytes(&self, name: &ModuleName) -> VmResult<Option<Bytes>> {
        Ok(self
            .module(&name.address, &name.name)?
            .map(|value| value.into_parts().0))
    }
}

impl<'b> Host<'b> for TxnState<'_, 'b> {
    fn load_resource(
        &mut self,
        address: &Address,
        resource: &'b ResourceType,
        hash: u64,
    ) -> VmResult<Loaded<'b>> {
        let token = match self.scratch.recent.get(address, resource, hash) {
            Some(Known::Token(token)) => token,
            Some(Known::Cell(cell)) => self.resource_token(address, resource, hash, Some(cell))?,
            None => self.resource_token(address, resource, hash, None)?,
        };
        let mut loaded = self.loaded(token);
        let slot = self.scratch.globals[token as usize].slot;
        if resource.group.is_some()
            && self.rules.groups != GroupStorage::WholeUnpriced
            && std::mem::replace(
                &mut self.scratch.slots[slot as usize].charged_in,
                self.phase,
            ) != self.phase
        {
            loaded.bytes_charged += self.current_metadata(slot).map_or(0, |group| group.len);
            if self.rules.absent_reads_have_no_size
                && loaded.value.is_none()
                && loaded.bytes_charged != 0
            {
                return Err(VmError::invariant(
                    "a resource that is not there has a size",
                ));
            }
        }
        Ok(loaded)
    }

    fn load_table_item(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'b Layout,
    ) -> VmResult<Loaded<'b>> {
        let slot = self
            .cell(StateKeyRef::table_item(handle, key))
            .map(|cell| self.slot_at(cell))?;
        self.token(slot, None, layout)
            .map(|token| self.loaded(token))
            .map_err(|error| {
                if layout.has_deferred() {
                    return damaged(format_args!("an item of table {handle}"));
                }
                let message = format!("cannot deserialize an item of table {handle}: {error}");
                VmError::status(StatusCode::VM_EXTENSION_ERROR).with_message(message)
            })
    }

    fn rely_on(&mut self, HostToken(token): HostToken) {
        let global = &mut self.scratch.globals[token as usize];
        if let (true, Some((cell, version)), Some(value)) = (
            std::mem::take(&mut global.is_unread),
            global.source,
            global.before,
        ) {
            self.view.rely_on_whole(cell, version);
            for_each_field(value, |id| _ = self.scratch.holders.insert(id, token));
        }
    }

    fn should_stop(&mut self) -> bool {
        self.view.should_stop()
    }
}
