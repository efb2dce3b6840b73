//! Reading and writing through references.

use super::operand::{Operand, Place, Source};
use super::translator::{Translator, ill_typed};
use super::{Op, Width};
use crate::VmResult;

impl<'a> Translator<'a, '_> {
    /// The words that a popped reference points to, as an operand that is not pushed and is at home in `home`.
    pub(super) fn read_words(
        &mut self,
        reference: Operand<'a>,
        home: u32,
    ) -> VmResult<Operand<'a>> {
        let (ty, place) = (reference.ty.referent(), self.place_of(reference, false)?);
        if place.direct {
            return Ok(Operand {
                source: Source::Slot(place.slot),
                ty,
                home,
                is_last_use: false,
                ..reference
            });
        }
        let (bytes, width) = (ty.layout.stride(), Width::of(ty.layout.stride()));
        self.reserve(home + ty.size());
        if let Some(step) = self.producer(&reference)
            && let (
                Op::VecBorrow {
                    direct,
                    mutable: false,
                },
                true,
            ) = (step.op, width != Width::Any)
        {
            (step.op, step.a, step.imm) = (
                Op::VecRead { direct, width },
                home,
                u64::from(place.offset) << 32 | step.imm,
            );
            step.result = Some(ty.size());
        } else {
            self.load(place, home, bytes);
        }
        Ok(Operand::new(Source::Slot(home), ty, home))
    }

    pub(super) fn read_reference(&mut self) -> VmResult<()> {
        let reference = self.pop()?;
        let ty = reference.ty.referent();
        if !self.pay_for_copy(ty) {
            let place = self.place_of(reference, false)?;
            if !self.pay_for_variant(place, ty) {
                self.copy_by_size(place, ty);
                return Ok(());
            }
        }
        let value = self.read_words(reference, self.top)?;
        self.push(value);
        Ok(())
    }

    pub(super) fn write_reference(&mut self) -> VmResult<()> {
        let (reference, value) = (self.pop()?, self.pop()?);
        if value.ty.is_reference || !value.ty.layout.is(reference.ty.layout) {
            return Err(ill_typed());
        }
        let place = self.place_of(reference, true)?;
        self.check_unique(value.ty);
        self.release_value(place, value.ty, None);
        self.pay_base();
        if let Place {
            direct: true, slot, ..
        } = place
        {
            self.before_write(slot..slot + value.ty.size());
            self.deliver(value, slot);
        } else {
            self.before_unknown_write();
            let (slot, bytes) = (self.slot_of(value), value.ty.layout.stride());
            self.emit(
                Op::Store(Width::of(bytes)),
                slot,
                place.slot,
                place.offset,
                0,
                bytes.into(),
            );
        }
        Ok(())
    }
}
