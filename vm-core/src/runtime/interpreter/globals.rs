//! The instructions on resources.

use super::machine::{Fp, Ip};
use crate::runtime::session::GlobalId;
use crate::translate::{Global, Service};
use crate::{ResourceType, Session, VmResult};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::Value;
use monomove_memory::raw::{Owner, Reference};

impl<'b> Session<'_, 'b> {
    /// The resource's entry, with its first read paid for.
    #[inline(always)]
    fn load_resource(
        &mut self,
        address: &Address,
        resource: &'b ResourceType,
    ) -> VmResult<GlobalId> {
        let (entry, first) = self.resource_entry(address, resource)?;
        if let (Some(first), true) = (first, self.is_metered()) {
            self.worker.meter.use_memory(first.heap_size)?;
            let before = self.worker.meter.io_used();
            let result = self
                .worker
                .meter
                .charge_io(self.code.config.gas.read_cost(first.bytes));
            let cost = self.worker.meter.io_used() - before;
            if let Some(observer) = self.observer() {
                observer.load(address, resource.ty(), cost);
            }
            result?;
            if let Some(price) = self.code.config.spec.traversal
                && first.exists
            {
                let units = first.heap_size.saturating_add(resource.layout.own_units());
                self.worker.meter.charge_execution(price.of(units))?;
            }
        }
        Ok(entry)
    }

    /// # Safety
    /// The instruction is of this kind, and one of the five.
    #[inline(always)]
    pub(super) unsafe fn access_global(
        &mut self,
        service: Service,
        ip: Ip,
        fp: Fp,
    ) -> VmResult<()> {
        // SAFETY: the immediate is a record of `'b`, and `b` an address or a reference to a signer, which starts with one.
        let (Global { resource, cost }, address) = unsafe {
            (
                ip.record(),
                *fp.place(service != Service::MoveTo, ip.b, 0)
                    .0
                    .cast::<Address>(),
            )
        };
        let entry = self.load_resource(&address, resource)?;
        if self.is_precise() {
            self.charge_instruction(*cost)?;
        }
        let exists = self.entry_exists(entry);
        // A move fails on its own account before the re-entrancy rule is looked at.
        match service {
            Service::MoveFrom if !exists => return Err(StatusCode::MISSING_DATA.into()),
            Service::MoveTo if exists => return Err(StatusCode::RESOURCE_ALREADY_EXISTS.into()),
            _ => self.check_access(resource.module)?,
        }
        if self.is_precise() {
            let writes = !matches!(service, Service::Exists | Service::BorrowGlobal);
            self.check_restrictions(resource.ty(), &address, writes)?;
        }
        // SAFETY: `a` has room for the result, or holds the resource that is moved.
        unsafe {
            match service {
                Service::Exists => fp.set(ip.a, u64::from(exists)),
                Service::BorrowGlobal => {
                    let value = self.entry_value(entry).ok_or(StatusCode::MISSING_DATA)?;
                    fp.set(ip.a, Reference::new(value.as_ptr(), Owner::default()));
                }
                Service::BorrowGlobalMut => fp.set(
                    ip.a,
                    self.entry_borrow_mut(entry)?
                        .ok_or(StatusCode::MISSING_DATA)?,
                ),
                Service::MoveFrom => {
                    let value = self.entry_take(entry).ok_or(StatusCode::MISSING_DATA)?;
                    if self.is_precise() {
                        self.worker.lingering.note_move(value.as_ref())?;
                        self.worker
                            .lingering
                            .check_unique(&resource.layout, false)?;
                    }
                    value.write_to(fp.at(ip.a));
                }
                _ => drop(self.entry_put(entry, Value::from_raw(fp.at(ip.a), &resource.layout))),
            }
        }
        Ok(())
    }
}
