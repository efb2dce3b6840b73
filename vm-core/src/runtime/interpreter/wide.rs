//! Arithmetic on `u256`. Programs use it for the room, so most operands are far narrower.

use ethnum::U256;
use ruint::algorithms::div::{div_nx1, div_nx2};

/// In halves, so that it stays in registers.
#[inline(always)]
pub(super) fn add(left: U256, right: U256) -> Option<U256> {
    let (low, carry) = left.low().overflowing_add(*right.low());
    Some(U256::from_words(
        left.high()
            .checked_add(*right.high())?
            .checked_add(carry.into())?,
        low,
    ))
}

#[inline(always)]
pub(super) fn subtract(left: U256, right: U256) -> Option<U256> {
    let (low, borrow) = left.low().overflowing_sub(*right.low());
    Some(U256::from_words(
        left.high()
            .checked_sub(*right.high())?
            .checked_sub(borrow.into())?,
        low,
    ))
}

#[inline(always)]
pub(super) fn multiply(left: U256, right: U256) -> Option<U256> {
    match (left.into_words(), right.into_words()) {
        ((0, left), (0, right)) => Some(U256::new(left).wrapping_mul(U256::new(right))),
        _ => left.checked_mul(right),
    }
}

/// The quotient, or with `REMAINDER` the remainder.
#[inline(always)]
pub(super) fn divide<const REMAINDER: bool>(dividend: U256, divisor: U256) -> Option<U256> {
    let ((high, low), (0, divisor @ 1..)) = (dividend.into_words(), divisor.into_words()) else {
        return if REMAINDER {
            dividend.checked_rem(divisor)
        } else {
            dividend.checked_div(divisor)
        };
    };
    if high == 0 {
        return Some(U256::new(if REMAINDER {
            low % divisor
        } else {
            low / divisor
        }));
    }
    let mut limbs = [
        low as u64,
        (low >> 64) as u64,
        high as u64,
        (high >> 64) as u64,
    ];
    // SAFETY: the last limb that is passed is not zero, and the divisor has exactly one limb or exactly two.
    let remainder = unsafe {
        match (u64::try_from(divisor), limbs[3]) {
            (Ok(divisor), 0) => div_nx1(&mut limbs[..3], divisor).into(),
            (Ok(divisor), _) => div_nx1(&mut limbs, divisor).into(),
            (Err(_), 0) => div_nx2(&mut limbs[..3], divisor),
            (Err(_), _) => div_nx2(&mut limbs, divisor),
        }
    };
    let half = |at: usize| u128::from(limbs[at + 1]) << 64 | u128::from(limbs[at]);
    Some(if REMAINDER {
        U256::new(remainder)
    } else {
        U256::from_words(half(2), half(0))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn numbers() -> impl Strategy<Value = U256> {
        let half = || prop_oneof![any::<u128>(), Just(0), Just(u128::MAX), Just(1 << 127)];
        (half(), half(), 0..256_u32)
            .prop_map(|(high, low, shift)| U256::from_words(high, low) >> shift)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn the_short_cuts_agree_with_full_width_arithmetic(left in numbers(), right in numbers()) {
            prop_assert_eq!(add(left, right), left.checked_add(right));
            prop_assert_eq!(subtract(left, right), left.checked_sub(right));
            prop_assert_eq!(multiply(left, right), left.checked_mul(right));
            prop_assert_eq!(divide::<false>(left, right), left.checked_div(right));
            prop_assert_eq!(divide::<true>(left, right), left.checked_rem(right));
        }
    }
}
