//! The resources and table items that a session has touched.
//!
//! A value is read in place, where the host froze it. The first mutable borrow copies its outermost
//! words into a cell; its buffers follow one by one, as they are written to.

use crate::error::{VmError, VmResult};
use crate::program::ResourceType;
use crate::runtime::host::{Change, Effect, HostToken, Loaded};
use crate::runtime::machine::{SHARED_OWNER, UnownedGlobal};
use hashbrown::{HashMap, HashTable};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::raw::{Owner, Reference};
use monomove_memory::{
    Collector, Encoding, Frozen, Generation, Heap, LayoutInfo, MAX_DEFERRED_FIELDS,
    MAX_VALUE_DEPTH, Region, Value, ValueError, ValueRef,
};
use std::{ops::Range, ptr};

/// A resource or table item of one session. No other session accepts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    id: GlobalId,
    generation: Generation,
}

/// A global's place in the running session's store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GlobalId(u32);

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

/// Tells the calls of natives on one worker apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NativeCall(u64);

/// How a native has borrowed a global.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NativeBorrow {
    Shared,
    Exclusive,
}

pub(super) enum GlobalKey {
    Resource(*const ResourceType),
    /// Within `GlobalStore::keys`.
    Item(Range<usize>),
}

struct Global {
    hash: u64,
    address: Address,
    key: GlobalKey,
    token: HostToken,
    layout: *const LayoutInfo,
    /// The frozen value, the cell, or null if there is none.
    value: *mut u8,
    /// Null until it is needed.
    cell: *mut u8,
    /// The last native call that borrowed the value. `borrow` means nothing once that has ended.
    borrower: NativeCall,
    borrow: NativeBorrow,
    owner: Owner,
    existed: bool,
    replaced: bool,
    /// The host has yet to hear that more than the value's existence and size matter.
    is_unread: bool,
}

impl Global {
    /// # Safety
    /// `'a` ends before the value is next changed.
    #[inline(always)]
    unsafe fn value<'a>(&self) -> Option<ValueRef<'a>> {
        if self.value.is_null() {
            return None;
        }
        // SAFETY: it is a frozen value or the cell, in a layout that outlives the session.
        Some(unsafe { ValueRef::from_raw(self.value, &*self.layout) })
    }
}

/// The layouts that AptosVM fixed before an upgrade, and writes values in after it.
#[derive(Default)]
struct LayoutsBeforeUpgrade {
    /// Of the first globals, in order.
    globals: Vec<*const LayoutInfo>,
    /// Of the items of each table, by its handle.
    tables: HashMap<Address, *const LayoutInfo>,
}

/// Its pointers are followed only by the session that stored them, within its `'b`.
#[derive(Default)]
pub(crate) struct GlobalStore {
    globals: Vec<Global>,
    index: HashTable<u32>,
    keys: Vec<u8>,
    owners: u16,
    /// The global that was just borrowed under [`SHARED_OWNER`].
    unowned: Option<GlobalId>,
    generation: Generation,
    last_native_call: NativeCall,
    before_upgrade: Option<Box<LayoutsBeforeUpgrade>>,
}

// SAFETY: the next session clears it before it looks at anything.
unsafe impl Send for GlobalStore {}

impl GlobalStore {
    /// Forgets all globals. Every [`Entry`] becomes stale.
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.index.capacity() > 256 {
            self.index = HashTable::new();
        }
        self.globals.clear();
        self.index.clear();
        self.keys.clear();
        self.before_upgrade = None;
        self.owners = 0;
        self.unowned = None;
        self.generation.advance();
    }

    /// Adds the values that the session owns.
    pub(crate) fn add_roots(&self, collector: &mut Collector<'_>) {
        for global in &self.globals {
            if !global.value.is_null() && global.value == global.cell {
                // SAFETY: the layout outlives the session.
                collector.add_value(global.cell, unsafe { &*global.layout });
            }
        }
    }

    /// The name that a native gets for the global.
    #[inline(always)]
    pub(crate) fn entry(&self, id: GlobalId) -> Entry {
        Entry {
            id,
            generation: self.generation,
        }
    }

    /// `None` if the entry is of another session.
    #[inline(always)]
    pub(crate) fn id_of(&self, entry: Entry) -> Option<GlobalId> {
        (entry.generation == self.generation).then_some(entry.id)
    }

    #[inline(always)]
    fn global(&self, id: GlobalId) -> &Global {
        &self.globals[id.0 as usize]
    }

    #[inline(always)]
    fn global_mut(&mut self, id: GlobalId) -> &mut Global {
        &mut self.globals[id.0 as usize]
    }

    #[inline(always)]
    pub(super) fn find_resource(
        &self,
        hash: u64,
        address: &Address,
        ty: &ResourceType,
    ) -> Option<GlobalId> {
        let is_same = |known: *const ResourceType| {
            // SAFETY: the type outlives the session.
            ptr::eq(known, ty) || unsafe { &*known }.ty() == ty.ty()
        };
        let is_wanted = |at: &u32| {
            let global = &self.globals[*at as usize];
            global.address == *address
                && matches!(global.key, GlobalKey::Resource(known) if is_same(known))
        };
        self.index.find(hash, is_wanted).copied().map(GlobalId)
    }

    #[inline(always)]
    pub(super) fn find_item(&self, hash: u64, handle: &Address, key: &[u8]) -> Option<GlobalId> {
        let is_wanted = |at: &u32| {
            let global = &self.globals[*at as usize];
            global.address == *handle
                && matches!(&global.key, GlobalKey::Item(range) if self.keys[range.clone()] == *key)
        };
        self.index.find(hash, is_wanted).copied().map(GlobalId)
    }

    #[inline(always)]
    pub(super) fn item_key(&mut self, key: &[u8]) -> GlobalKey {
        let start = self.keys.len();
        self.keys.extend_from_slice(key);
        GlobalKey::Item(start..self.keys.len())
    }

    /// Adds a global as the host found it. `layout` is its type's, for when it has no value.
    ///
    /// # Safety
    /// The key's type, the layout and the value stay in place until the store is cleared.
    #[inline(always)]
    pub(super) unsafe fn insert(
        &mut self,
        hash: u64,
        address: &Address,
        key: GlobalKey,
        layout: &LayoutInfo,
        loaded: &Loaded<'_>,
    ) -> GlobalId {
        let value = loaded.value.map(Frozen::value);
        let id = GlobalId(self.globals.len() as u32);
        self.globals.push(Global {
            hash,
            address: *address,
            key,
            token: loaded.token,
            layout: ptr::from_ref(value.map_or(layout, ValueRef::layout)),
            value: value.map_or(ptr::null_mut(), |value| value.as_ptr().cast_mut()),
            cell: ptr::null_mut(),
            borrower: NativeCall::default(),
            borrow: NativeBorrow::Shared,
            owner: Owner::default(),
            existed: value.is_some(),
            replaced: false,
            is_unread: loaded.is_unread,
        });
        let globals = &self.globals;
        self.index
            .insert_unique(hash, id.0, |at| globals[*at as usize].hash);
        id
    }

    #[inline(always)]
    pub(crate) fn exists(&self, id: GlobalId) -> bool {
        !self.global(id).value.is_null()
    }

    /// `None` for a table item.
    pub(super) fn resource_type(&self, id: GlobalId) -> Option<&ResourceType> {
        match self.global(id).key {
            // SAFETY: the type stays in place until the store is cleared.
            GlobalKey::Resource(ty) => Some(unsafe { &*ty }),
            GlobalKey::Item(_) => None,
        }
    }

    #[inline(always)]
    pub(crate) fn has_layout(&self, id: GlobalId, layout: &LayoutInfo) -> bool {
        ptr::eq(self.global(id).layout, layout)
    }

    /// # Safety
    /// `'a` is within the session's `'b`.
    #[inline(always)]
    pub(super) unsafe fn layout<'a>(&self, id: GlobalId) -> &'a LayoutInfo {
        // SAFETY: only layouts that last for `'b` are stored.
        unsafe { &*self.global(id).layout }
    }

    /// The host's token, if the host has yet to hear that the value is looked into.
    #[inline(always)]
    pub(super) fn note_read(&mut self, id: GlobalId) -> Option<HostToken> {
        let global = self.global_mut(id);
        std::mem::take(&mut global.is_unread).then_some(global.token)
    }

    /// # Safety
    /// `'a` ends before the value is next changed.
    #[inline(always)]
    pub(super) unsafe fn value<'a>(&self, id: GlobalId) -> Option<ValueRef<'a>> {
        // SAFETY: as the caller promises.
        unsafe { self.global(id).value() }
    }

    /// Gives the global another layout, and its value in that layout.
    ///
    /// # Safety
    /// The layout stays in place until the store is cleared, and is the value's.
    pub(super) unsafe fn change_layout(
        &mut self,
        id: GlobalId,
        layout: &LayoutInfo,
        value: Option<Value<'_>>,
        cells: &Region,
    ) {
        let global = self.global_mut(id);
        global.layout = layout;
        global.cell = ptr::null_mut();
        if let Some(value) = value {
            // SAFETY: as the caller promises.
            unsafe { self.store(id, value, cells) };
        }
    }

    /// # Safety
    /// The value is of the global's layout.
    #[inline]
    unsafe fn store(&mut self, id: GlobalId, value: Value<'_>, cells: &Region) {
        let global = self.global_mut(id);
        if global.cell.is_null() {
            global.cell = cells.allocate(value.as_ref().layout().size() as usize);
        }
        global.value = global.cell;
        // SAFETY: the cell has room for a value of the global's layout.
        unsafe { value.write_to(global.cell) };
    }

    /// A mutable reference to the value, which moves into a cell if it is frozen.
    #[inline]
    pub(super) fn borrow_mut(
        &mut self,
        id: GlobalId,
        cells: &Region,
        heap: &Heap,
    ) -> VmResult<Option<Reference>> {
        // SAFETY: the value is only copied, at once.
        let Some(value) = (unsafe { self.value(id) }) else {
            return Ok(None);
        };
        if self.global(id).cell.cast_const() != value.as_ptr() {
            // SAFETY: a frozen value owns no buffer, so its words alone are a copy of it.
            unsafe { self.store(id, Value::from_raw(value.as_ptr(), value.layout()), cells) };
        }
        if self.global(id).owner == Owner::default() {
            if self.owners == SHARED_OWNER.0 - 1 {
                self.unowned = Some(id);
                return Ok(Some(Reference::new(self.global(id).cell, SHARED_OWNER)));
            }
            self.owners += 1;
            let owner = Owner(self.owners);
            heap.set_written(owner, false);
            self.global_mut(id).owner = owner;
        }
        let global = self.global(id);
        Ok(Some(Reference::new(global.cell, global.owner)))
    }

    #[inline]
    pub(super) fn has_unowned_borrow(&self) -> bool {
        self.unowned.is_some()
    }

    /// The global that was just borrowed under [`SHARED_OWNER`]. The caller reports writes to it.
    pub(crate) fn take_unowned_borrow(&mut self) -> Option<UnownedGlobal> {
        self.unowned.take().map(|id| UnownedGlobal(id.0))
    }

    pub(crate) fn note_unowned_write(&mut self, global: UnownedGlobal) {
        self.global_mut(GlobalId(global.0)).replaced = true;
    }

    /// Removes the value.
    ///
    /// # Safety
    /// `'a` ends before the global is next given a value.
    #[inline]
    pub(super) unsafe fn take<'a>(&mut self, id: GlobalId) -> Option<Value<'a>> {
        // SAFETY: as the caller promises; and the global no longer owns the value.
        unsafe {
            let value = self.value(id)?;
            self.global_mut(id).value = ptr::null_mut();
            Some(Value::from_raw(value.as_ptr(), value.layout()))
        }
    }

    /// Gives the global a value unless it has one, and tells whether it did.
    ///
    /// # Safety
    /// The value is of the global's layout.
    #[inline]
    pub(super) unsafe fn put(&mut self, id: GlobalId, value: Value<'_>, cells: &Region) -> bool {
        if self.exists(id) {
            return false;
        }
        // SAFETY: as the caller promises.
        unsafe { self.store(id, value, cells) };
        self.global_mut(id).replaced = true;
        true
    }

    /// A name for a call of a native, under which it borrows globals.
    #[inline(always)]
    pub(crate) fn begin_native_call(&mut self) -> NativeCall {
        self.last_native_call.0 += 1;
        self.last_native_call
    }

    /// How the call has borrowed the global, if at all.
    #[inline(always)]
    pub(crate) fn native_borrow(&self, id: GlobalId, call: NativeCall) -> Option<NativeBorrow> {
        let global = self.global(id);
        (global.borrower == call).then_some(global.borrow)
    }

    #[inline(always)]
    pub(crate) fn set_native_borrow(
        &mut self,
        id: GlobalId,
        call: NativeCall,
        borrow: NativeBorrow,
    ) {
        let global = self.global_mut(id);
        global.borrower = call;
        global.borrow = borrow;
    }

    /// Whether the value is, or lies within, that of a global which the call has borrowed.
    #[cold]
    pub(crate) fn has_lent(&self, part: ValueRef<'_>, call: NativeCall) -> bool {
        let mut borrowed = self.globals.iter().filter(|global| global.borrower == call);
        // SAFETY: the value is only searched, at once.
        borrowed.any(|global| unsafe { global.value() }.is_some_and(|value| value.contains(part)))
    }

    /// Fixes the layouts that the globals and tables which were touched so far are written in.
    pub(super) fn fix_layouts(&mut self) {
        let mut fixed = LayoutsBeforeUpgrade::default();
        for global in &self.globals {
            fixed.globals.push(global.layout);
            if let GlobalKey::Item(_) = global.key {
                fixed.tables.insert(global.address, global.layout);
            }
        }
        self.before_upgrade.get_or_insert(Box::new(fixed));
    }

    /// Whether the table was used before [`Self::fix_layouts`].
    #[inline]
    pub(super) fn is_table_fixed(&self, handle: &Address) -> bool {
        self.before_upgrade
            .as_ref()
            .is_some_and(|fixed| fixed.tables.contains_key(handle))
    }

    fn fixed_layout(&self, at: usize) -> Option<&LayoutInfo> {
        let fixed = self.before_upgrade.as_ref()?;
        let global = &self.globals[at];
        let layout = match global.key {
            GlobalKey::Resource(_) => fixed.globals.get(at)?,
            GlobalKey::Item(_) => fixed.tables.get(&global.address)?,
        };
        // SAFETY: only layouts that outlive the session are stored.
        Some(unsafe { &**layout })
    }

    /// Freezes the changed values into `region`, and lists the changes in the order of their first
    /// touch.
    ///
    /// # Safety
    /// The layouts, and the buffers that the values share, last for `'b`.
    pub(super) unsafe fn freeze_changes<'b>(
        &self,
        heap: &Heap,
        region: &'b Region,
        effects: &mut Vec<Effect<'b>>,
    ) -> VmResult<()> {
        // AptosVM writes all resources before any table, so a resource's error comes first.
        let mut item_error = None;
        for (at, global) in self.globals.iter().enumerate() {
            if global.cell.is_null() && global.value.is_null() != global.existed {
                continue;
            }
            let is_written = global.replaced
                || (global.owner != Owner::default() && heap.is_written(global.owner));
            // SAFETY: as the caller promises; and the session has ended, so nothing changes.
            let change = match (global.existed, unsafe { global.value() }) {
                (true, None) => Ok(Change::Delete),
                (true, Some(value)) if is_written => {
                    freeze(region, value, self.fixed_layout(at)).map(Change::Modify)
                }
                (false, Some(value)) => {
                    freeze(region, value, self.fixed_layout(at)).map(Change::Create)
                }
                _ => continue,
            };
            match (change, &global.key) {
                (Ok(change), _) => effects.push(Effect {
                    token: global.token,
                    change,
                }),
                (Err(error), GlobalKey::Resource(_)) => {
                    return Err(unwritable(error, StatusCode::VALUE_SERIALIZATION_ERROR));
                }
                (Err(error), GlobalKey::Item(_)) => item_error = item_error.or(Some(error)),
            }
        }
        match item_error {
            Some(error) => Err(unwritable(error, StatusCode::VM_EXTENSION_ERROR)),
            None => Ok(()),
        }
    }
}

/// Fails where AptosVM fails to serialize the value, in its own layout or in the fixed one.
#[inline]
fn freeze<'b>(
    region: &'b Region,
    value: ValueRef<'b>,
    fixed: Option<&LayoutInfo>,
) -> Result<Frozen<'b>, ValueError> {
    if fixed.is_some_and(|layout| !value.is_encodable_as(layout)) {
        return Err(ValueError::Unserializable);
    }
    let is_within_limits = |frozen: &Frozen<'_>| {
        let measure = frozen.measure();
        measure.depth <= MAX_VALUE_DEPTH
            && measure.deferred <= MAX_DEFERRED_FIELDS
            && !measure.unserializable
    };
    let frozen = region.freeze(value);
    if let Some(frozen) = frozen.ok().filter(is_within_limits) {
        return Ok(frozen);
    }
    // Encoding meets the limits in AptosVM's order.
    let mut encoding = Encoding {
        holes: Some(&mut Vec::new()),
        ..Encoding::default()
    };
    value.encode(&mut Vec::new(), &mut encoding)?;
    frozen
}

#[cold]
fn unwritable(error: ValueError, status: StatusCode) -> VmError {
    match error {
        ValueError::TooManyDeferred | ValueError::Opaque => error.into(),
        _ => status.into(),
    }
}
