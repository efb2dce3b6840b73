//! The sets that can be computed in, and their elements.

use ark_bls12_381 as bls;
use ark_bn254 as bn;
use ark_ec::PrimeGroup;
use ark_ff::{AdditiveGroup, Field, PrimeField};
use num_bigint::BigUint;

/// A pairing-friendly curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    /// BLS12-381.
    Bls12381,
    /// BN254, also called alt_bn128.
    Bn254,
}

/// A set whose elements can be computed with. A target group is held in its curve's `Fq12`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Set {
    /// A curve's scalar field.
    Fr(Curve),
    /// The base field of BN254.
    Bn254Fq,
    /// The degree-12 extension of a curve's base field.
    Fq12(Curve),
    /// A curve's first source group.
    G1(Curve),
    /// A curve's second source group.
    G2(Curve),
}

/// An element of one of the [`Set`]s.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Element(Value);

/// The large variants are boxed, so that a store of scalars stays small.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Value {
    BlsFr(bls::Fr),
    BlsFq12(Box<bls::Fq12>),
    BlsG1(Box<bls::G1Projective>),
    BlsG2(Box<bls::G2Projective>),
    BnFr(bn::Fr),
    BnFq(bn::Fq),
    BnFq12(Box<bn::Fq12>),
    BnG1(Box<bn::G1Projective>),
    BnG2(Box<bn::G2Projective>),
}

/// An arkworks type that an [`Element`] can hold.
pub(super) trait Held: Sized {
    fn into_element(self) -> Element;
    fn within(element: &Element) -> Option<&Self>;
}

macro_rules! held_types {
    ($($variant:ident: $held:ty = $set:expr;)*) => {
        $(impl Held for $held {
            fn into_element(self) -> Element {
                Element(Value::$variant(self.into()))
            }

            fn within(element: &Element) -> Option<&Self> {
                match &element.0 {
                    Value::$variant(value) => Some(value),
                    _ => None,
                }
            }
        })*

        impl Element {
            /// The set that the element belongs to.
            pub fn set(&self) -> Set {
                match self.0 {
                    $(Value::$variant(_) => $set,)*
                }
            }
        }
    };
}

// Coherence cannot tell the curves' aliases apart, so the groups are spelled out.
held_types! {
    BlsFr: bls::Fr = Set::Fr(Curve::Bls12381);
    BlsFq12: bls::Fq12 = Set::Fq12(Curve::Bls12381);
    BlsG1: ark_ec::short_weierstrass::Projective<bls::g1::Config> = Set::G1(Curve::Bls12381);
    BlsG2: ark_ec::short_weierstrass::Projective<bls::g2::Config> = Set::G2(Curve::Bls12381);
    BnFr: bn::Fr = Set::Fr(Curve::Bn254);
    BnFq: bn::Fq = Set::Bn254Fq;
    BnFq12: bn::Fq12 = Set::Fq12(Curve::Bn254);
    BnG1: ark_ec::short_weierstrass::Projective<bn::g1::Config> = Set::G1(Curve::Bn254);
    BnG2: ark_ec::short_weierstrass::Projective<bn::g2::Config> = Set::G2(Curve::Bn254);
}

/// Evaluates one expression with `$T` standing for the arkworks type of `$set`, or one for fields and one for groups.
macro_rules! with_type {
    ($set:expr, $T:ident => $any:expr) => {
        with_type!($set, $T => field: $any, group: $any)
    };
    ($set:expr, $T:ident => field: $field:expr, group: $group:expr) => {{
        use $crate::algebra::element::{Curve::*, Set};
        match $set {
            Set::Fr(Bls12381) => with_type!(@arm $T = ark_bls12_381::Fr, $field),
            Set::Fq12(Bls12381) => with_type!(@arm $T = ark_bls12_381::Fq12, $field),
            Set::G1(Bls12381) => with_type!(@arm $T = ark_bls12_381::G1Projective, $group),
            Set::G2(Bls12381) => with_type!(@arm $T = ark_bls12_381::G2Projective, $group),
            Set::Fr(Bn254) => with_type!(@arm $T = ark_bn254::Fr, $field),
            Set::Bn254Fq => with_type!(@arm $T = ark_bn254::Fq, $field),
            Set::Fq12(Bn254) => with_type!(@arm $T = ark_bn254::Fq12, $field),
            Set::G1(Bn254) => with_type!(@arm $T = ark_bn254::G1Projective, $group),
            Set::G2(Bn254) => with_type!(@arm $T = ark_bn254::G2Projective, $group),
        }
    }};
    (@arm $T:ident = $held:ty, $body:expr) => {{
        #[allow(dead_code, reason = "an expression need not name the type")]
        type $T = $held;
        $body
    }};
}
pub(super) use with_type;

impl Set {
    /// The curve that the set belongs to.
    pub fn curve(self) -> Curve {
        match self {
            Set::Bn254Fq => Curve::Bn254,
            Set::Fr(curve) | Set::Fq12(curve) | Set::G1(curve) | Set::G2(curve) => curve,
        }
    }

    /// Bytes in one coordinate over the prime field, and such coordinates in a field element or in a point's x.
    pub(super) fn dimensions(self) -> (usize, usize) {
        let base = if self.curve() == Curve::Bls12381 {
            48
        } else {
            32
        };
        match self {
            Set::Fr(_) => (32, 1),
            Set::Bn254Fq | Set::G1(_) => (base, 1),
            Set::G2(_) => (base, 2),
            Set::Fq12(_) => (base, 12),
        }
    }

    /// Bytes that an element takes in memory, with points in projective coordinates.
    pub fn memory_size(self) -> usize {
        let (bytes, degree) = self.dimensions();
        let is_point = matches!(self, Set::G1(_) | Set::G2(_));
        let coordinates = if is_point { 3 } else { 1 };
        bytes * degree * coordinates
    }

    /// The number of elements, little-endian.
    pub fn order(self) -> Vec<u8> {
        fn size<F: Field>() -> BigUint {
            let characteristic: BigUint = F::BasePrimeField::MODULUS.into();
            characteristic.pow(F::extension_degree() as u32)
        }
        with_type!(self, T => field: size::<T>(), group: size::<<T as PrimeGroup>::ScalarField>())
            .to_bytes_le()
    }

    /// A field's zero, or a group's point at infinity.
    pub fn zero(self) -> Element {
        with_type!(self, T => T::ZERO.into_element())
    }

    /// A field's one, or a group's generator.
    pub fn one(self) -> Element {
        with_type!(self, T => field: T::ONE.into_element(), group: T::generator().into_element())
    }

    /// An integer as an element of a field.
    pub fn integer(self, value: u64) -> Option<Element> {
        with_type!(self, T => field: Some(T::from(value).into_element()), group: None)
    }
}
