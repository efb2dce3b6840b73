//! Resources.

use super::aggregates::StructUse;
use super::state::ValueType;
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{GlobalAccess, Instruction, Record};
use crate::types::TypeKind;

impl<'a> Translator<'a, '_> {
    /// What every access to a resource starts with. The access has so many operands.
    fn begin_access(
        &mut self,
        used: StructUse,
        operands: usize,
    ) -> VmResult<(ValueType<'a>, Record<GlobalAccess>)> {
        let ty = self.instantiate(used)?;
        let resource = self.env.resolver.resource(ty)?;
        if let Some(error) = &resource.schema.error
            && resource.layout.is_opaque()
        {
            // Only before an upgrade can such a resource have been loaded, and then it has a layout.
            // Otherwise this access is the one that fails.
            for module in &resource.schema.modules {
                self.touch(module);
            }
            return Err(error.clone());
        }
        let ty = self.value_type(ty)?;
        let cost = self.price().base;
        if !self.is_precise() {
            self.pay(cost, 0);
        }
        self.track_operands(self.stack.first_of(operands)?);
        Ok((ty, self.record(GlobalAccess { resource, cost })))
    }

    pub(super) fn exists(&mut self, used: StructUse) -> VmResult<()> {
        let (_, global) = self.begin_access(used, 1)?;
        let boolean = self.type_of(TypeKind::Bool)?;
        let address = self.pop_slot()?;
        self.compute(boolean, |result| Instruction::Exists {
            result,
            address,
            global,
        });
        Ok(())
    }

    pub(super) fn borrow_global(&mut self, used: StructUse, mutable: bool) -> VmResult<()> {
        let (ty, global) = self.begin_access(used, 1)?;
        let address = self.pop_slot()?;
        if mutable {
            self.compute(ty.reference(), |result| Instruction::BorrowGlobalMut {
                result,
                address,
                global,
            });
        } else {
            self.compute(ty.reference(), |result| Instruction::BorrowGlobal {
                result,
                address,
                global,
            });
        }
        self.check_borrowed(ty.ty)
    }

    pub(super) fn move_from(&mut self, used: StructUse) -> VmResult<()> {
        let (ty, global) = self.begin_access(used, 1)?;
        let address = self.pop_slot()?;
        self.compute(ty, |result| Instruction::MoveFrom {
            result,
            address,
            global,
        });
        Ok(())
    }

    pub(super) fn move_to(&mut self, used: StructUse) -> VmResult<()> {
        let (ty, global) = self.begin_access(used, 2)?;
        let value = self.stack.pop()?;
        if !value.ty.layout.is(ty.layout) {
            return Err(ill_typed());
        }
        let signer = self.stack.pop()?;
        self.place_of(signer, false)?;
        let value = self.slot_of(value);
        let signer = self.slot_of(signer);
        self.emit(Instruction::MoveTo {
            value,
            signer,
            global,
        });
        Ok(())
    }
}
