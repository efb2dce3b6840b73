//! Tables. The session holds their items; these natives find them and charge for them.

use crate::addresses::numbered_handle;
use crate::gas::{Cost, Traversal, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::state::FrameworkState;
use crate::support::{holds_function, resume, type_arg, with_buffer};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::{Encoding, Layout, ValueRef};
use monomove_spec::TableMemory;
use monomove_vm_core::native::{AnyMut, AnyRef, Owned};
use monomove_vm_core::{Entry, Link, NativeContext, Schema, VmError, VmResult};
use std::sync::Arc;

const ALREADY_EXISTS: u64 = 0x6407;
const NOT_FOUND: u64 = 0x6507;
const PAGE_BYTES: u64 = 4096;

gas_parameters! {
    struct TableGas in "table." {
        create: "new_table_handle.base",
        add: "add_box.base",
        add_per_key_byte: "add_box.per_byte_serialized",
        borrow: "borrow_box.base",
        borrow_per_key_byte: "borrow_box.per_byte_serialized",
        contains: "contains_box.base",
        contains_per_key_byte: "contains_box.per_byte_serialized",
        remove: "remove_box.base",
        remove_per_key_byte: "remove_box.per_byte_serialized",
        destroy: "destroy_empty_box.base",
        drop: "drop_unchecked_box.base",
        per_access: "common.load.base",
        per_load: "common.load.base_new",
        per_loaded_byte: "common.load.per_byte",
    }
}

#[derive(Clone, Copy)]
struct TableSettings {
    gas: TableGas,
    /// A loaded item is paid for in multiples of this many bytes.
    load_unit: u64,
    traversal: Traversal,
    memory: TableMemory,
    serializes_functions: bool,
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let settings = TableSettings {
        gas: TableGas::resolve(spec),
        load_unit: if spec.storage.io.read.by_page {
            PAGE_BYTES
        } else {
            1
        },
        traversal: Traversal::of(spec),
        memory: spec.natives.table_memory,
        serializes_functions: spec.natives.serializes_functions,
    };
    registry
        .module("table", settings)
        .native("new_table_handle", new_handle)
        .native("add_box", add)
        .native("borrow_box", borrow)
        .native("borrow_box_mut", borrow_mut)
        .native("contains_box", contains)
        .native("remove_box", remove)
        .native("destroy_empty_box", destroy_empty)
        .native("drop_unchecked_box", drop_unchecked);
}

fn new_handle(link: &Link<'_>, TableSettings { gas, .. }: TableSettings) -> Bound {
    let has_tags = link
        .type_args()
        .iter()
        .try_for_each(|ty| ty.tag().map(drop));
    link.body::<(), Address>(move |cx, ()| {
        cx.charge(gas.create)?;
        resume(&has_tags)?;
        let session = &mut cx.extension::<FrameworkState>().session;
        session.tables_created += 1;
        Ok(numbered_handle(session.hash(), session.tables_created - 1))
    })
}

fn add(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(
        link,
        settings,
        settings.gas.add,
        settings.gas.add_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef, Owned), (), _>(access, |cx, access, (table, key, value)| {
        let entry = access.open(cx, table, key)?;
        if cx.entry_put(entry, value)? {
            Ok(())
        } else {
            Err(VmError::abort(ALREADY_EXISTS))
        }
    })
}

fn borrow(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(
        link,
        settings,
        settings.gas.borrow,
        settings.gas.borrow_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef), AnyRef, _>(access, |cx, access, (table, key)| {
        let entry = access.open(cx, table, key)?;
        cx.entry_borrow(entry)
            .ok_or_else(|| VmError::abort(NOT_FOUND))
    })
}

fn borrow_mut(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(
        link,
        settings,
        settings.gas.borrow,
        settings.gas.borrow_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef), AnyMut, _>(access, |cx, access, (table, key)| {
        let entry = access.open(cx, table, key)?;
        cx.entry_borrow_mut(entry)?
            .ok_or_else(|| VmError::abort(NOT_FOUND))
    })
}

fn contains(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(
        link,
        settings,
        settings.gas.contains,
        settings.gas.contains_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef), bool, _>(access, |cx, access, (table, key)| {
        let entry = access.open(cx, table, key)?;
        Ok(cx.entry_exists(entry))
    })
}

fn remove(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(
        link,
        settings,
        settings.gas.remove,
        settings.gas.remove_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef), Owned, _>(access, |cx, access, (table, key)| {
        let entry = access.open(cx, table, key)?;
        cx.entry_take(entry)
            .ok_or_else(|| VmError::abort(NOT_FOUND))
    })
}

fn destroy_empty(link: &Link<'_>, settings: TableSettings) -> Bound {
    let access = TableAccess::new(link, settings, settings.gas.destroy, Cost(0))?;
    link.body_with::<(AnyRef,), (), _>(access, |cx, access, (table,)| {
        access.begin(cx, &table.field(0)?.get()?).map(drop)
    })
}

fn drop_unchecked(link: &Link<'_>, TableSettings { gas, .. }: TableSettings) -> Bound {
    link.body::<(AnyRef,), ()>(move |cx, _| cx.charge(gas.drop))
}

/// One operation on the tables of one type.
struct TableAccess {
    key: Arc<Schema>,
    item: Arc<Schema>,
    base: Cost,
    per_key_byte: Cost,
    settings: TableSettings,
}

impl TableAccess {
    /// The type arguments are the key, the value, and the struct around the value that is stored.
    fn new(
        link: &Link<'_>,
        settings: TableSettings,
        base: Cost,
        per_key_byte: Cost,
    ) -> VmResult<Self> {
        let key = link.schema(type_arg(link, 0)?)?;
        let item = link.schema(type_arg(link, 2)?)?;
        Ok(Self {
            key,
            item,
            base,
            per_key_byte,
            settings,
        })
    }

    /// Returns the layout that keys had before an upgrade, if the table was used then.
    #[inline]
    fn begin<'a>(
        &self,
        cx: &mut NativeContext<'a>,
        handle: &Address,
    ) -> VmResult<Option<&'a Layout>> {
        cx.charge(self.base)?;
        cx.open_table(handle, &self.key, &self.item)
    }

    /// Finds the key's entry, and makes every charge. An operation aborts only after those.
    fn open<'a>(
        &'a self,
        cx: &mut NativeContext<'a>,
        table: ValueRef<'a>,
        key: ValueRef<'a>,
    ) -> VmResult<Entry> {
        let handle = table.field(0)?.get()?;
        if let Some(older) = self.begin(cx, &handle)?
            && !key.is_encodable_as(older)
        {
            return Err(StatusCode::VM_EXTENSION_ERROR.into());
        }
        match key.as_bcs() {
            Some(key) => self.open_encoded(cx, &handle, key),
            None => with_buffer(cx, |cx, bytes| {
                key.encode(bytes, &mut Encoding::default())
                    .map_err(|_| StatusCode::VM_EXTENSION_ERROR)?;
                if !self.settings.serializes_functions && holds_function(key) {
                    return Err(StatusCode::VM_EXTENSION_ERROR.into());
                }
                self.open_encoded(cx, &handle, bytes)
            }),
        }
    }

    fn open_encoded<'a>(
        &'a self,
        cx: &mut NativeContext<'a>,
        handle: &Address,
        key: &[u8],
    ) -> VmResult<Entry> {
        let TableSettings {
            gas,
            load_unit,
            traversal,
            memory,
            ..
        } = &self.settings;
        let (entry, first_load) = cx.table_entry(handle, key, self.item.layout())?;
        let memory = match memory {
            TableMemory::Uncounted => None,
            TableMemory::AtEachAccess => cx.entry_heap_size(entry)?,
            TableMemory::WhenLoaded => first_load
                .filter(|load| load.exists)
                .map(|load| load.heap_size),
        };
        cx.charge(self.per_key_byte * key.len())?;
        if let Some(units) = memory {
            cx.use_memory(units)?;
        }
        cx.charge(gas.per_access)?;
        if let Some(load) = first_load {
            let bytes = if load.exists {
                load.bytes.next_multiple_of(*load_unit)
            } else {
                0
            };
            cx.charge(gas.per_load + gas.per_loaded_byte * bytes)?;
            traversal.charge_load(cx, &load, self.item.layout())?;
        }
        Ok(entry)
    }
}
