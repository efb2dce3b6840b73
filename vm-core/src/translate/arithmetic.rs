//! Integers, booleans and equality.

use super::state::{Operand, Source};
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{BinaryOp, Comparison, Input, Instruction};
use crate::types::TypeKind;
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
    fn input_of(&mut self, operand: Operand<'a>) -> Input {
        match operand.source {
            Source::Const(word) => Input::Immediate(word),
            _ => Input::Slot(self.slot_of(operand)),
        }
    }

    pub(super) fn binary(&mut self, mut op: BinaryOp) -> VmResult<()> {
        self.pay_base();
        let mut right = self.stack.pop()?;
        let mut left = self.stack.pop()?;
        let result_type = left.ty;
        let mut ty = integer_type(&left)?;
        match (left.source, right.source) {
            (Source::Const(left), Source::Const(right)) if is_word(ty) => {
                if let Some(word) = op.evaluate(ty, left, right) {
                    self.push_source(Source::Const(word), result_type);
                    return Ok(());
                }
            }
            (Source::Const(_), _) if op.is_commutative() => std::mem::swap(&mut left, &mut right),
            (_, Source::Const(divisor)) if divisor.is_power_of_two() && !ty.is_signed() => {
                if op == BinaryOp::Div {
                    op = BinaryOp::Shr;
                    right.source = Source::Const(divisor.ilog2().into());
                } else if op == BinaryOp::Mod {
                    op = BinaryOp::And;
                    right.source = Source::Const(divisor - 1);
                }
            }
            _ => {}
        }
        let depends_on_width = op.is_shift() || matches!(op, BinaryOp::Add | BinaryOp::Mul);
        if is_word(ty) && !depends_on_width {
            ty = IntType::U64;
        }
        let left = self.slot_of(left);
        let right = self.input_of(right);
        self.compute(result_type, |result| Instruction::Binary {
            op,
            ty,
            result,
            left,
            right,
        });
        Ok(())
    }

    pub(super) fn negate(&mut self) -> VmResult<()> {
        self.pay_base();
        let operand = self.stack.pop()?;
        let ty = integer_type(&operand)?;
        let value = self.slot_of(operand);
        self.compute(operand.ty, |result| Instruction::Negate {
            result,
            value,
            ty,
        });
        Ok(())
    }

    pub(super) fn cast(&mut self, to: IntType) -> VmResult<()> {
        self.pay_base();
        let operand = self.stack.pop()?;
        let result_type = self.type_of(TypeKind::Int(to))?;
        let from = integer_type(&operand)?;
        let is_unsigned = !from.is_signed() && !to.is_signed();
        let keeps_its_words = match operand.source {
            Source::Const(word) => {
                is_unsigned && (to.bytes() >= WORD || word >> (8 * to.bytes()) == 0)
            }
            _ => from == to || (is_word(from) && is_word(to) && from.bytes() <= to.bytes()),
        };
        if keeps_its_words {
            self.push(Operand {
                ty: result_type,
                ..operand
            });
            return Ok(());
        }
        let value = self.slot_of(operand);
        if is_unsigned {
            self.compute(result_type, |result| Instruction::Cast {
                result,
                value,
                from,
                to,
            });
        } else {
            self.compute(result_type, |result| Instruction::CastSigned {
                result,
                value,
                from,
                to,
            });
        }
        Ok(())
    }

    pub(super) fn not(&mut self) -> VmResult<()> {
        self.pay_base();
        let value = self.stack.pop()?;
        if self
            .producer(&value)
            .is_some_and(|step| step.instruction.negate())
        {
            self.push(value);
            return Ok(());
        }
        let zero = Operand {
            source: Source::Const(0),
            ..value
        };
        self.compare(Comparison::Eq, IntType::U64, value, zero)
    }

    pub(super) fn order(&mut self, test: Comparison) -> VmResult<()> {
        self.pay_base();
        let right = self.stack.pop()?;
        let left = self.stack.pop()?;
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
        let boolean = self.type_of(TypeKind::Bool)?;
        match (left.source, right.source) {
            (Source::Const(left), Source::Const(right)) if !ty.is_signed() => {
                self.push_source(Source::Const(test.holds(left, right).into()), boolean);
            }
            (Source::Const(_), Source::Slot(_)) => {
                return self.compare(test.mirrored(), ty, right, left);
            }
            _ => {
                let left = self.slot_of(left);
                let right = self.input_of(right);
                self.compute(boolean, |result| Instruction::Compare {
                    test,
                    ty,
                    result,
                    left,
                    right,
                });
            }
        }
        Ok(())
    }

    pub(super) fn equality(&mut self, test: Comparison) -> VmResult<()> {
        let mut right = self.stack.pop()?;
        let mut left = self.stack.pop()?;
        let ty = left.ty.referent();
        let boolean = self.type_of(TypeKind::Bool)?;
        let by_reference = left.ty.is_reference;
        let negated = test == Comparison::Ne;
        if by_reference != right.ty.is_reference || !ty.layout.is(right.ty.layout) {
            return Err(ill_typed());
        }
        let Some(units) = self.fixed_units(ty).filter(|_| ty.layout.is_plain()) else {
            if by_reference {
                self.place_of(left, false)?;
                self.place_of(right, false)?;
            }
            let left = self.slot_of(left);
            let right = self.slot_of(right);
            let priced = self.priced(ty);
            self.compute(boolean, |result| Instruction::EqualValues {
                result,
                left,
                right,
                negated,
                by_reference,
                priced,
            });
            return Ok(());
        };
        if !by_reference {
            self.release(
                units
                    .saturating_sub(ty.layout.own_units())
                    .saturating_mul(2),
            );
        }
        self.pay(self.price().of(units.saturating_mul(2)), 0);
        if by_reference {
            // The right value goes first: the left one may cover the right reference.
            right = self.read_words(right, left.home + ty.size())?;
            left = self.read_words(left, left.home)?;
        }
        match ty.size() {
            8 => self.compare(test, IntType::U64, left, right),
            16 => self.compare(test, IntType::U128, left, right),
            32 => self.compare(test, IntType::U256, left, right),
            bytes => {
                let left = self.slot_of(left);
                let right = self.slot_of(right);
                self.compute(boolean, |result| Instruction::EqualBytes {
                    result,
                    left,
                    right,
                    negated,
                    bytes,
                });
                Ok(())
            }
        }
    }
}
