//! The Ristretto255 group and its scalar field.

use curve25519_dalek as dalek;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoPoint};
use curve25519_dalek::traits::{Identity, VartimeMultiscalarMul};
use std::ops::{Add, Mul, Neg, Sub};

/// An integer modulo the group's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar(dalek::Scalar);

impl Scalar {
    /// Reads 32 little-endian bytes that are already reduced.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Option::from(dalek::Scalar::from_canonical_bytes(bytes.try_into().ok()?)).map(Self)
    }

    /// Reduces a 256-bit little-endian integer.
    pub fn reduce(bytes: &[u8; 32]) -> Self {
        Self(dalek::Scalar::from_bytes_mod_order(*bytes))
    }

    /// Reduces a 512-bit little-endian integer.
    pub fn reduce_wide(bytes: &[u8; 64]) -> Self {
        Self(dalek::Scalar::from_bytes_mod_order_wide(bytes))
    }

    /// The multiplicative inverse; zero for zero.
    pub fn invert(self) -> Self {
        Self(self.0.invert())
    }

    /// The little-endian encoding.
    pub fn to_bytes(self) -> [u8; 32] {
        self.0.to_bytes()
    }
}

impl From<u128> for Scalar {
    fn from(value: u128) -> Self {
        Self(value.into())
    }
}

/// An element of the group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point(pub(crate) RistrettoPoint);

impl Point {
    /// The neutral element.
    pub fn identity() -> Self {
        Self(RistrettoPoint::identity())
    }

    /// Reads a canonical 32-byte encoding.
    pub fn decompress(bytes: &[u8]) -> Option<Self> {
        CompressedRistretto::from_slice(bytes)
            .ok()?
            .decompress()
            .map(Self)
    }

    /// The canonical encoding.
    pub fn compress(&self) -> [u8; 32] {
        self.0.compress().to_bytes()
    }

    /// Maps uniform bytes to a point of unknown logarithm.
    pub fn from_uniform_bytes(bytes: &[u8; 64]) -> Self {
        Self(RistrettoPoint::from_uniform_bytes(bytes))
    }

    /// `scalar` times the base point.
    pub fn base_times(scalar: Scalar) -> Self {
        Self(RistrettoPoint::mul_base(&scalar.0))
    }

    /// `scalar` times this point, plus `base_scalar` times the base point.
    pub fn times_plus_base(&self, scalar: Scalar, base_scalar: Scalar) -> Self {
        Self(RistrettoPoint::vartime_double_scalar_mul_basepoint(
            &scalar.0,
            &self.0,
            &base_scalar.0,
        ))
    }

    /// The sum of each point times its scalar.
    pub fn linear_combination(terms: &[(Point, Scalar)]) -> Self {
        let scalars = terms.iter().map(|(_, scalar)| &scalar.0);
        Self(RistrettoPoint::vartime_multiscalar_mul(
            scalars,
            terms.iter().map(|(point, _)| &point.0),
        ))
    }
}

macro_rules! forward_operators {
    ($wrapper:ident: $($operator:ident $method:ident),*) => {
        $(impl $operator for $wrapper {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        })*
        impl Neg for $wrapper {
            type Output = Self;
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }
    };
}
forward_operators!(Scalar: Add add, Sub sub, Mul mul);
forward_operators!(Point: Add add, Sub sub);
