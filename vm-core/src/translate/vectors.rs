//! Vectors.

use super::state::{Source, ValueType};
use super::translator::{Translator, ill_typed, unverified};
use crate::error::VmResult;
use crate::ir::{Array, Instruction, Place};
use crate::types::{Type, TypeKind};
use monomove_bytecode::SignatureIndex;
use monomove_memory::{IntType, Kind, raw::Header};

/// The words of [`Header::EMPTY`].
static EMPTY: [u64; 2] = [align_of::<u64>() as u64, 0];

impl<'a> Translator<'a, '_> {
    /// The one type of a signature, checked if type arguments went into it.
    fn single_type(&self, signature: SignatureIndex) -> VmResult<Type> {
        let token = self.tables()[signature]
            .first()
            .ok_or_else(|| unverified("an empty signature"))?;
        let ty = self.resolve(token)?;
        if self.is_generic() {
            self.check_types([&ty])?;
        }
        Ok(ty)
    }

    /// The type of the elements, paid for.
    fn element(&mut self, signature: SignatureIndex) -> VmResult<ValueType<'a>> {
        let ty = self.single_type(signature)?;
        self.pay_for_types([&ty]);
        self.value_type(&ty)
    }

    /// Pops a reference to a vector of these elements.
    fn pop_vector(&mut self, element: ValueType<'a>, for_writing: bool) -> VmResult<Place> {
        let reference = self.stack.pop()?;
        match reference.ty.layout.element() {
            Some(layout) if layout.is(element.layout) => self.place_of(reference, for_writing),
            _ => Err(ill_typed()),
        }
    }

    /// As an element, a vector of signed integers counts for one of those on AptosVM, unless it is
    /// empty. This makes up the difference for the topmost operands, before they go into a vector or
    /// after they come out.
    fn correct_memory(
        &mut self,
        element: ValueType<'a>,
        count: usize,
        came_out: bool,
    ) -> VmResult<()> {
        if self.is_precise()
            && let Some(inner) = element.layout.element()
            && matches!(inner.kind(), Kind::Int(ty) if ty.is_signed())
        {
            let units = element
                .layout
                .packed_units()
                .saturating_sub(inner.packed_units());
            for index in self.stack.first_of(count)?..self.stack.len() {
                self.emit(Instruction::CorrectMemory {
                    takes: came_out,
                    vector: self.stack[index].home,
                    units,
                });
            }
        }
        Ok(())
    }

    pub(super) fn pack_vector(&mut self, signature: SignatureIndex, count: u64) -> VmResult<()> {
        let ty = self.single_type(signature)?;
        if self.env.config.spec.limits_vector_types {
            self.limits()
                .check_totals(ty.nodes().saturating_add(1), ty.depth() + 1)?;
        }
        let element = self.element(signature)?;
        self.check_type_depth(&ty)?;
        let vector = self.type_of(TypeKind::Vector(ty))?;
        self.correct_memory(element, count as usize, false)?;
        self.pay(
            self.price().of(count),
            element.layout.packed_units().saturating_mul(count),
        );
        if count == 0 {
            self.push_source(Source::Literal(Array::at(EMPTY.as_ptr())), vector);
            return self.check_built([vector.ty]);
        }
        self.track_pack(count as usize)?;
        let start = self.pop_in_place(count as usize)?;
        self.emit(Instruction::VecPack {
            start,
            count: count as u32,
            element: element.layout,
        });
        self.push_result(vector);
        self.check_built([vector.ty])
    }

    pub(super) fn unpack_vector(&mut self, signature: SignatureIndex, count: u64) -> VmResult<()> {
        let element = self.element(signature)?;
        let count = u16::try_from(count).map_err(|_| unverified("too many elements"))?;
        self.pay(self.price().of(count.into()), 0);
        self.track_unpack(0)?;
        let vector = self.pop_slot()?;
        self.emit(Instruction::VecUnpack {
            start: self.stack.top(),
            vector,
            count: count.into(),
            element: element.layout,
        });
        self.release(element.layout.packed_units().saturating_mul(count.into()));
        self.budget.spend(count.into());
        for _ in 0..count {
            self.push_result(element);
        }
        self.correct_memory(element, count.into(), true)
    }

    pub(super) fn vector_length(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        let length = self.type_of(TypeKind::Int(IntType::U64))?;
        self.pay_base();
        let vector = self.pop_vector(element, false)?;
        let result = self.push_result(length);
        self.load(
            vector.advanced(Header::LEN_OFFSET),
            result,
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
        let index = self.pop_slot()?;
        let vector = self.pop_vector(element, mutable)?;
        let stride = element.layout.stride().into();
        self.compute(element.reference(), |result| Instruction::VecBorrow {
            result,
            vector,
            index,
            stride,
            mutable,
        });
        Ok(())
    }

    pub(super) fn push_element(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.correct_memory(element, 1, false)?;
        self.pay(self.price().base, element.layout.packed_units());
        let value = self.pop_slot()?;
        let vector = self.pop_vector(element, true)?;
        self.emit(Instruction::VecPush {
            value,
            vector,
            stride: element.layout.stride(),
        });
        Ok(())
    }

    pub(super) fn pop_element(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.pay_base();
        let vector = self.pop_vector(element, true)?;
        let stride = element.layout.stride();
        self.compute(element, |result| Instruction::VecPop {
            result,
            vector,
            stride,
        });
        self.release(element.layout.packed_units());
        self.correct_memory(element, 1, true)
    }

    pub(super) fn swap_elements(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let element = self.element(signature)?;
        self.pay_base();
        let second = self.pop_slot()?;
        let first = self.pop_slot()?;
        let vector = self.pop_vector(element, true)?;
        self.emit(Instruction::VecSwap {
            vector,
            first,
            second,
            stride: element.layout.stride().into(),
        });
        Ok(())
    }
}
