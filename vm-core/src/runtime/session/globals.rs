//! Joins a session's [`GlobalStore`](super::global_store::GlobalStore) to its host and its heap.

use super::global_store::{FirstLoad, GlobalId, GlobalKey};
use super::state::Session;
use crate::error::{VmError, VmResult};
use crate::ir::MAX_FAST_DEPTH;
use crate::once_map::{hash_at, hash_of};
use crate::program::ResourceType;
use crate::runtime::host::{Effect, Loaded};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::raw::Reference;
use monomove_memory::{Frozen, Layout, LayoutInfo, Region, Value, ValueRef};

impl<'b> Session<'_, 'b> {
    /// The entry of a resource. The first touch pays for the modules of its type, and not for the
    /// read.
    #[inline(always)]
    pub(crate) fn resource_entry(
        &mut self,
        address: &Address,
        ty: &'b ResourceType,
    ) -> VmResult<(GlobalId, Option<FirstLoad>)> {
        let (id, first) = self.find_resource(address, ty)?;
        self.ensure_layout(id, &ty.layout)?;
        Ok((id, first))
    }

    /// The same, with the value in whichever layout of its type it has.
    #[inline(always)]
    pub(crate) fn find_resource(
        &mut self,
        address: &Address,
        ty: &'b ResourceType,
    ) -> VmResult<(GlobalId, Option<FirstLoad>)> {
        let hash = hash_at(address, ty.hash);
        match self.worker.globals.find_resource(hash, address, ty) {
            Some(id) => Ok((id, None)),
            None => self.add_resource(hash, address, ty),
        }
    }

    #[inline(never)]
    fn add_resource(
        &mut self,
        hash: u64,
        address: &Address,
        ty: &'b ResourceType,
    ) -> VmResult<(GlobalId, Option<FirstLoad>)> {
        self.use_schema(&ty.schema)?;
        let loaded = self.host.load_resource(address, ty, hash)?;
        self.add_global(hash, address, GlobalKey::Resource(ty), &ty.layout, loaded)
    }

    /// The entry of a table item, with the value in whichever layout of its type it has.
    #[inline]
    pub(crate) fn find_table_item(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'b Layout,
    ) -> VmResult<(GlobalId, Option<FirstLoad>)> {
        let hash = hash_at(handle, hash_of(key));
        if let Some(id) = self.worker.globals.find_item(hash, handle, key) {
            return Ok((id, None));
        }
        let loaded = self.host.load_table_item(handle, key, layout)?;
        let key = self.worker.globals.item_key(key);
        self.add_global(hash, handle, key, layout, loaded)
    }

    #[inline(always)]
    fn add_global(
        &mut self,
        hash: u64,
        address: &Address,
        key: GlobalKey,
        layout: &'b LayoutInfo,
        loaded: Loaded<'b>,
    ) -> VmResult<(GlobalId, Option<FirstLoad>)> {
        let measure = loaded.value.map(Frozen::measure).unwrap_or_default();
        if measure.depth > MAX_FAST_DEPTH && !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        if let Some(value) = loaded.value.filter(|_| self.translation_mode().checked) {
            self.worker.interpreter.checker.admit(value.value());
        }
        // SAFETY: all that it keeps lasts for `'b`, and the next session clears the store.
        let id = unsafe {
            self.worker
                .globals
                .insert(hash, address, key, layout, &loaded)
        };
        if layout.has_closures() && self.is_precise() {
            self.separate_function_values(id)?;
        }
        let first = FirstLoad {
            bytes: loaded.bytes_charged,
            exists: loaded.value.is_some(),
            heap_size: measure.abstract_size.saturating_sub(layout.own_units()),
        };
        Ok((id, Some(first)))
    }

    #[inline(always)]
    pub(crate) fn ensure_layout(&mut self, id: GlobalId, layout: &'b LayoutInfo) -> VmResult<()> {
        if self.worker.globals.has_layout(id, layout) {
            return Ok(());
        }
        self.convert_entry(id, layout)
    }

    /// Gives each function value in the global its own target, by which it is told apart when it
    /// is bound. Those that an earlier session packed at one place share theirs.
    #[cold]
    fn separate_function_values(&mut self, id: GlobalId) -> VmResult<()> {
        let Some(value) = self.entry_value(id) else {
            return Ok(());
        };
        let copy = self.heap().copy_with_own_targets(value)?;
        let worker = &mut *self.worker;
        // SAFETY: the layout is the one that the global has, and the copy's.
        unsafe {
            worker
                .globals
                .change_layout(id, value.layout(), Some(copy), &worker.cells)
        };
        Ok(())
    }

    /// Moves a value that another version of the code laid out into this one's layout.
    #[cold]
    fn convert_entry(&mut self, id: GlobalId, layout: &'b LayoutInfo) -> VmResult<()> {
        if let Some(resource) = self.worker.globals.resource_type(id) {
            self.code
                .complete_like(self.host, resource.ty(), self.entry_layout(id))?;
        }
        let heap = self.heap();
        let converted = self.entry_value(id).map(|old| heap.convert(old, layout));
        let converted = converted
            .transpose()
            .map_err(|_| StatusCode::FAILED_TO_DESERIALIZE_RESOURCE)?;
        let worker = &mut *self.worker;
        // SAFETY: the layout lasts for `'b`, and the value was just converted to it.
        unsafe {
            worker
                .globals
                .change_layout(id, layout, converted, &worker.cells)
        };
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn entry_layout(&self, id: GlobalId) -> &'b LayoutInfo {
        // SAFETY: `'b` is the session's.
        unsafe { self.worker.globals.layout(id) }
    }

    #[inline(always)]
    pub(crate) fn entry_exists(&self, id: GlobalId) -> bool {
        self.worker.globals.exists(id)
    }

    #[inline(always)]
    fn note_read(&mut self, id: GlobalId) {
        if let Some(token) = self.worker.globals.note_read(id) {
            self.host.rely_on(token);
        }
    }

    /// The entry's value. The caller keeps it no longer than Move's rules keep it unchanged.
    #[inline(always)]
    pub(crate) fn entry_value<'a>(&mut self, id: GlobalId) -> Option<ValueRef<'a>> {
        self.note_read(id);
        // SAFETY: the verifier sees to that for Move code, and `NativeContext` for natives.
        unsafe { self.worker.globals.value(id) }
    }

    /// A mutable reference to the entry's value.
    #[inline]
    pub(crate) fn entry_borrow_mut(&mut self, id: GlobalId) -> VmResult<Option<Reference>> {
        self.note_read(id);
        let heap = self.heap();
        let worker = &mut *self.worker;
        let reference = worker.globals.borrow_mut(id, &worker.cells, heap)?;
        if worker.globals.has_unowned_borrow() && self.reference_counts.is_none() {
            return Err(VmError::needs_reference_counts());
        }
        Ok(reference)
    }

    /// Removes the entry's value. Its words stay good until the entry is next written.
    #[inline]
    pub(crate) fn entry_take<'a>(&mut self, id: GlobalId) -> Option<Value<'a>> {
        self.note_read(id);
        // SAFETY: each caller moves the value out at once.
        unsafe { self.worker.globals.take(id) }
    }

    /// Gives the entry a value of its layout, unless it has one.
    #[inline]
    pub(crate) fn entry_put(&mut self, id: GlobalId, value: Value<'_>) -> bool {
        let worker = &mut *self.worker;
        // SAFETY: the translator checks the layout for Move code, and `NativeContext` for natives.
        unsafe { worker.globals.put(id, value, &worker.cells) }
    }

    /// Freezes what the session changed into `region`, and lists the changes in the order of their
    /// first touch.
    pub fn finish(self, region: &'b Region, effects: &mut Vec<Effect<'b>>) -> VmResult<()> {
        // SAFETY: what a value shares was loaded or is a constant, so it lasts for `'b`.
        let frozen = unsafe {
            self.worker
                .globals
                .freeze_changes(self.heap(), region, effects)
        };
        frozen.map_err(|error| match error.code() {
            Some(StatusCode::VALUE_SERIALIZATION_ERROR)
                if self.code.config.spec.unserializable_is_type_error =>
            {
                StatusCode::INTERNAL_TYPE_ERROR.into()
            }
            _ => error,
        })
    }
}
