//! The resources and table items that a session has touched.
//!
//! A value is read in place, where the host froze it. The first mutable borrow copies its outermost words into a
//! cell; its buffers follow one by one, as they are written to.

use super::Session;
use crate::limitation::Limitation;
use crate::once_map::{hash_at, hash_of};
use crate::runtime::interpreter::MAX_FAST_DEPTH;
use crate::{Change, Effect, HostToken, Loaded, ResourceType, VmError, VmResult};
use hashbrown::HashTable;
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::raw::{Owner, Reference};
use monomove_memory::{
    Collector, Encoding, Frozen, Layout, LayoutInfo, MAX_DEFERRED_FIELDS, MAX_VALUE_DEPTH,
};
use monomove_memory::{Region, Value, ValueRef};
use std::{ops::Range, ptr};

/// A resource or table item of the running session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry(u32);

/// What the first touch of an entry found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstLoad {
    /// The bytes that the read pays for.
    pub bytes: u64,
    /// Whether there is a value.
    pub exists: bool,
    /// What the value counts towards the memory quota.
    pub heap_size: u64,
}

enum Key {
    Resource(*const ResourceType),
    /// Within `Globals::keys`.
    Item(Range<usize>),
}

struct Global {
    hash: u64,
    address: Address,
    key: Key,
    token: HostToken,
    layout: *const LayoutInfo,
    /// The frozen value, the cell, or null if there is none.
    value: *mut u8,
    /// Null until it is needed.
    cell: *mut u8,
    owner: Owner,
    existed: bool,
    replaced: bool,
    /// The host has yet to hear that more than the value's existence and size matter.
    is_outline: bool,
}

/// Its pointers are followed only by the session that stored them, within its `'b`.
#[derive(Default)]
pub(crate) struct Globals {
    entries: Vec<Global>,
    index: HashTable<u32>,
    keys: Vec<u8>,
    owners: u16,
    /// The layouts that the first entries had at [`Session::pin_layouts`].
    pinned: Vec<*const LayoutInfo>,
}

// SAFETY: the next session clears it before it looks at anything.
unsafe impl Send for Globals {}

impl Globals {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.index.capacity() > 256 {
            self.index = HashTable::new();
        }
        self.entries.clear();
        self.index.clear();
        self.keys.clear();
        self.pinned.clear();
        self.owners = 0;
    }

    /// Adds the values that the session owns.
    pub(crate) fn add_roots(&self, collector: &mut Collector<'_>) {
        for global in self
            .entries
            .iter()
            .filter(|global| !global.value.is_null() && global.value == global.cell)
        {
            // SAFETY: the layout outlives the session.
            collector.add_value(global.cell, unsafe { &*global.layout });
        }
    }
}

impl<'b> Session<'_, 'b> {
    /// The entry of a resource. The first touch pays for the modules of its type, and not for the read.
    #[inline(always)]
    pub(crate) fn resource_entry(
        &mut self,
        address: &Address,
        ty: &'b ResourceType,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        let hash = hash_at(address, ty.hash);
        let Globals { entries, index, .. } = &self.worker.globals;
        let is_wanted = |at: &u32| {
            let global = &entries[*at as usize];
            // SAFETY: the type outlives the session.
            let is_same = |known: *const ResourceType| {
                ptr::eq(known, ty) || unsafe { &*known }.ty() == ty.ty()
            };
            global.address == *address
                && matches!(global.key, Key::Resource(known) if is_same(known))
        };
        match index.find(hash, is_wanted) {
            Some(at) => self
                .in_layout(Entry(*at), &ty.layout)
                .map(|entry| (entry, None)),
            None => self.load_resource_entry(hash, address, ty),
        }
    }

    #[inline(never)]
    fn load_resource_entry(
        &mut self,
        hash: u64,
        address: &Address,
        ty: &'b ResourceType,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        self.use_schema(&ty.schema)?;
        let loaded = self.host.load_resource(address, ty, hash)?;
        self.add_entry(hash, address, Key::Resource(ty), &ty.layout, loaded)
    }

    /// The entry of a table item.
    #[inline]
    pub(crate) fn table_entry(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'b Layout,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        if !self.worker.globals.pinned.is_empty() {
            self.refuse_pinned_table(handle)?;
        }
        let hash = hash_at(handle, hash_of(key));
        let Globals {
            entries,
            index,
            keys,
            ..
        } = &mut self.worker.globals;
        let is_wanted = |at: &u32| {
            let global = &entries[*at as usize];
            global.address == *handle
                && matches!(&global.key, Key::Item(range) if keys[range.clone()] == *key)
        };
        if let Some(&at) = index.find(hash, is_wanted) {
            return self.in_layout(Entry(at), layout).map(|entry| (entry, None));
        }
        let range = keys.len()..keys.len() + key.len();
        keys.extend_from_slice(key);
        let loaded = self.host.load_table_item(handle, key, layout)?;
        self.add_entry(hash, handle, Key::Item(range), layout, loaded)
    }

    #[inline(always)]
    fn add_entry(
        &mut self,
        hash: u64,
        address: &Address,
        key: Key,
        layout: &'b LayoutInfo,
        loaded: Loaded<'b>,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        let measure = loaded.value.map(Frozen::measure).unwrap_or_default();
        if measure.depth > MAX_FAST_DEPTH && !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        let value = loaded.value.map(Frozen::value);
        if let Some(value) = value.filter(|_| self.variety().checked) {
            self.worker.checker.admit(value);
        }
        let Globals { entries, index, .. } = &mut self.worker.globals;
        let entry = Entry(entries.len() as u32);
        entries.push(Global {
            hash,
            address: *address,
            key,
            token: loaded.token,
            layout: std::ptr::from_ref(value.map_or(layout, ValueRef::layout)),
            value: value.map_or(ptr::null_mut(), |value| value.as_ptr().cast_mut()),
            cell: ptr::null_mut(),
            owner: Owner::default(),
            existed: value.is_some(),
            replaced: false,
            is_outline: loaded.is_outline,
        });
        index.insert_unique(hash, entry.0, |at| entries[*at as usize].hash);
        let heap_size = measure.abstract_size.saturating_sub(layout.own_units());
        Ok((
            self.in_layout(entry, layout)?,
            Some(FirstLoad {
                bytes: loaded.bytes_charged,
                exists: value.is_some(),
                heap_size,
            }),
        ))
    }

    #[inline(always)]
    fn global(&mut self, entry: Entry) -> &mut Global {
        &mut self.worker.globals.entries[entry.0 as usize]
    }

    #[inline(always)]
    fn in_layout(&mut self, entry: Entry, layout: &'b LayoutInfo) -> VmResult<Entry> {
        if !ptr::eq(self.global(entry).layout, layout) {
            self.convert_entry(entry, layout)?;
        }
        Ok(entry)
    }

    /// Holds what the session has touched to its present layouts. Call it before switching to code with more variants:
    /// AptosVM writes a value in the layout that it first had, and fails on a variant that is newer.
    pub fn pin_layouts(&mut self) {
        let Globals {
            entries, pinned, ..
        } = &mut self.worker.globals;
        *pinned = entries.iter().map(|global| global.layout).collect();
    }

    /// AptosVM pins the layout of a table's keys too, and the session sees keys only as bytes.
    #[cold]
    fn refuse_pinned_table(&self, handle: &Address) -> VmResult<()> {
        let Globals {
            entries, pinned, ..
        } = &self.worker.globals;
        if entries[..pinned.len()]
            .iter()
            .any(|global| matches!(global.key, Key::Item(_)) && global.address == *handle)
        {
            return Err(Limitation::TableAcrossUpgrade.into());
        }
        Ok(())
    }

    /// Moves a value that another version of the code laid out into this one's layout.
    #[cold]
    fn convert_entry(&mut self, entry: Entry, layout: &'b LayoutInfo) -> VmResult<()> {
        let converted = self
            .entry_value(entry)
            .map(|old| self.heap().convert(old, layout))
            .transpose();
        let converted =
            converted.map_err(|_| VmError::status(StatusCode::FAILED_TO_DESERIALIZE_RESOURCE))?;
        let global = self.global(entry);
        (global.layout, global.cell) = (layout, ptr::null_mut());
        if let Some(value) = converted {
            self.store(entry, value);
        }
        Ok(())
    }

    /// Writes the entry's cell. The value is of the entry's layout.
    #[inline]
    fn store(&mut self, entry: Entry, value: Value<'_>) {
        let global = &mut self.worker.globals.entries[entry.0 as usize];
        if global.cell.is_null() {
            global.cell = self
                .worker
                .cells
                .allocate(value.as_ref().layout().size() as usize);
        }
        global.value = global.cell;
        // SAFETY: the cell has room for a value of the entry's layout.
        unsafe { value.write_to(global.cell) };
    }

    #[inline(always)]
    pub(crate) fn entry_layout(&mut self, entry: Entry) -> &'b LayoutInfo {
        // SAFETY: only layouts that last for `'b` are stored.
        unsafe { &*self.global(entry).layout }
    }

    /// The entry's value. The caller keeps it no longer than Move's rules keep it unchanged.
    #[inline(always)]
    pub(crate) fn entry_value<'a>(&mut self, entry: Entry) -> Option<ValueRef<'a>> {
        if std::mem::take(&mut self.global(entry).is_outline) {
            let token = self.global(entry).token;
            self.host.rely_on(token);
        }
        self.peek(entry)
    }

    #[inline(always)]
    pub(crate) fn entry_exists(&mut self, entry: Entry) -> bool {
        !self.global(entry).value.is_null()
    }

    #[inline(always)]
    fn peek<'a>(&mut self, entry: Entry) -> Option<ValueRef<'a>> {
        let global = self.global(entry);
        // SAFETY: it is a frozen value or the cell, in the entry's layout.
        (!global.value.is_null())
            .then(|| unsafe { ValueRef::from_raw(global.value, &*global.layout) })
    }

    /// A mutable reference to the entry's value.
    #[inline]
    pub(crate) fn entry_borrow_mut(&mut self, entry: Entry) -> VmResult<Option<Reference>> {
        let Some(value) = self.entry_value(entry) else {
            return Ok(None);
        };
        if self.global(entry).cell.cast_const() != value.as_ptr() {
            // SAFETY: a frozen value owns no buffer, so its words alone are a copy of it.
            self.store(entry, unsafe {
                Value::from_raw(value.as_ptr(), value.layout())
            });
        }
        if self.global(entry).owner == Owner::default() {
            let owners = &mut self.worker.globals.owners;
            *owners = owners.checked_add(1).ok_or(Limitation::MutableGlobals)?;
            let owner = Owner(*owners);
            self.heap().set_written(owner, false);
            self.global(entry).owner = owner;
        }
        let global = self.global(entry);
        Ok(Some(Reference::new(global.cell, global.owner)))
    }

    /// Removes the entry's value. Its words stay good until the entry is next written.
    #[inline]
    pub(crate) fn entry_take<'a>(&mut self, entry: Entry) -> Option<Value<'a>> {
        let value = self.entry_value(entry)?;
        self.global(entry).value = ptr::null_mut();
        // SAFETY: the entry no longer owns it.
        Some(unsafe { Value::from_raw(value.as_ptr(), value.layout()) })
    }

    /// Gives the entry a value of its layout, unless it has one.
    #[inline]
    pub(crate) fn entry_put(&mut self, entry: Entry, value: Value<'_>) -> bool {
        let is_vacant = self.global(entry).value.is_null();
        if is_vacant {
            self.store(entry, value);
            self.global(entry).replaced = true;
        }
        is_vacant
    }

    /// Freezes what the session changed into `region`, and lists the changes in the order of their first touch.
    pub fn finish(mut self, region: &'b Region, effects: &mut Vec<Effect<'b>>) -> VmResult<()> {
        for entry in (0..self.worker.globals.entries.len() as u32).map(Entry) {
            let Global {
                cell,
                value,
                existed,
                ..
            } = *self.global(entry);
            if cell.is_null() && value.is_null() != existed {
                continue;
            }
            let (heap, value) = (self.heap(), self.peek(entry));
            if let (Some(value), Some(&pinned)) =
                (value, self.worker.globals.pinned.get(entry.0 as usize))
            {
                // SAFETY: only layouts that last for `'b` are stored.
                heap.convert(value, unsafe { &*pinned })
                    .map_err(|_| StatusCode::VALUE_SERIALIZATION_ERROR)?;
            }
            let global = &*self.global(entry);
            let is_written = global.replaced
                || (global.owner != Owner::default() && heap.is_written(global.owner));
            let change = match (global.existed, value) {
                (true, None) => Change::Delete,
                (true, Some(value)) if is_written => {
                    Change::Modify(freeze(region, value, &global.key)?)
                }
                (false, Some(value)) => Change::Create(freeze(region, value, &global.key)?),
                _ => continue,
            };
            effects.push(Effect {
                token: global.token,
                change,
            });
        }
        Ok(())
    }
}

/// Fails where AptosVM fails to serialize the value. What it shares was loaded or is a constant, so it lasts for `'b`.
#[inline]
fn freeze<'b>(region: &'b Region, value: ValueRef<'b>, key: &Key) -> VmResult<Frozen<'b>> {
    let is_fine = |frozen: &Frozen<'_>| {
        let measure = frozen.measure();
        measure.depth <= MAX_VALUE_DEPTH
            && measure.deferred <= MAX_DEFERRED_FIELDS
            && !measure.unserializable
    };
    let frozen = region.freeze(value);
    if let Some(frozen) = frozen.ok().filter(is_fine) {
        return Ok(frozen);
    }
    let encoded = value.encode(
        &mut Vec::new(),
        &mut Encoding {
            holes: Some(&mut Vec::new()),
            ..Encoding::default()
        },
    );
    encoded.and(frozen).map_err(|error| match (error, key) {
        (monomove_memory::ValueError::TooManyDeferred | monomove_memory::ValueError::Opaque, _) => {
            error.into()
        }
        (_, Key::Resource(_)) => StatusCode::VALUE_SERIALIZATION_ERROR.into(),
        (_, Key::Item(_)) => StatusCode::VM_EXTENSION_ERROR.into(),
    })
}
