//! The instructions on resources.

use super::handler::runtime_calls;
use crate::error::VmResult;
use crate::ir::{GlobalAccess, Place, decoded::*};
use crate::program::ResourceType;
use crate::runtime::machine::GlobalName;
use crate::runtime::session::{FirstLoad, GlobalId, Session};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::Value;
use monomove_memory::raw::{Owner, Reference};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Exists,
    Borrow,
    BorrowMut,
    MoveFrom,
    MoveTo,
}

runtime_calls! {
    fn exists(Exists { result, address, global }, fp, session) {
        let entry = session.access_global(Access::Exists, fp.get(address), global)?;
        fp.set(result, u64::from(session.entry_exists(entry)));
        Ok(())
    }

    fn borrow(BorrowGlobal { result, address, global }, fp, session) {
        let entry = session.access_global(Access::Borrow, fp.get(address), global)?;
        let value = session.entry_value(entry).ok_or(StatusCode::MISSING_DATA)?;
        fp.set(result, Reference::new(value.as_ptr(), Owner::default()));
        Ok(())
    }

    fn borrow_mut(BorrowGlobalMut { result, address, global }, fp, session) {
        let entry = session.access_global(Access::BorrowMut, fp.get(address), global)?;
        fp.set(result, session.entry_borrow_mut(entry)?.ok_or(StatusCode::MISSING_DATA)?);
        if session.reference_counts.is_some() {
            session.count_unowned_borrow();
        }
        Ok(())
    }

    fn move_from(MoveFrom { result, address, global }, fp, session) {
        let entry = session.access_global(Access::MoveFrom, fp.get(address), global)?;
        session.entry_take(entry).ok_or(StatusCode::MISSING_DATA)?.write_to(fp.at(result));
        Ok(())
    }

    fn move_to(MoveTo { value, signer, global }, fp, session) {
        // A signer starts with its address.
        let address = fp.read(Place::behind(signer, 0));
        let entry = session.access_global(Access::MoveTo, address, global)?;
        session.entry_put(entry, Value::from_raw(fp.at(value), &global.resource.layout));
        Ok(())
    }
}

impl<'b> Session<'_, 'b> {
    /// The resource's entry, with its first read paid for.
    #[inline(always)]
    fn load_resource(
        &mut self,
        address: &Address,
        resource: &'b ResourceType,
    ) -> VmResult<GlobalId> {
        match self.resource_entry(address, resource) {
            Ok((entry, Some(first))) if self.is_metered() => {
                let paid = self.pay_for_read(address, resource, first);
                self.after_unpaid_read(paid)?;
                Ok(entry)
            }
            Ok((entry, _)) => Ok(entry),
            Err(error) => self.after_unpaid_read(Err(error)),
        }
    }

    #[inline(never)]
    fn pay_for_read(
        &mut self,
        address: &Address,
        resource: &ResourceType,
        first: FirstLoad,
    ) -> VmResult<()> {
        let config = self.code.config();
        let meter = &mut self.worker.meter;
        meter.use_memory(first.heap_size)?;
        let before = meter.io_used();
        let result = meter.charge_io(config.gas.read_cost(first.bytes));
        let cost = meter.io_used() - before;
        if let Some(observer) = self.observer() {
            observer.load(address, resource.ty(), cost);
        }
        result?;
        if let Some(price) = config.spec.traversal
            && first.exists
        {
            let units = first.heap_size.saturating_add(resource.layout.own_units());
            self.worker.meter.charge_execution(price.of(units))?;
        }
        Ok(())
    }

    /// Loads the resource, pays for the access, and checks that it is allowed.
    #[inline(always)]
    fn access_global(
        &mut self,
        access: Access,
        address: Address,
        global: &'b GlobalAccess,
    ) -> VmResult<GlobalId> {
        let resource = &*global.resource;
        let entry = self.load_resource(&address, resource)?;
        if self.is_precise() {
            self.charge_instruction(global.cost)?;
        }
        // A move fails on its own account before the re-entrancy rule is looked at.
        match access {
            Access::MoveFrom if !self.entry_exists(entry) => {
                return Err(StatusCode::MISSING_DATA.into());
            }
            Access::MoveTo if self.entry_exists(entry) => {
                return Err(StatusCode::RESOURCE_ALREADY_EXISTS.into());
            }
            _ => {}
        }
        if self.is_precise() {
            self.check_precisely(access, address, resource)?;
        } else {
            self.check_reentry(resource.module)?;
        }
        Ok(entry)
    }

    #[inline(never)]
    fn check_precisely(
        &mut self,
        access: Access,
        address: Address,
        resource: &ResourceType,
    ) -> VmResult<()> {
        if let Some(counts) = &mut self.reference_counts {
            let name = GlobalName::Resource(address, resource.ty().clone());
            let first = counts.operand(0);
            match access {
                Access::Exists => {}
                Access::Borrow | Access::BorrowMut => counts.borrow_global(first, name),
                Access::MoveFrom => counts.take_global(first, &name)?,
                Access::MoveTo => {
                    counts.discard(first);
                    counts.store_global(name, first.next());
                }
            }
        }
        self.check_reentry(resource.module)?;
        let writes = !matches!(access, Access::Exists | Access::Borrow);
        self.worker
            .interpreter
            .restrictions
            .check(resource.ty(), &address, writes)
    }
}
