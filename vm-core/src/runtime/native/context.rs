//! What a native's body may do.

use crate::cache::Ports;
use crate::{
    Code, DeferredHost, Entry, FirstLoad, Function, FunctionDecl, Module, ModuleSource,
    ResourceType,
};
use crate::{Schema, Session, Type, VmConfig, VmError, VmResult};
use monomove_bytecode::{AbilitySet, Address, ClosureMask, ModuleName};
use monomove_memory::{Heap, Layout, LayoutInfo, Value, ValueError, ValueMut, ValueRef};

/// The session, as a running native sees it. No collection happens during `'a`, so its values stay in place.
pub struct NativeContext<'a> {
    session: &'a mut Session<'a, 'a>,
    function: &'a Function,
    ports: &'a Ports,
}

impl<'a> NativeContext<'a> {
    #[inline(always)]
    pub(crate) fn new(
        session: &'a mut Session<'_, '_>,
        function: &'a Function,
        ports: &'a Ports,
    ) -> Self {
        // SAFETY: a body must work for every `'a`, so the only references of that lifetime that it can hand to the
        // session are to the code and to its own bound state, and those last for the session's `'b`.
        let session = unsafe { &mut *std::ptr::from_mut(session).cast::<Session<'a, 'a>>() };
        Self {
            session,
            function,
            ports,
        }
    }

    #[inline(always)]
    pub(super) fn ports(&self) -> &'a Ports {
        self.ports
    }

    /// Charges execution gas.
    #[inline(always)]
    pub fn charge(&mut self, cost: impl Into<u64>) -> VmResult<()> {
        self.session.worker.meter.charge_execution(cost.into())
    }

    /// Takes abstract units from the memory quota.
    #[inline]
    pub fn use_memory(&mut self, units: u64) -> VmResult<()> {
        self.session.worker.meter.use_memory(units)
    }

    /// Whether charges count. A native may skip work that only decides a price.
    #[inline]
    pub fn is_metered(&self) -> bool {
        self.session.is_metered()
    }

    /// Where new values are made.
    #[inline(always)]
    pub fn heap(&self) -> &'a Heap {
        self.session.heap()
    }

    /// The native's own declaration.
    pub fn function(&self) -> &'a Function {
        self.function
    }

    /// The layout of a result, or of what it refers to.
    #[inline]
    pub fn result_layout(&self, index: usize) -> VmResult<&'a Layout> {
        Ok(&self
            .ports
            .results
            .get(index)
            .ok_or(ValueError::WrongType)?
            .layout)
    }

    /// The natives' state of this type.
    #[inline]
    pub fn extension<T: Default + Send + 'static>(&mut self) -> &mut T {
        self.session.extensions().get_mut()
    }

    /// The host.
    #[inline]
    pub fn host(&mut self) -> &mut dyn DeferredHost {
        self.session.host
    }

    /// The code.
    pub fn code(&self) -> &'a Code {
        self.session.code
    }

    /// The rules.
    pub fn config(&self) -> &'a VmConfig {
        self.session.code.config()
    }

    /// The modules.
    pub fn source(&self) -> &dyn ModuleSource {
        self.session.host
    }

    /// Charges for the modules that serializing a type loads, and fails if it is beyond the limits.
    #[inline]
    pub fn use_schema<'t>(&mut self, schema: &'t Schema) -> VmResult<&'t Layout> {
        self.session.use_schema(schema)
    }

    /// The entry of a resource. The first touch pays for the modules of its type; the read is the native's to charge.
    #[inline]
    pub fn resource_entry(
        &mut self,
        address: &Address,
        ty: &'a ResourceType,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        self.session.resource_entry(address, ty)
    }

    /// The entry of a table item. Nothing is charged.
    #[inline]
    pub fn table_entry(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'a Layout,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        self.session.table_entry(handle, key, layout)
    }

    /// Whether the entry has a value.
    #[inline]
    pub fn entry_exists(&mut self, entry: Entry) -> bool {
        self.session.entry_exists(entry)
    }

    /// The entry's value. The Move code around the native must keep it from changing while the reference lives.
    #[inline]
    pub fn entry_borrow(&mut self, entry: Entry) -> Option<ValueRef<'a>> {
        self.session.entry_value(entry)
    }

    /// The entry's value, to write to. The Move code around the native must keep the reference exclusive.
    #[inline]
    pub fn entry_borrow_mut(&mut self, entry: Entry) -> VmResult<Option<ValueMut<'a>>> {
        let (layout, heap) = (self.session.entry_layout(entry), self.heap());
        // SAFETY: the reference is to the entry's cell.
        Ok(self
            .session
            .entry_borrow_mut(entry)?
            .map(|reference| unsafe { ValueMut::from_raw(reference, layout, heap) }))
    }

    /// Removes the entry's value.
    #[inline]
    pub fn entry_take(&mut self, entry: Entry) -> Option<Value<'a>> {
        let (layout, value) = (
            self.session.entry_layout(entry),
            self.session.entry_take(entry)?,
        );
        // SAFETY: the words move out of the entry's cell, which may be written again, to fresh room of their size.
        unsafe {
            let place = self.heap().region().allocate(layout.size() as usize);
            value.write_to(place);
            Some(Value::from_raw(place, layout))
        }
    }

    /// Gives the entry a value, and tells whether it had none. If it had one, nothing changes.
    #[inline]
    pub fn entry_put(&mut self, entry: Entry, value: Value<'a>) -> VmResult<bool> {
        if !self.session.entry_layout(entry).is(value.as_ref().layout()) {
            return Err(ValueError::WrongType.into());
        }
        Ok(self.session.entry_put(entry, value))
    }

    /// What the entry's value counts towards the memory quota.
    pub fn entry_heap_size(&mut self, entry: Entry) -> VmResult<Option<u64>> {
        Ok(self
            .session
            .entry_value(entry)
            .map(ValueRef::heap_size)
            .transpose()?)
    }

    /// Whether the transaction has loaded this module. Those at special addresses never count.
    pub fn is_visited(&self, module: &ModuleName) -> bool {
        self.session.is_visited(module)
    }

    /// Records that a module was looked up without being loaded.
    pub fn note_lookup(&mut self, module: &ModuleName) {
        self.session.note_lookup(module);
    }

    /// Charges for a module unless the transaction has loaded it before.
    pub fn charge_module(&mut self, module: &ModuleName) -> VmResult<()> {
        self.session.charge_module(module)
    }

    /// A module, charged for if the transaction has not loaded it before.
    pub fn load_module(&mut self, module: &ModuleName) -> VmResult<&'a Module> {
        self.session.load_module(module)
    }

    /// What may be done with values of the type.
    pub fn abilities(&self, ty: &Type) -> VmResult<AbilitySet> {
        self.session.abilities(ty)
    }

    /// A function of a loaded module. Nothing is charged, and the type arguments' constraints are checked.
    pub fn instantiate(
        &mut self,
        module: &Module,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'a Function> {
        self.session.instantiate(module, decl, type_args)
    }

    /// The function that a function value calls, if it was packed in this session. Otherwise it may not be loaded.
    pub fn packed_function(&self, closure: ValueRef<'a>) -> VmResult<Option<&'a Function>> {
        closure.closure()?;
        // SAFETY: the value is a function value.
        Ok(unsafe {
            crate::runtime::interpreter::linked_function(
                closure
                    .as_ptr()
                    .cast::<monomove_memory::raw::ClosureHeader>()
                    .read(),
            )
        })
    }

    /// The module of the function that called the Move function that called the native.
    pub fn caller_module(&self) -> Option<&'a Module> {
        self.session.callers().nth(1).map(Function::module)
    }

    /// A function value for the function, which captures nothing.
    pub fn function_value(
        &mut self,
        function: &'a Function,
        layout: &'a LayoutInfo,
    ) -> VmResult<Value<'a>> {
        if !self.session.code.owns(function) {
            return Err(VmError::internal(
                "a function value for another version of the code",
            ));
        }
        let target = self
            .session
            .code
            .closure_target(self.session.host, function, ClosureMask(0))?
            .clone();
        let value = self.heap().function_value(layout, target)?;
        // SAFETY: the value is a closure header in writable memory, and its target links to a function of this session.
        unsafe {
            let header = value
                .as_ref()
                .as_ptr()
                .cast_mut()
                .cast::<monomove_memory::raw::ClosureHeader>();
            header.write(monomove_memory::raw::ClosureHeader::new(
                (*header).target,
                (*header).captured(),
                true,
            ));
        }
        Ok(value)
    }
}
