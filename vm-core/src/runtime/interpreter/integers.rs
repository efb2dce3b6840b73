//! Arithmetic, comparisons and casts.

use super::faults::{Fault, fault};
use super::flow::jump_if;
use super::machine::{Fp, Ip, Sequel, handlers, next};
use super::wide;
use crate::translate::{Binary, Comparison};
use ethnum::{I256, U256};
use monomove_memory::IntType;

/// An integer type in a frame.
pub(super) trait Int: Copy + PartialOrd {
    const IS_U256: bool;
    /// The value of a zero-extended word.
    fn from_word(word: u64) -> Self;
    fn low_word(self) -> u64;
    fn apply(op: Binary, left: Self, right: Self, shift: u8) -> Option<Self>;
    fn negate(self) -> Option<Self>;
    /// Whether it is negative, and its bits extended to 256.
    fn widen(self) -> (bool, U256);
    fn truncate(bits: U256) -> Self;

    /// Words are read one at a time, as they were written: a wider load would wait for the stores to finish.
    ///
    /// # Safety
    /// The slot holds a value of the type.
    #[inline(always)]
    unsafe fn load(fp: Fp, slot: u32) -> Self {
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
    unsafe fn store(self, fp: Fp, slot: u32) {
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
    ($($ty:ty, |$word:ident| $from_word:expr, |$this:ident| $low:expr, $bits:expr, |$wide:ident| $truncate:expr;)*) => {$(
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
            fn apply(op: Binary, left: Self, right: Self, shift: u8) -> Option<Self> {
                match op {
                    Binary::Add => left.checked_add(right),
                    Binary::Sub => left.checked_sub(right),
                    Binary::Mul => left.checked_mul(right),
                    Binary::Div => left.checked_div(right),
                    Binary::Mod => left.checked_rem(right),
                    Binary::And => Some(left & right),
                    Binary::Or => Some(left | right),
                    Binary::Xor => Some(left ^ right),
                    Binary::Shl => left.checked_shl(shift.into()),
                    Binary::Shr => left.checked_shr(shift.into()),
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
        integers! { $($ty, |word| word as $ty, |n| n as $unsigned as u64, ethnum::AsU256::as_u256(n), |bits| bits.as_u128() as $ty;)* }
    };
}

primitive_integers!(u8: u8, u16: u16, u32: u32, u64: u64, u128: u128, i8: u8, i16: u16, i32: u32, i64: u64, i128: u128);
integers! {
    U256, |word| word.into(), |n| n.as_u64(), n, |bits| bits;
    I256, |word| word.into(), |n| n.as_u64(), n.as_u256(), |bits| bits.as_i256();
}

/// Runs `$body` with `$name` as the Rust type of an [`IntType`].
macro_rules! with_type {
    ($ty:expr, $name:ident => $body:expr) => {
        with_type!($ty, $name => $body; U8 u8, U16 u16, U32 u32, U64 u64, U128 u128, U256 ethnum::U256,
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

/// The result of an operation on constants of at most a word, unless it fails.
pub(crate) fn evaluate(op: Binary, ty: IntType, left: u64, right: u64) -> Option<u64> {
    with_type!(ty, T => T::apply(op, T::from_word(left), T::from_word(right), right as u8).map(Int::low_word))
}

#[inline(always)]
pub(super) fn convert<T: Int>((is_negative, bits): (bool, U256)) -> Option<T> {
    Some(T::truncate(bits)).filter(|narrow| narrow.widen() == (is_negative, bits))
}

pub(super) const BINARY: [Binary; 10] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Mod, And, Or, Xor, Shl, Shr]
};
pub(super) const COMPARISON: [Comparison; 6] = {
    use Comparison::*;
    [Eq, Ne, Lt, Le, Gt, Ge]
};

#[inline(always)]
unsafe fn operate<T: Int, const OP: usize, const IMMEDIATE: bool>(ip: Ip, fp: Fp) -> bool {
    // SAFETY: `b` holds a `T`, and `c` one too unless it is a shift's `u8`.
    unsafe {
        let (right, shift) = match BINARY[OP] {
            _ if IMMEDIATE => (T::from_word(ip.imm), ip.imm as u8),
            Binary::Shl | Binary::Shr => (T::from_word(0), fp.get(ip.c)),
            _ => (T::load(fp, ip.c), 0),
        };
        let left = T::load(fp, ip.b);
        let wide = |operation: fn(U256, U256) -> Option<U256>| {
            operation(left.widen().1, right.widen().1).map(T::truncate)
        };
        let result = match BINARY[OP] {
            Binary::Add if T::IS_U256 => wide(wide::add),
            Binary::Sub if T::IS_U256 => wide(wide::subtract),
            Binary::Mul if T::IS_U256 => wide(wide::multiply),
            Binary::Div if T::IS_U256 => wide(wide::divide::<false>),
            Binary::Mod if T::IS_U256 => wide(wide::divide::<true>),
            op => T::apply(op, left, right, shift),
        };
        result.map(|result| result.store(fp, ip.a)).is_some()
    }
}

/// Temporaries in memory would keep a handler's last call from becoming a jump, so they get a frame of their own.
#[inline(never)]
unsafe fn operate_apart<T: Int, const OP: usize, const IMMEDIATE: bool>(ip: Ip, fp: Fp) -> bool {
    // SAFETY: as for `operate`.
    unsafe { operate::<T, OP, IMMEDIATE>(ip, fp) }
}

handlers! {
    fn binary[T: Int, const OP: usize, const IMMEDIATE: bool, K: Sequel](ip, fp, session, tank) {
        let is_heavy = match BINARY[OP] {
            Binary::Mul | Binary::Div | Binary::Mod => size_of::<T>() > 8,
            Binary::Add | Binary::Sub if T::IS_U256 => false,
            _ => size_of::<T>() > 16,
        };
        if !if is_heavy { operate_apart::<T, OP, IMMEDIATE>(ip, fp) } else { operate::<T, OP, IMMEDIATE>(ip, fp) } {
            return fault(ip, fp, session, tank, Fault::Arithmetic);
        }
        K::run(ip.next(), fp, session, tank)
    }

    fn compare[T: Int, const TEST: usize, const IMMEDIATE: bool](ip, fp, session, tank) {
        let right = if IMMEDIATE { T::from_word(ip.imm) } else { T::load(fp, ip.c) };
        fp.set(ip.a, u64::from(COMPARISON[TEST].holds(T::load(fp, ip.b), right)));
        next!(ip.next(), fp, session, tank)
    }

    fn branch[T: Int, const TEST: usize, const IMMEDIATE: bool, K: Sequel](ip, fp, session, tank) {
        let right = if IMMEDIATE { T::from_word(ip.imm) } else { T::load(fp, ip.imm as u32) };
        jump_if!(K, COMPARISON[TEST].holds(T::load(fp, ip.a), right), ip, fp, session, tank)
    }

    fn cast[From: Int, To: Int](ip, fp, session, tank) {
        let Some(result) = convert::<To>(fp.get::<From>(ip.b).widen()) else { return fault(ip, fp, session, tank, Fault::Arithmetic) };
        result.store(fp, ip.a);
        next!(ip.next(), fp, session, tank)
    }
}
