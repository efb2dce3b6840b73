//! ECDSA over secp256k1 and P-256. Keys are read in any form and written uncompressed.

use super::wire::{Malformed, wire_bytes};
use crate::hash::HashValue;
use k256::{
    ecdsa::signature::{Verifier, hazmat::PrehashVerifier},
    elliptic_curve::PrimeField,
};

const UNCOMPRESSED: u8 = 4;

/// A point on secp256k1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Secp256k1PublicKey([u8; 65]);

impl Secp256k1PublicKey {
    /// Reads a compressed, uncompressed or hybrid SEC 1 point, or two bare coordinates.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        let malformed = Malformed("secp256k1 public key");
        let sec1 = match (bytes.len(), bytes) {
            (33, [2 | 3, ..]) | (65, [UNCOMPRESSED, ..]) => bytes.to_vec(),
            (64, _) => [&[UNCOMPRESSED], bytes].concat(),
            (65, [tag @ (6 | 7), .., last]) if tag & 1 == last & 1 => {
                [&[UNCOMPRESSED], &bytes[1..]].concat()
            }
            _ => return Err(malformed),
        };
        let key = k256::ecdsa::VerifyingKey::from_sec1_bytes(&sec1).map_err(|_| malformed)?;
        key.to_encoded_point(false)
            .as_bytes()
            .try_into()
            .map(Self)
            .map_err(|_| malformed)
    }

    /// The uncompressed point.
    pub fn to_bytes(&self) -> [u8; 65] {
        self.0
    }
}

/// Two scalars below the order of secp256k1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Secp256k1Signature([u8; 64]);

impl Secp256k1Signature {
    /// Reads `r` and `s`. A zero or a high `s` passes here, and fails to verify.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        let is_scalar = |half: &[u8; 32]| k256::Scalar::from_repr((*half).into()).is_some().into();
        let pair = <[u8; 64]>::try_from(bytes)
            .ok()
            .filter(|pair| pair.as_chunks().0.iter().all(is_scalar));
        pair.map(Self).ok_or(Malformed("secp256k1 signature"))
    }

    /// `r` and `s`, big-endian.
    pub fn to_bytes(&self) -> [u8; 64] {
        self.0
    }

    /// Whether `key` signed the SHA3-256 of `message`, with a low `s`.
    pub fn verify(&self, message: &[u8], key: &Secp256k1PublicKey) -> bool {
        let Ok(signature) = k256::ecdsa::Signature::from_slice(&self.0) else {
            return false;
        };
        let Ok(key) = k256::ecdsa::VerifyingKey::from_sec1_bytes(&key.0) else {
            return false;
        };
        signature.normalize_s().is_none()
            && key
                .verify_prehash(&HashValue::sha3_256(message).0, &signature)
                .is_ok()
    }
}

/// A point on P-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Secp256r1PublicKey([u8; 65]);

impl Secp256r1PublicKey {
    /// Reads a SEC 1 point.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        let malformed = Malformed("P-256 public key");
        let key = p256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).map_err(|_| malformed)?;
        key.to_encoded_point(false)
            .as_bytes()
            .try_into()
            .map(Self)
            .map_err(|_| malformed)
    }

    /// The uncompressed point.
    pub fn to_bytes(&self) -> [u8; 65] {
        self.0
    }
}

/// Two non-zero scalars of P-256, with a low `s`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Secp256r1Signature([u8; 64]);

impl Secp256r1Signature {
    /// Reads `r` and `s`. Aptos wants `s` below (n - 1) / 2, which refuses one value that is usually called low.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        let malformed = Malformed("P-256 signature");
        let signature = p256::ecdsa::Signature::from_slice(bytes).map_err(|_| malformed)?;
        let half_order = -p256::Scalar::TWO_INV;
        if *signature.s() >= half_order {
            return Err(malformed);
        }
        bytes.try_into().map(Self).map_err(|_| malformed)
    }

    /// `r` and `s`, big-endian.
    pub fn to_bytes(&self) -> [u8; 64] {
        self.0
    }

    /// Whether `key` signed the SHA-256 of `message`.
    pub fn verify(&self, message: &[u8], key: &Secp256r1PublicKey) -> bool {
        let Ok(signature) = p256::ecdsa::Signature::from_slice(&self.0) else {
            return false;
        };
        p256::ecdsa::VerifyingKey::from_sec1_bytes(&key.0)
            .and_then(|key| key.verify(message, &signature))
            .is_ok()
    }
}

wire_bytes!(
    Secp256k1PublicKey,
    Secp256k1Signature,
    Secp256r1PublicKey,
    Secp256r1Signature
);
