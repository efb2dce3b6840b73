//! What a native's body may do.

use super::billing::{Billing, LateBill};
use crate::cache::Code;
use crate::config::VmConfig;
use crate::error::{VmError, VmResult};
use crate::program::ModuleSource;
use crate::program::{Function, FunctionDecl, Module, ParamSlots, Passing, ResourceType, Schema};
use crate::runtime::deferred_host::DeferredHost;
use crate::runtime::session::{Entry, FirstLoad, GlobalId, NativeBorrow, NativeCall, Session};
use crate::types::Type;
use monomove_bytecode::{AbilitySet, Address, ClosureMask, ModuleName};
use monomove_memory::raw::Reference;
use monomove_memory::{Heap, Layout, LayoutInfo, Value, ValueError, ValueMut, ValueRef};

/// A use of the context that would break Rust's rules of borrowing. It is a bug in the native.
#[derive(Clone, Copy)]
enum Misuse {
    StaleEntry,
    ConflictingBorrow,
    DanglingResult,
}

/// The session, as a running native sees it. No collection happens during `'a`, so its values stay
/// in place.
///
/// Within one call, an entry has any number of shared borrows or one mutable borrow, and is not
/// taken while it is borrowed. A call that breaks this rule, or that uses an entry of another
/// session, gets no value and ends its block with an internal error.
pub struct NativeContext<'a> {
    session: &'a mut Session<'a, 'a>,
    function: &'a Function,
    ports: &'a ParamSlots,
    /// The default until the native first borrows an entry.
    call: NativeCall,
    /// The address of the last entry that it borrowed.
    last_borrowed: usize,
    misuse: Option<Misuse>,
    bill: LateBill,
}

impl<'a> NativeContext<'a> {
    #[inline(always)]
    pub(crate) fn new(
        session: &'a mut Session<'_, '_>,
        function: &'a Function,
        ports: &'a ParamSlots,
        billing: Billing,
    ) -> Self {
        // SAFETY: a body must work for every `'a`, so the only references of that lifetime that it can hand to the
        // session are to the code and to its own bound state, and those last for the session's `'b`.
        let session = unsafe { &mut *std::ptr::from_mut(session).cast::<Session<'a, 'a>>() };
        Self {
            session,
            function,
            ports,
            call: NativeCall::default(),
            last_borrowed: 0,
            misuse: None,
            bill: LateBill::new(billing),
        }
    }

    /// What the native has left to pay.
    #[inline(always)]
    pub(crate) fn bill(&self) -> LateBill {
        self.bill
    }

    #[inline(always)]
    pub(super) fn ports(&self) -> &'a ParamSlots {
        self.ports
    }

    /// Fails if the native has misused the context, whatever it returned.
    #[inline(always)]
    pub(super) fn check_use(&self) -> VmResult<()> {
        match self.misuse {
            None => Ok(()),
            Some(misuse) => Err(self.describe(misuse)),
        }
    }

    #[cold]
    fn describe(&self, misuse: Misuse) -> VmError {
        let what = match misuse {
            Misuse::StaleEntry => "used an entry of another session",
            Misuse::ConflictingBorrow => "used an entry that it had already borrowed",
            Misuse::DanglingResult => {
                "returned a reference into neither a reference argument nor an entry"
            }
        };
        VmError::internal(format!("the native {} {what}", self.function))
    }

    #[cold]
    fn refuse(&mut self, misuse: Misuse) -> VmError {
        self.misuse.get_or_insert(misuse);
        self.describe(misuse)
    }

    /// Checks that a reference which the native returns points to something that outlives the call.
    ///
    /// # Safety
    /// `frame` still holds the native's arguments.
    #[inline(always)]
    pub(super) unsafe fn check_returned(&mut self, value: ValueRef<'a>, frame: *mut u8) {
        if value.as_ptr().addr() == self.last_borrowed {
            return;
        }
        // SAFETY: as the caller promises.
        if !unsafe { self.outlives_call(value, frame) } {
            self.refuse(Misuse::DanglingResult);
        }
    }

    /// # Safety
    /// As for [`Self::check_returned`].
    #[inline(never)]
    unsafe fn outlives_call(&self, value: ValueRef<'a>, frame: *mut u8) -> bool {
        let mut references = self
            .ports
            .params
            .iter()
            .filter(|port| port.passing != Passing::Value);
        let is_in_argument = references.any(|port| {
            // SAFETY: the slot holds a reference to a valid value of the layout.
            let argument = unsafe {
                let reference = frame.add(port.offset as usize).cast::<Reference>().read();
                ValueRef::from_raw(reference.target(), &port.layout)
            };
            argument.contains(value)
        });
        let has_borrowed = self.call != NativeCall::default();
        is_in_argument || (has_borrowed && self.session.worker.globals.has_lent(value, self.call))
    }

    #[inline(always)]
    fn id_of(&mut self, entry: Entry) -> VmResult<GlobalId> {
        match self.session.worker.globals.id_of(entry) {
            Some(id) => Ok(id),
            None => Err(self.refuse(Misuse::StaleEntry)),
        }
    }

    /// Fails unless this call's borrows of the global leave room for one more.
    #[inline(always)]
    fn check_borrow(&mut self, id: GlobalId, wanted: NativeBorrow) -> VmResult<()> {
        if self.call == NativeCall::default() {
            return Ok(());
        }
        match (
            self.session.worker.globals.native_borrow(id, self.call),
            wanted,
        ) {
            (None, _) | (Some(NativeBorrow::Shared), NativeBorrow::Shared) => Ok(()),
            _ => Err(self.refuse(Misuse::ConflictingBorrow)),
        }
    }

    #[inline(always)]
    fn note_borrow(&mut self, id: GlobalId, borrow: NativeBorrow) {
        let globals = &mut self.session.worker.globals;
        if self.call == NativeCall::default() {
            self.call = globals.begin_native_call();
        }
        globals.set_native_borrow(id, self.call, borrow);
    }

    /// Names the global for the native, with its value in this layout.
    #[inline(always)]
    fn entry_in(&mut self, id: GlobalId, layout: &'a LayoutInfo) -> VmResult<Entry> {
        if !self.session.worker.globals.has_layout(id, layout) {
            // The value moves, and would leave a borrow behind.
            self.check_borrow(id, NativeBorrow::Exclusive)?;
            self.session.ensure_layout(id, layout)?;
        }
        Ok(self.session.worker.globals.entry(id))
    }

    /// Charges execution gas.
    #[inline(always)]
    pub fn charge(&mut self, cost: impl Into<u64>) -> VmResult<()> {
        let meter = &mut self.session.worker.meter;
        if self.bill.billing == Billing::AsItGoes {
            meter.charge_execution(cost.into())
        } else {
            self.bill.add_gas(cost.into(), meter)
        }
    }

    /// Forgets the charges so far, if the native is billed at its end.
    #[doc(hidden)]
    pub fn drop_late_charges(&mut self) {
        self.bill.gas = 0;
    }

    /// Takes abstract units from the memory quota.
    #[inline]
    pub fn use_memory(&mut self, units: u64) -> VmResult<()> {
        if self.bill.billing == Billing::AsItGoes {
            return self.session.worker.meter.use_memory(units);
        }
        self.bill.memory = self.bill.memory.saturating_add(units);
        Ok(())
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
        let (id, first) = self.session.find_resource(address, ty)?;
        Ok((self.entry_in(id, &ty.layout)?, first))
    }

    /// [`Self::use_schema`] for a table's key and item types.
    ///
    /// If the transaction has upgraded code since it first used the table, nothing is charged or
    /// checked. The result is then the layout that keys had before, in which each must be
    /// [encodable](ValueRef::is_encodable_as).
    #[inline]
    pub fn open_table(
        &mut self,
        handle: &Address,
        key: &Schema,
        item: &Schema,
    ) -> VmResult<Option<&'a Layout>> {
        self.session.open_table(handle, key, item)
    }

    /// The entry of a table item. Nothing is charged.
    #[inline]
    pub fn table_entry(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'a Layout,
    ) -> VmResult<(Entry, Option<FirstLoad>)> {
        let (id, first) = self.session.find_table_item(handle, key, layout)?;
        Ok((self.entry_in(id, layout)?, first))
    }

    /// Whether the entry has a value.
    #[inline]
    pub fn entry_exists(&mut self, entry: Entry) -> bool {
        self.id_of(entry)
            .is_ok_and(|id| self.session.entry_exists(id))
    }

    /// The entry's value. If the native returns the reference, the Move code around it must keep
    /// the entry from changing while that lives.
    #[inline]
    pub fn entry_borrow(&mut self, entry: Entry) -> Option<ValueRef<'a>> {
        let id = self.id_of(entry).ok()?;
        self.check_borrow(id, NativeBorrow::Shared).ok()?;
        let value = self.session.entry_value(id)?;
        self.note_borrow(id, NativeBorrow::Shared);
        self.last_borrowed = value.as_ptr().addr();
        Some(value)
    }

    /// The entry's value, to write to. If the native returns the reference, the Move code around it
    /// must keep that exclusive.
    #[inline]
    pub fn entry_borrow_mut(&mut self, entry: Entry) -> VmResult<Option<ValueMut<'a>>> {
        let id = self.id_of(entry)?;
        self.check_borrow(id, NativeBorrow::Exclusive)?;
        let Some(reference) = self.session.entry_borrow_mut(id)? else {
            return Ok(None);
        };
        self.note_borrow(id, NativeBorrow::Exclusive);
        let layout = self.session.entry_layout(id);
        // SAFETY: the reference is to the entry's cell, and this call can get no other.
        Ok(Some(unsafe {
            ValueMut::from_raw(reference, layout, self.heap())
        }))
    }

    /// Removes the entry's value.
    #[inline]
    pub fn entry_take(&mut self, entry: Entry) -> Option<Value<'a>> {
        let id = self.id_of(entry).ok()?;
        self.check_borrow(id, NativeBorrow::Exclusive).ok()?;
        let layout = self.session.entry_layout(id);
        let value = self.session.entry_take(id)?;
        // SAFETY: the words move out of the entry's cell, which may be written again, to fresh room
        // of their size.
        unsafe {
            let place = self.heap().region().allocate(layout.size() as usize);
            value.write_to(place);
            Some(Value::from_raw(place, layout))
        }
    }

    /// Gives the entry a value, and tells whether it had none. If it had one, nothing changes.
    #[inline]
    pub fn entry_put(&mut self, entry: Entry, value: Value<'a>) -> VmResult<bool> {
        let id = self.id_of(entry)?;
        if !self.session.entry_layout(id).is(value.as_ref().layout()) {
            return Err(ValueError::WrongType.into());
        }
        Ok(self.session.entry_put(id, value))
    }

    /// What the entry's value counts towards the memory quota.
    pub fn entry_heap_size(&mut self, entry: Entry) -> VmResult<Option<u64>> {
        let id = self.id_of(entry)?;
        Ok(self
            .session
            .entry_value(id)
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
            crate::runtime::machine::linked_function(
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
