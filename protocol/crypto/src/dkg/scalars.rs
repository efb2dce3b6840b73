//! The scalars with which a plain transcript is verified.

use blstrs::Scalar;
use pairing::group::ff::{BatchInvert, Field, PrimeField};

use crate::hash::sha3_512;

/// Hashes `message` to a scalar, under the tag `domain`.
pub(super) fn hash_to_scalar(domain: &[u8], message: &[u8]) -> Scalar {
    let digest = sha3_512(&[&sha3_512(domain)[..], message].concat());
    let radix = Scalar::from(u64::MAX) + Scalar::ONE;
    let (limbs, _) = digest.as_chunks::<8>();
    limbs.iter().rev().fold(Scalar::ZERO, |high, &limb| {
        high * radix + Scalar::from(u64::from_le_bytes(limb))
    })
}

/// `1, base, base², ...`
pub(super) fn powers(base: Scalar) -> impl Iterator<Item = Scalar> {
    std::iter::successors(Some(Scalar::ONE), move |power| Some(power * base))
}

/// Coefficients that sum the values of any polynomial with `threshold` coefficients to zero, and
/// for a random `seed` almost no other values. This is the low-degree test of SCRAPE,
/// <https://eprint.iacr.org/2017/216>.
///
/// The values are those at `ω⁰ .. ω^(shares - 1)` and then at zero, where `ω` generates the least
/// group of roots of unity that has enough points. It needs `1 <= threshold <= shares < 2³²`.
pub(super) fn parity_check(shares: usize, threshold: usize, seed: Scalar) -> Vec<Scalar> {
    let order = shares.next_power_of_two() as u64;
    let root = Scalar::ROOT_OF_UNITY.pow_vartime([(1 << Scalar::S) / order]);
    let inverse_root = root.pow_vartime([order - 1]);

    // The coefficient for x is f(x) / Π(x - y), over all other points y. For x = ωⁱ that product is
    // x^shares · Π(1 - ωᵈ), over all d from -i to shares - 1 - i but zero.
    let ahead = running_products(root, shares);
    let behind = running_products(inverse_root, shares);
    let mut coefficients: Vec<Scalar> = powers(root.pow_vartime([shares as u64]))
        .zip(ahead.iter().rev().zip(&behind))
        .map(|(scale, (ahead, behind))| scale * ahead * behind)
        .collect();
    coefficients.push(powers(root).take(shares).map(|point| -point).product());
    coefficients.iter_mut().batch_invert();

    // f(x) = (x + seed)^degree has a different power of the seed in each term.
    let degree = (shares - threshold) as u64;
    let points = powers(root).take(shares).chain([Scalar::ZERO]);
    for (coefficient, point) in coefficients.iter_mut().zip(points) {
        *coefficient *= (point + seed).pow_vartime([degree]);
    }
    coefficients
}

/// For each `m` below `count`, the product of `1 - baseᵈ` over `d` from 1 to `m`.
fn running_products(base: Scalar, count: usize) -> Vec<Scalar> {
    let mut product = Scalar::ONE;
    let mut products = Vec::with_capacity(count);
    for power in powers(base).skip(1).take(count) {
        products.push(product);
        product *= Scalar::ONE - power;
    }
    products
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parity_check_passes_exactly_the_low_degrees() {
        for shares in 1..=18_usize {
            let order = shares.next_power_of_two() as u64;
            let root = Scalar::ROOT_OF_UNITY.pow_vartime([(1 << 32) / order]);
            for threshold in 1..=shares {
                let check = parity_check(shares, threshold, hash_to_scalar(b"test", b"seed"));
                for degree in 0..=shares {
                    let points = powers(root).take(shares).chain([Scalar::ZERO]);
                    let sum: Scalar = points
                        .zip(&check)
                        .map(|(point, weight)| point.pow_vartime([degree as u64]) * weight)
                        .sum();
                    assert_eq!(
                        sum == Scalar::ZERO,
                        degree < threshold,
                        "{threshold} of {shares}, degree {degree}"
                    );
                }
            }
        }
    }
}
