//! Tables. The session holds their items; these natives find them and charge for them.

use crate::addresses::numbered_handle;
use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::{resume, type_arg, with_buffer};
use crate::{Cost, FrameworkState};
use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::config::TimedFeature;
use monomove_memory::{Encoding, Layout, ValueRef};
use monomove_vm_core::native::{AnyMut, AnyRef, Owned};
use monomove_vm_core::{Entry, Link, NativeContext, NativeTable, Schema, VmError, VmResult};
use std::sync::Arc;

const ALREADY_EXISTS: u64 = 0x6407;
const NOT_FOUND: u64 = 0x6507;
/// A stored item is paid for by whole pages.
const PAGE_BYTES: u64 = 4096;

crate::gas_parameters! {
    struct Gas in "table." {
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
    }
}

crate::gas_parameters! {
    /// An item costs what any stored slot does. The chain ignores the schedule's own `table.common.load` prices.
    struct LoadGas in "txn.storage_io_per_state_" { per_load: "slot_read", per_byte: "byte_read" }
}

/// When an item counts towards the memory quota.
#[derive(Clone, Copy)]
enum Quota {
    Never,
    AtEachAccess,
    WhenLoaded,
}

#[derive(Clone, Copy)]
struct Settings {
    gas: Gas,
    load: LoadGas,
    quota: Quota,
}

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let quota = match rules.timed.is_enabled(TimedFeature::FixMemoryUsageTracking) {
        false => Quota::Never,
        true if rules
            .timed
            .is_enabled(TimedFeature::FixTableNativesMemoryDoubleCounting) =>
        {
            Quota::WhenLoaded
        }
        true => Quota::AtEachAccess,
    };
    let settings = Settings {
        gas: Gas::resolve(&rules.gas)?,
        load: LoadGas::resolve(&rules.gas)?,
        quota,
    };
    ModuleNatives::new(table, "table", settings)
        .native("new_table_handle", new_handle)
        .native("add_box", add)
        .native("borrow_box", borrow)
        .native("borrow_box_mut", borrow_mut)
        .native("contains_box", contains)
        .native("remove_box", remove)
        .native("destroy_empty_box", destroy_empty)
        .native("drop_unchecked_box", drop_unchecked);
    Ok(())
}

fn new_handle(link: &Link<'_>, Settings { gas, .. }: Settings) -> Bound {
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

fn add(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(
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

fn borrow(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(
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

fn borrow_mut(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(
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

fn contains(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(
        link,
        settings,
        settings.gas.contains,
        settings.gas.contains_per_key_byte,
    )?;
    link.body_with::<(AnyRef, AnyRef), bool, _>(access, |cx, access, (table, key)| {
        access
            .open(cx, table, key)
            .map(|entry| cx.entry_exists(entry))
    })
}

fn remove(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(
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

fn destroy_empty(link: &Link<'_>, settings: Settings) -> Bound {
    let access = Access::new(link, settings, settings.gas.destroy, Cost(0))?;
    link.body_with::<(AnyRef,), (), _>(access, |cx, access, (table,)| {
        access.begin(cx, &table.field(0)?.get()?).map(drop)
    })
}

fn drop_unchecked(link: &Link<'_>, Settings { gas, .. }: Settings) -> Bound {
    link.body::<(AnyRef,), ()>(move |cx, _| cx.charge(gas.drop))
}

/// One operation on the tables of one type.
struct Access {
    key: Arc<Schema>,
    item: Arc<Schema>,
    base: Cost,
    per_key_byte: Cost,
    settings: Settings,
}

impl Access {
    /// The type arguments are the key, the value, and the struct around the value that is stored.
    fn new(link: &Link<'_>, settings: Settings, base: Cost, per_key_byte: Cost) -> VmResult<Self> {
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
        let Settings {
            load: prices,
            quota,
            ..
        } = &self.settings;
        let (entry, first_load) = cx.table_entry(handle, key, self.item.layout())?;
        let memory = match quota {
            Quota::Never => None,
            Quota::AtEachAccess => cx.entry_heap_size(entry)?,
            Quota::WhenLoaded => first_load
                .filter(|load| load.exists)
                .map(|load| load.heap_size),
        };
        cx.charge(self.per_key_byte * key.len())?;
        if let Some(units) = memory {
            cx.use_memory(units)?;
        }
        if let Some(load) = first_load {
            let bytes = if load.exists {
                load.bytes.next_multiple_of(PAGE_BYTES)
            } else {
                0
            };
            cx.charge(prices.per_load + prices.per_byte * bytes)?;
        }
        Ok(entry)
    }
}
