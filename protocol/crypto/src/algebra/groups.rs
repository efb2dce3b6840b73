//! Operations across sets: scalar multiplication, pairings and hashing to a group.
//!
//! BLS12-381 points that are off the curve can be decoded, and on those the group law does not hold.
//! A faster algorithm here could therefore change results, though it agreed on every proper point.

use super::element::{Curve, Element, Held, Set, with_type};
use ark_bls12_381::{self as bls, Bls12_381};
use ark_bn254::{self as bn, Bn254};
use ark_ec::hashing::HashToCurve;
use ark_ec::hashing::curve_maps::wb::{WBConfig, WBMap};
use ark_ec::hashing::map_to_curve_hasher::MapToCurveBasedHasher;
use ark_ec::pairing::Pairing;
use ark_ec::short_weierstrass::Projective;
use ark_ec::{CurveGroup, PrimeGroup, VariableBaseMSM};
use ark_ff::field_hashers::DefaultFieldHasher;
use ark_ff::{BigInteger256, CyclotomicMultSubgroup, Field, PrimeField};
use std::sync::OnceLock;

fn all_within<T: Held + Copy>(elements: &[&Element]) -> Option<Vec<T>> {
    elements
        .iter()
        .map(|element| T::within(element).copied())
        .collect()
}

fn all_affine<G: Held + CurveGroup>(points: &[&Element]) -> Option<Vec<G::Affine>> {
    Some(G::normalize_batch(&all_within::<G>(points)?))
}

/// Whether `x` is in the subgroup of order q^4 - q^2 + 1, which holds the target group and where squaring is cheap.
fn is_cyclotomic<F: Field>(x: &F) -> bool {
    !x.is_zero() && x.frobenius_map(4) * x == x.frobenius_map(2)
}

fn power<F: CyclotomicMultSubgroup>(x: &F, exponent: BigInteger256) -> F {
    if is_cyclotomic(x) {
        x.cyclotomic_exp(exponent)
    } else {
        x.pow(exponent)
    }
}

impl Element {
    /// A point times `scalar`, or an `Fq12` element to the power of it.
    pub fn scaled(&self, scalar: &Self) -> Option<Self> {
        let scalar = match self.set().curve() {
            Curve::Bls12381 => bls::Fr::within(scalar)?.into_bigint(),
            Curve::Bn254 => bn::Fr::within(scalar)?.into_bigint(),
        };
        match self.set() {
            Set::Fq12(Curve::Bls12381) => {
                Some(power(bls::Fq12::within(self)?, scalar).into_element())
            }
            Set::Fq12(Curve::Bn254) => Some(power(bn::Fq12::within(self)?, scalar).into_element()),
            set => {
                with_type!(set, T => field: None, group: Some(T::within(self)?.mul_bigint(scalar).into_element()))
            }
        }
    }

    /// Whether this is an `Fq12` element of the pairing's target group.
    pub fn is_in_target_group(&self) -> bool {
        fn order_divides<F: CyclotomicMultSubgroup>(x: &F, order: BigInteger256) -> bool {
            is_cyclotomic(x) && x.cyclotomic_exp(order).is_one()
        }
        bls::Fq12::within(self).is_some_and(|x| order_divides(x, bls::Fr::MODULUS))
            || bn::Fq12::within(self).is_some_and(|x| order_divides(x, bn::Fr::MODULUS))
    }
}

impl Set {
    /// The sum of each point times its scalar.
    pub fn linear_combination(self, points: &[&Element], scalars: &[&Element]) -> Option<Element> {
        with_type!(self, T =>
            field: None,
            group: T::msm(&all_affine::<T>(points)?, &all_within(scalars)?).ok().map(T::into_element))
    }

    /// Hashes to a BLS12-381 group by the `XMD:SHA-256_SSWU_RO_` suite of RFC 9380.
    pub fn hash_to(self, domain: &[u8], message: &[u8]) -> Option<Element> {
        fn hash<C: WBConfig>(domain: &[u8], message: &[u8]) -> Option<Projective<C>> {
            type Suite<C> = MapToCurveBasedHasher<
                Projective<C>,
                DefaultFieldHasher<sha2::Sha256, 128>,
                WBMap<C>,
            >;
            Suite::<C>::new(domain)
                .and_then(|suite| suite.hash(message))
                .ok()
                .map(Projective::from)
        }
        match self {
            Set::G1(Curve::Bls12381) => {
                hash::<bls::g1::Config>(domain, message).map(Held::into_element)
            }
            Set::G2(Curve::Bls12381) => {
                hash::<bls::g2::Config>(domain, message).map(Held::into_element)
            }
            _ => None,
        }
    }
}

impl Curve {
    /// The product of the pairings of each G1 point with its G2 point.
    pub fn pair(self, firsts: &[&Element], seconds: &[&Element]) -> Option<Element> {
        fn product<P>(firsts: &[&Element], seconds: &[&Element]) -> Option<Element>
        where
            P: Pairing<G1: Held, G2: Held, TargetField: Held>,
        {
            let looped =
                P::multi_miller_loop(all_affine::<P::G1>(firsts)?, all_affine::<P::G2>(seconds)?);
            Some(P::final_exponentiation(looped)?.0.into_element())
        }
        match self {
            _ if firsts.len() != seconds.len() => None,
            Curve::Bls12381 => product::<Bls12_381>(firsts, seconds),
            Curve::Bn254 => product::<Bn254>(firsts, seconds),
        }
    }

    /// The pairing of the source groups' generators.
    pub fn target_generator(self) -> Option<Element> {
        static GENERATORS: [OnceLock<Option<Element>>; 2] = [OnceLock::new(), OnceLock::new()];
        GENERATORS[self as usize]
            .get_or_init(|| self.pair(&[&Set::G1(self).one()], &[&Set::G2(self).one()]))
            .clone()
    }
}
