//! Integers, booleans and equality.

use super::operand::{Operand, Source};
use super::translator::{Translator, ill_typed};
use super::{Binary, Comparison, Op, Service};
use crate::runtime::interpreter::evaluate;
use crate::{TypeKind, VmResult};
use monomove_memory::{IntType, Kind, WORD};

fn integer_type(operand: &Operand<'_>) -> VmResult<IntType> {
    match operand.ty.layout.kind() {
        _ if operand.ty.is_reference => Err(ill_typed()),
        Kind::Int(ty) => Ok(*ty),
        Kind::Bool => Ok(IntType::U8),
        _ => Err(ill_typed()),
    }
}

/// Whether the type's values, zero-extended as they are in a frame, are `u64`s too.
fn is_word(ty: IntType) -> bool {
    !ty.is_signed() && ty.bytes() <= WORD
}

impl<'a> Translator<'a, '_> {
    /// The right operand as a slot and an immediate, and whether the immediate counts.
    fn right_operand(&mut self, right: Operand<'a>) -> (u32, u64, bool) {
        match right.source {
            Source::Const(word) => (0, word, true),
            _ => (self.slot_of(right), 0, false),
        }
    }

    pub(super) fn binary(&mut self, mut op: Binary) -> VmResult<()> {
        self.pay_base();
        let (mut right, mut left) = (self.pop()?, self.pop()?);
        let (result, mut ty) = (left.ty, integer_type(&left)?);
        match (left.source, right.source) {
            (Source::Const(l), Source::Const(r)) if is_word(ty) => {
                if let Some(word) = evaluate(op, ty, l, r) {
                    self.push_source(Source::Const(word), result);
                    return Ok(());
                }
            }
            (Source::Const(_), _)
                if matches!(
                    op,
                    Binary::Add | Binary::Mul | Binary::And | Binary::Or | Binary::Xor
                ) =>
            {
                std::mem::swap(&mut left, &mut right);
            }
            (_, Source::Const(divisor)) if divisor.is_power_of_two() && !ty.is_signed() => match op
            {
                Binary::Div => {
                    (op, right.source) = (Binary::Shr, Source::Const(divisor.ilog2().into()))
                }
                Binary::Mod => (op, right.source) = (Binary::And, Source::Const(divisor - 1)),
                _ => {}
            },
            _ => {}
        }
        if is_word(ty) && !matches!(op, Binary::Add | Binary::Mul | Binary::Shl | Binary::Shr) {
            ty = IntType::U64;
        }
        let (left, (right, imm, immediate)) = (self.slot_of(left), self.right_operand(right));
        self.compute(
            Op::Binary { op, ty, immediate },
            result,
            left,
            right,
            0,
            imm,
        );
        Ok(())
    }

    pub(super) fn negate(&mut self) -> VmResult<()> {
        self.pay_base();
        let value = self.pop()?;
        let (ty, slot) = (integer_type(&value)?, self.slot_of(value));
        self.compute(
            Op::Service(Service::Negate),
            value.ty,
            slot,
            ty as u32,
            0,
            0,
        );
        Ok(())
    }

    pub(super) fn cast(&mut self, to: IntType) -> VmResult<()> {
        self.pay_base();
        let (value, result) = (self.pop()?, self.simple(TypeKind::Int(to))?);
        let from = integer_type(&value)?;
        let is_unsigned = !from.is_signed() && !to.is_signed();
        let keeps_its_words = match value.source {
            Source::Const(word) => {
                is_unsigned && (to.bytes() >= WORD || word >> (8 * to.bytes()) == 0)
            }
            _ => from == to || (is_word(from) && is_word(to) && from.bytes() <= to.bytes()),
        };
        if keeps_its_words {
            self.push(Operand {
                ty: result,
                ..value
            });
        } else {
            let (op, slot) = (
                if is_unsigned {
                    Op::Cast { from, to }
                } else {
                    Op::Service(Service::Cast)
                },
                self.slot_of(value),
            );
            self.compute(op, result, slot, from as u32, to as u32, 0);
        }
        Ok(())
    }

    pub(super) fn not(&mut self) -> VmResult<()> {
        self.pay_base();
        let value = self.pop()?;
        if let Some(step) = self.producer(&value)
            && let Some(negated) = step.op.negated()
        {
            step.op = negated;
            self.push(value);
            return Ok(());
        }
        self.compare(
            Comparison::Eq,
            IntType::U64,
            value,
            Operand {
                source: Source::Const(0),
                ..value
            },
        )
    }

    pub(super) fn order(&mut self, test: Comparison) -> VmResult<()> {
        self.pay_base();
        let (right, left) = (self.pop()?, self.pop()?);
        let ty = integer_type(&left)?;
        self.compare(
            test,
            if is_word(ty) { IntType::U64 } else { ty },
            left,
            right,
        )
    }

    fn compare(
        &mut self,
        test: Comparison,
        ty: IntType,
        left: Operand<'a>,
        right: Operand<'a>,
    ) -> VmResult<()> {
        let result = self.simple(TypeKind::Bool)?;
        match (left.source, right.source) {
            (Source::Const(l), Source::Const(r)) if !ty.is_signed() => {
                self.push_source(Source::Const(test.holds(l, r).into()), result)
            }
            (Source::Const(_), Source::Slot(_)) => {
                return self.compare(test.mirrored(), ty, right, left);
            }
            _ => {
                let (left, (right, imm, immediate)) =
                    (self.slot_of(left), self.right_operand(right));
                self.compute(
                    Op::Compare {
                        test,
                        ty,
                        immediate,
                    },
                    result,
                    left,
                    right,
                    0,
                    imm,
                );
            }
        }
        Ok(())
    }

    pub(super) fn equality(&mut self, test: Comparison) -> VmResult<()> {
        let (mut right, mut left) = (self.pop()?, self.pop()?);
        let (ty, result) = (left.ty.referent(), self.simple(TypeKind::Bool)?);
        if left.ty.is_reference != right.ty.is_reference || !ty.layout.is(right.ty.layout) {
            return Err(ill_typed());
        }
        let Some(units) = self.fixed_units(ty).filter(|_| ty.layout.is_plain()) else {
            if left.ty.is_reference {
                self.place_of(left, false)?;
                self.place_of(right, false)?;
            }
            let flags = u32::from(test == Comparison::Ne) | u32::from(left.ty.is_reference) << 1;
            let (left, right, record) = (self.slot_of(left), self.slot_of(right), self.sized(ty));
            self.compute(
                Op::Service(Service::Equal),
                result,
                left,
                right,
                flags,
                record,
            );
            return Ok(());
        };
        if !left.ty.is_reference {
            self.release(
                units
                    .saturating_sub(ty.layout.own_units())
                    .saturating_mul(2),
            );
        }
        self.pay(self.price().of(units.saturating_mul(2)), 0);
        if left.ty.is_reference {
            // The right value goes first: the left one may cover the right reference.
            right = self.read_words(right, left.home + ty.size())?;
            left = self.read_words(left, left.home)?;
        }
        match ty.size() {
            8 => self.compare(test, IntType::U64, left, right),
            16 => self.compare(test, IntType::U128, left, right),
            32 => self.compare(test, IntType::U256, left, right),
            size => {
                let (left, right) = (self.slot_of(left), self.slot_of(right));
                self.compute(
                    Op::Service(Service::EqualBytes),
                    result,
                    left,
                    right,
                    (test == Comparison::Ne).into(),
                    size.into(),
                );
                Ok(())
            }
        }
    }
}
