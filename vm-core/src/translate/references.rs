//! Reading and writing through references.

use super::state::{Operand, Source};
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{Instruction, Slot, Width};

impl<'a> Translator<'a, '_> {
    /// The words that a popped reference points to, as an operand with this home that is not pushed.
    pub(super) fn read_words(
        &mut self,
        reference: Operand<'a>,
        home: Slot,
    ) -> VmResult<Operand<'a>> {
        let ty = reference.ty.referent();
        let place = self.place_of(reference, false)?;
        if place.direct {
            return Ok(Operand {
                source: Source::Slot(place.slot),
                ty,
                home,
                ..reference.shared()
            });
        }
        let bytes = ty.layout.stride();
        self.frame.reserve(home + ty.size());
        if let Some(step) = self.producer(&reference)
            && let Instruction::VecBorrow {
                vector,
                index,
                stride,
                mutable: false,
                ..
            } = step.instruction
            && Width::of(bytes) != Width::Any
        {
            step.instruction = Instruction::VecRead {
                result: home,
                vector,
                index,
                stride: stride as u32,
                offset: place.offset,
                bytes,
            };
            step.result_size = Some(ty.size());
        } else {
            self.load(place, home, bytes);
        }
        Ok(Operand::at_home(home, ty))
    }

    pub(super) fn read_reference(&mut self) -> VmResult<()> {
        let reference = self.stack.pop()?;
        let ty = reference.ty.referent();
        if !self.pay_for_copy(ty) {
            let place = self.place_of(reference, false)?;
            if !self.pay_for_variant(place, ty) {
                self.copy_by_size(place, ty);
                return Ok(());
            }
        }
        let value = self.read_words(reference, self.stack.top())?;
        self.push(value);
        Ok(())
    }

    pub(super) fn write_reference(&mut self) -> VmResult<()> {
        let reference = self.stack.pop()?;
        let value = self.stack.pop()?;
        if value.ty.is_reference || !value.ty.layout.is(reference.ty.layout) {
            return Err(ill_typed());
        }
        let place = self.place_of(reference, true)?;
        self.release_value(place, value.ty, None);
        self.pay_base();
        self.track_write(value.ty);
        if place.direct {
            self.before_write(place.slot.span(value.ty.size()));
            self.deliver(value, place.slot);
        } else {
            self.before_unknown_write();
            let bytes = value.ty.layout.stride();
            let value = self.slot_of(value);
            self.emit(Instruction::Store {
                value,
                reference: place.slot,
                offset: place.offset,
                bytes,
            });
        }
        Ok(())
    }
}
