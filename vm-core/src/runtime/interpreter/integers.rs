//! Arithmetic, comparisons and casts.

use super::faults::{Fault, fault};
use super::handler::{Continuation, handlers, next, pay_and_go, runtime_calls};
use super::wide;
use crate::ir::{BinaryOp, Comparison, Input, Slot, decoded::*};
use crate::runtime::machine::{Fp, Ip};
use ethnum::{I256, U256};

/// An integer type in a frame.
pub(super) trait Int: Copy + PartialOrd {
    const IS_U256: bool;
    /// The value of a zero-extended word.
    fn from_word(word: u64) -> Self;
    fn low_word(self) -> u64;
    fn apply(op: BinaryOp, left: Self, right: Self, shift: u8) -> Option<Self>;
    fn negate(self) -> Option<Self>;
    /// Whether it is negative, and its bits extended to 256.
    fn widen(self) -> (bool, U256);
    fn truncate(bits: U256) -> Self;

    /// Words are read one at a time, as they were written: a wider load would wait for the stores to finish.
    ///
    /// # Safety
    /// The slot holds a value of the type.
    #[inline(always)]
    unsafe fn load(fp: Fp, slot: Slot) -> Self {
        // SAFETY: as the caller promises.
        unsafe {
            if size_of::<Self>() < 32 {
                return fp.get(slot);
            }
            let word = |at: u32| u128::from(fp.at(slot + 8 * at).cast::<u64>().read_volatile());
            Self::truncate(U256::from_words(
                word(3) << 64 | word(2),
                word(1) << 64 | word(0),
            ))
        }
    }

    /// # Safety
    /// The slot has room for the type.
    #[inline(always)]
    unsafe fn store(self, fp: Fp, slot: Slot) {
        // SAFETY: as the caller promises. A slot is at least a word.
        unsafe {
            if size_of::<Self>() <= 8 {
                fp.set(slot, self.low_word())
            } else {
                fp.set(slot, self)
            }
        }
    }
}

macro_rules! integers {
    ($(
        $ty:ty,
        |$word:ident| $from_word:expr,
        |$this:ident| $low:expr,
        $bits:expr,
        |$wide:ident| $truncate:expr;
    )*) => {$(
        #[allow(clippy::unnecessary_cast)]
        impl Int for $ty {
            const IS_U256: bool = size_of::<$ty>() == 32 && <$ty>::MIN.count_ones() == 0;
            #[inline(always)]
            fn from_word($word: u64) -> Self {
                $from_word
            }
            #[inline(always)]
            fn low_word(self) -> u64 {
                let $this = self;
                $low
            }
            #[inline(always)]
            fn apply(op: BinaryOp, left: Self, right: Self, shift: u8) -> Option<Self> {
                match op {
                    BinaryOp::Add => left.checked_add(right),
                    BinaryOp::Sub => left.checked_sub(right),
                    BinaryOp::Mul => left.checked_mul(right),
                    BinaryOp::Div => left.checked_div(right),
                    BinaryOp::Mod => left.checked_rem(right),
                    BinaryOp::And => Some(left & right),
                    BinaryOp::Or => Some(left | right),
                    BinaryOp::Xor => Some(left ^ right),
                    BinaryOp::Shl => left.checked_shl(shift.into()),
                    BinaryOp::Shr => left.checked_shr(shift.into()),
                }
            }
            fn negate(self) -> Option<Self> {
                self.checked_neg()
            }
            #[inline(always)]
            fn widen(self) -> (bool, U256) {
                let $this = self;
                (self < Self::from_word(0), $bits)
            }
            #[inline(always)]
            fn truncate($wide: U256) -> Self {
                $truncate
            }
        }
    )*};
}

macro_rules! primitive_integers {
    ($($ty:ty: $unsigned:ty),*) => {
        integers! {$(
            $ty,
            |word| word as $ty,
            |n| n as $unsigned as u64,
            ethnum::AsU256::as_u256(n),
            |bits| bits.as_u128() as $ty;
        )*}
    };
}

primitive_integers!(u8: u8, u16: u16, u32: u32, u64: u64, u128: u128);
primitive_integers!(i8: u8, i16: u16, i32: u32, i64: u64, i128: u128);
integers! {
    U256, |word| word.into(), |n| n.as_u64(), n, |bits| bits;
    I256, |word| word.into(), |n| n.as_u64(), n.as_u256(), |bits| bits.as_i256();
}

/// Runs `$body` with `$name` as the Rust type of an [`IntType`].
macro_rules! with_type {
    ($ty:expr, $name:ident => $body:expr) => {
        with_type!($ty, $name => $body;
            U8 u8, U16 u16, U32 u32, U64 u64, U128 u128, U256 ethnum::U256,
            I8 i8, I16 i16, I32 i32, I64 i64, I128 i128, I256 ethnum::I256)
    };
    ($ty:expr, $name:ident => $body:expr; $($variant:ident $rust:ty),*) => {
        match $ty {
            $(monomove_memory::IntType::$variant => {
                type $name = $rust;
                $body
            })*
        }
    };
}
pub(super) use with_type;

#[inline(always)]
fn convert<T: Int>((is_negative, bits): (bool, U256)) -> Option<T> {
    Some(T::truncate(bits)).filter(|narrow| narrow.widen() == (is_negative, bits))
}

/// # Safety
/// A slot holds a `T`.
#[inline(always)]
unsafe fn input<T: Int>(fp: Fp, input: Input) -> T {
    match input {
        Input::Immediate(word) => T::from_word(word),
        // SAFETY: as the caller promises.
        Input::Slot(slot) => unsafe { T::load(fp, slot) },
    }
}

/// Runs a `Binary` instruction, and tells whether it has a result.
#[inline(always)]
unsafe fn operate<T: Int, const OP: usize, const IMMEDIATE: bool>(ip: Ip, fp: Fp) -> bool {
    let op = const { BinaryOp::ALL[OP] };
    // SAFETY: the operands are `T`s, but for the `u8` on the right of a shift.
    unsafe {
        let Binary {
            result,
            left,
            right,
        } = ip.decode_as(IMMEDIATE);
        let (right, shift) = if op.is_shift() {
            (T::from_word(0), input::<u8>(fp, right))
        } else {
            (input::<T>(fp, right), 0)
        };
        let left = T::load(fp, left);
        let wide = |operation: fn(U256, U256) -> Option<U256>| {
            operation(left.widen().1, right.widen().1).map(T::truncate)
        };
        let value = match op {
            BinaryOp::Add if T::IS_U256 => wide(wide::add),
            BinaryOp::Sub if T::IS_U256 => wide(wide::subtract),
            BinaryOp::Mul if T::IS_U256 => wide(wide::multiply),
            BinaryOp::Div if T::IS_U256 => wide(wide::divide::<false>),
            BinaryOp::Mod if T::IS_U256 => wide(wide::divide::<true>),
            _ => T::apply(op, left, right, shift),
        };
        if let Some(value) = value {
            value.store(fp, result);
        }
        value.is_some()
    }
}

/// Temporaries in memory would keep a handler's last call from becoming a jump, so they get a frame
/// of their own.
#[inline(never)]
unsafe fn operate_apart<T: Int, const OP: usize, const IMMEDIATE: bool>(ip: Ip, fp: Fp) -> bool {
    // SAFETY: as for `operate`.
    unsafe { operate::<T, OP, IMMEDIATE>(ip, fp) }
}

const fn has_temporaries<T: Int>(op: BinaryOp) -> bool {
    match op {
        BinaryOp::Mul | BinaryOp::Div | BinaryOp::Mod => size_of::<T>() > 8,
        BinaryOp::Add | BinaryOp::Sub if T::IS_U256 => false,
        _ => size_of::<T>() > 16,
    }
}

handlers! {
    fn binary[T: Int, const OP: usize, const IMMEDIATE: bool, K: Continuation](
        ip, fp, session, fuel
    ) {
        let has_result = if const { has_temporaries::<T>(BinaryOp::ALL[OP]) } {
            operate_apart::<T, OP, IMMEDIATE>(ip, fp)
        } else {
            operate::<T, OP, IMMEDIATE>(ip, fp)
        };
        if !has_result {
            return fault(ip, fp, session, fuel, Fault::Arithmetic);
        }
        K::run(ip.next(), fp, session, fuel)
    }

    fn compare[T: Int, const TEST: usize, const IMMEDIATE: bool](ip, fp, session, fuel) {
        let Compare { result, left, right } = ip.decode_as(IMMEDIATE);
        let right = input::<T>(fp, right);
        fp.set(result, u64::from(Comparison::ALL[TEST].holds(T::load(fp, left), right)));
        next!(ip.next(), fp, session, fuel)
    }

    fn branch[T: Int, const TEST: usize, const IMMEDIATE: bool, K: Continuation](
        ip, fp, session, fuel
    ) {
        let Branch { left, right, .. } = ip.decode_as(IMMEDIATE);
        let right = input::<T>(fp, right);
        if Comparison::ALL[TEST].holds(T::load(fp, left), right) {
            let Branch { target, charge, .. } = ip.decode_as(IMMEDIATE);
            pay_and_go!(charge, ip.jump(target), fp, session, fuel)
        }
        K::run(ip.next(), fp, session, fuel)
    }

    fn cast[From: Int, To: Int](ip, fp, session, fuel) {
        let Cast { result, value, .. } = ip.decode();
        let Some(value) = convert::<To>(fp.get::<From>(value).widen()) else {
            return fault(ip, fp, session, fuel, Fault::Arithmetic);
        };
        value.store(fp, result);
        next!(ip.next(), fp, session, fuel)
    }
}

runtime_calls! {
    fn cast_signed(CastSigned { result, value, from, to }, fp, _session) {
        let wide = with_type!(from, T => fp.get::<T>(value).widen());
        with_type!(to, T => convert::<T>(wide).ok_or(Fault::Arithmetic)?.store(fp, result));
        Ok(())
    }

    fn negate(Negate { result, value, ty }, fp, _session) {
        with_type!(ty, T => {
            fp.get::<T>(value).negate().ok_or(Fault::Arithmetic)?.store(fp, result)
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use monomove_memory::IntType;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2_000,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn folding_constants_agrees_with_running_them(words: [u64; 2], shifts: [u8; 2]) {
            for ty in [IntType::U8, IntType::U16, IntType::U32, IntType::U64] {
                let narrow = |index: usize| {
                    words[index] >> (64 - 8 * ty.bytes()) >> (shifts[index] % 64)
                };
                for op in BinaryOp::ALL {
                    let left = narrow(0);
                    let right = if op.is_shift() { narrow(1) % 80 } else { narrow(1) };
                    let ran = with_type!(ty, T => {
                        T::apply(op, T::from_word(left), T::from_word(right), right as u8)
                            .map(Int::low_word)
                    });
                    prop_assert_eq!(op.evaluate(ty, left, right), ran);
                }
            }
        }
    }
}
