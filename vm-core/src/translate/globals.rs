//! Resources.

use super::aggregates::Named;
use super::translator::{Translator, ill_typed};
use super::{Global, Op, Service};
use crate::{TypeKind, VmResult};

impl Translator<'_, '_> {
    pub(super) fn global(&mut self, service: Service, named: Named) -> VmResult<()> {
        let ty = self.instantiate(named)?;
        let resource = self.code.resource(self.source, &ty)?.clone();
        if let Some(error) = &resource.schema.error {
            // No such resource can have been loaded before, so this access is the one that fails.
            resource
                .schema
                .modules
                .iter()
                .for_each(|module| self.touch(module));
            return Err(error.clone());
        }
        let (ty, cost) = (self.ty(&ty)?, self.price().base);
        if !self.is_precise() {
            self.pay(cost, 0);
        }
        let (record, operand) = (self.record(Global { resource, cost }), self.pop()?);
        let result = match service {
            Service::Exists => self.simple(TypeKind::Bool)?,
            Service::BorrowGlobal | Service::BorrowGlobalMut => ty.reference(),
            Service::MoveFrom => ty,
            _ if !operand.ty.layout.is(ty.layout) => return Err(ill_typed()),
            _ => {
                let signer = self.pop()?;
                self.place_of(signer, false)?;
                let (value, signer) = (self.slot_of(operand), self.slot_of(signer));
                self.service(service, value, signer, 0, 0, record);
                return Ok(());
            }
        };
        let address = self.slot_of(operand);
        self.compute(Op::Service(service), result, address, 0, 0, record);
        Ok(())
    }
}
