//! Integers: literals, and operations that stay in range unless the program takes a risk.

use super::{
    body::{Body, emit},
    program::{one_in, pick},
    types::{Integer, Ty},
};
use monomove_bytecode::U256;

impl Body<'_> {
    pub(super) fn literal(&mut self, integer: Integer) {
        let value_bits = integer.bits - u32::from(integer.is_signed);
        let largest = U256::MAX >> (256 - value_bits);
        let is_negative = integer.is_signed && one_in(self.rng, 3);
        let magnitude = if self.rng.u32(..1000) < self.program.extremes {
            let (power, noise) = (
                U256::ONE << self.rng.u32(..value_bits),
                [self.rng.u128(..), self.rng.u128(..)],
            );
            let noise = U256::from_words(noise[0], noise[1]) & largest;
            let edge = largest + u128::from(is_negative);
            [edge, edge - 1, power, power - 1, noise, noise % power][self.rng.usize(..6)]
        } else {
            self.rng.u8(..12).into()
        };
        emit!(
            self,
            "{}{magnitude}{}",
            if is_negative { "-" } else { "" },
            Ty::Integer(integer)
        );
    }

    pub(super) fn some_integer(&mut self) -> Integer {
        match pick(self.rng, &self.program.primitives) {
            Some(Ty::Integer(integer)) => *integer,
            _ => Integer::random(self.rng),
        }
    }

    /// A value so small that the product of two is in range.
    fn small(&mut self, integer: Integer, depth: usize) {
        let ty = Ty::Integer(integer);
        if one_in(self.rng, 3) {
            return emit!(self, "{}{ty}", self.rng.u8(..8));
        }
        self.expression(&ty, depth);
        let bound = (U256::ONE << self.rng.u32(2..integer.bits / 2)) - u128::from(self.rng.bool());
        emit!(self, "{bound}{ty} mod");
    }

    pub(super) fn arithmetic(&mut self, integer: Integer, depth: usize) {
        let ty = Ty::Integer(integer);
        // Small literals keep sums in range by themselves, and leave the operands next to the operation.
        let is_tame = self.program.extremes == 0 && integer.bits > 16;
        let is_raw = self.takes_risk();
        let plain = |body: &mut Self, count| (0..count).for_each(|_| body.expression(&ty, depth));
        match self.rng.u32(..10) {
            0..=3 => {
                let operation = ["add", "add", "mul", "sub"][self.rng.usize(..4)];
                if is_raw || (is_tame && operation == "add") {
                    plain(self, 2);
                } else if operation == "sub" && !integer.is_signed {
                    plain(self, 1);
                    emit!(self, "{}{ty} bit_or", U256::ONE << (integer.bits / 2));
                    self.small(integer, depth);
                } else {
                    (0..2).for_each(|_| self.small(integer, depth));
                }
                emit!(self, "{operation}");
            }
            4..=5 => {
                plain(self, 1);
                match self.rng.u32(..3) {
                    _ if is_raw => plain(self, 1),
                    0 => emit!(self, "{}{ty}", self.rng.u8(1..128)),
                    1 if integer.is_signed => emit!(self, "-{}{ty}", self.rng.u8(2..=128)),
                    _ => {
                        plain(self, 1);
                        emit!(
                            self,
                            "{}",
                            if integer.is_signed {
                                format!("5{ty} mod 6{ty} add")
                            } else {
                                format!("1{ty} bit_or")
                            }
                        );
                    }
                }
                emit!(self, "{}", if self.rng.bool() { "div" } else { "mod" });
            }
            6 => self.cast(integer, is_raw, depth),
            _ if integer.is_signed => {
                if is_raw {
                    plain(self, 1)
                } else {
                    self.small(integer, depth)
                }
                emit!(self, "negate");
            }
            7 => {
                plain(self, 1);
                if is_raw || (integer.bits == 256 && self.rng.bool()) {
                    self.expression(&Ty::U8, depth);
                } else {
                    emit!(self, "{}u8", self.rng.u32(..integer.bits));
                }
                emit!(self, "{}", if self.rng.bool() { "shl" } else { "shr" });
            }
            _ => {
                plain(self, 2);
                emit!(
                    self,
                    "{}",
                    ["bit_and", "bit_or", "xor"][self.rng.usize(..3)]
                );
            }
        }
    }

    fn cast(&mut self, to: Integer, is_raw: bool, depth: usize) {
        let from = self.some_integer();
        let source = Ty::Integer(from);
        self.expression(&source, depth);
        let always_fits = if from.is_signed == to.is_signed {
            from.bits <= to.bits
        } else {
            to.is_signed && from.bits < to.bits
        };
        if !is_raw && !always_fits {
            emit!(self, "60{source} mod");
            if from.is_signed && !to.is_signed {
                emit!(self, "60{source} add");
            }
        }
        emit!(self, "cast_{}", Ty::Integer(to));
    }
}
