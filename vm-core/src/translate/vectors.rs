//! Vectors.

use super::operand::{Place, Source};
use super::translator::{Translator, Ty, address_of, ill_typed};
use super::{Op, Service, Width};
use crate::{Type, TypeKind, VmResult};
use monomove_bytecode::SignatureIndex;
use monomove_memory::{IntType, Kind, Layout, raw::Header};

/// The words of [`Header::EMPTY`].
static EMPTY: [u64; 2] = [align_of::<u64>() as u64, 0];

impl<'a> Translator<'a, '_> {
    /// The one type of a signature, checked if type arguments went into it.
    pub(super) fn single_type(&self, signature: SignatureIndex) -> VmResult<Type> {
        let ty = self.resolve(self.tables()[signature].first().ok_or_else(ill_typed)?)?;
        if !self.body.function.type_args().is_empty() {
            self.code.check_type(&ty)?;
        }
        Ok(ty)
    }

    fn element(&mut self, signature: SignatureIndex) -> VmResult<Ty<'a>> {
        let ty = self.single_type(signature)?;
        self.pay_for_type(&ty);
        self.ty(&ty)
    }

    fn pop_slot(&mut self) -> VmResult<u32> {
        self.pop().map(|operand| self.slot_of(operand))
    }

    fn pop_vector(&mut self, element: Ty<'a>, for_writing: bool) -> VmResult<Place> {
        let reference = self.pop()?;
        if !reference
            .ty
            .layout
            .element()
            .is_some_and(|layout| layout.is(element.layout))
        {
            return Err(ill_typed());
        }
        self.place_of(reference, for_writing)
    }

    /// As an element, a vector of signed integers counts for one of those on AptosVM, unless it is empty. This makes up
    /// the difference for the topmost operands, before they go into a vector or after they come out.
    fn correct_memory(&mut self, element: Ty<'a>, count: usize, came_out: bool) -> VmResult<()> {
        let is_signed = |inner: &&Layout| matches!(inner.kind(), Kind::Int(ty) if ty.is_signed());
        if let Some(inner) = element
            .layout
            .element()
            .filter(is_signed)
            .filter(|_| self.is_precise())
        {
            let units = element
                .layout
                .packed_units()
                .saturating_sub(inner.packed_units());
            for index in self.first_of(count)?..self.stack.len() {
                self.service(
                    Service::CorrectMemory,
                    came_out.into(),
                    self.stack[index].home,
                    0,
                    0,
                    units,
                );
            }
        }
        Ok(())
    }

    pub(super) fn pack_vector(&mut self, signature: SignatureIndex, count: u64) -> VmResult<()> {
        let ty = self.single_type(signature)?;
        self.code
            .limits()
            .check_totals(ty.nodes().saturating_add(1), ty.depth() + 1)?;
        let (element, vector) = (self.element(signature)?, self.simple(TypeKind::Vector(ty))?);
        self.correct_memory(element, count as usize, false)?;
        self.pay(
            self.price().of(count),
            element.layout.packed_units().saturating_mul(count),
        );
        if count == 0 {
            self.push_source(Source::Literal(address_of(&EMPTY)), vector);
        } else {
            let start = self.pop_in_place(count as usize)?;
            self.service(
                Service::VecPack,
                start,
                count as u32,
                0,
                0,
                address_of(&**element.layout),
            );
            self.push_result(vector);
        }
        Ok(())
    }

    pub(super) fn unpack_vector(&mut self, signature: SignatureIndex, count: u64) -> VmResult<()> {
        let (element, count) = (
            self.element(signature)?,
            u16::try_from(count).map_err(|_| ill_typed())?,
        );
        self.pay(self.price().of(count.into()), 0);
        let vector = self.pop()?;
        self.check_unique(vector.ty);
        let vector = self.slot_of(vector);
        self.service(
            Service::VecUnpack,
            self.top,
            vector,
            count.into(),
            0,
            address_of(&**element.layout),
        );
        self.release(element.layout.packed_units().saturating_mul(count.into()));
        self.budget.spend(usize::from(count));
        for _ in 0..count {
            self.push_result(element);
        }
        self.correct_memory(element, count.into(), true)
    }

    pub(super) fn vector_length(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let (element, length) = (
            self.element(signature)?,
            self.simple(TypeKind::Int(IntType::U64))?,
        );
        self.pay_base();
        let place = self.pop_vector(element, false)?;
        let home = self.push_result(length);
        self.load(
            place.advanced(Header::LEN_OFFSET),
            home,
            size_of::<u32>() as u32,
        );
        Ok(())
    }

    pub(super) fn borrow_element(
        &mut self,
        signature: SignatureIndex,
        mutable: bool,
    ) -> VmResult<()> {
        let element = self.element(signature)?;
        self.pay_base();
        let (
            index,
            Place {
                direct,
                slot,
                offset,
            },
        ) = (self.pop_slot()?, self.pop_vector(element, mutable)?);
        self.compute(
            Op::VecBorrow { direct, mutable },
            element.reference(),
            slot,
            offset,
            index,
            element.layout.stride().into(),
        );
        Ok(())
    }

    pub(super) fn push_element(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.correct_memory(element, 1, false)?;
        self.pay(self.price().base, element.layout.packed_units());
        let (
            value,
            Place {
                direct,
                slot,
                offset,
            },
        ) = (self.pop_slot()?, self.pop_vector(element, true)?);
        let stride = element.layout.stride();
        self.emit(
            Op::VecPush {
                direct,
                width: Width::of(stride),
            },
            value,
            slot,
            offset,
            0,
            stride.into(),
        );
        Ok(())
    }

    pub(super) fn pop_element(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.pay_base();
        let (
            Place {
                direct,
                slot,
                offset,
            },
            stride,
        ) = (self.pop_vector(element, true)?, element.layout.stride());
        if self.is_precise() && !element.layout.is_primitive() {
            self.service(
                Service::NotePop,
                direct.into(),
                slot,
                offset,
                0,
                address_of(&**element.layout),
            );
        }
        self.compute(
            Op::VecPop {
                direct,
                width: Width::of(stride),
            },
            element,
            slot,
            offset,
            0,
            stride.into(),
        );
        self.release(element.layout.packed_units());
        self.correct_memory(element, 1, true)
    }

    pub(super) fn swap_elements(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.pay_base();
        let (
            second,
            first,
            Place {
                direct,
                slot,
                offset,
            },
        ) = (
            self.pop_slot()?,
            self.pop_slot()?,
            self.pop_vector(element, true)?,
        );
        self.emit(
            Op::VecSwap { direct },
            first,
            slot,
            offset,
            second,
            element.layout.stride().into(),
        );
        Ok(())
    }
}
