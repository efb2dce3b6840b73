//! Ed25519, alone and k-of-n.

use super::bitmap;
use super::wire::{Malformed, wire_bytes};
use curve25519_dalek::Scalar;
use ed25519_dalek::{Signature, VerifyingKey};

const MAX_KEYS: usize = 32;

/// A point on the curve, kept as it was written: an unreduced encoding hashes to another account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ed25519PublicKey(pub(crate) [u8; 32]);

impl Ed25519PublicKey {
    /// Reads a compressed point. One of small order passes here, and fails every signature.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        VerifyingKey::try_from(bytes)
            .map(|key| Self(key.to_bytes()))
            .map_err(|_| Malformed("Ed25519 public key"))
    }

    /// Takes the caller's word that these bytes are a point, which saves a square root. If they are not, every
    /// signature fails.
    pub fn assume_point(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The compressed point.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0
    }
}

/// A signature whose scalar is reduced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ed25519Signature(pub(crate) [u8; 64]);

impl Ed25519Signature {
    /// Reads a point and a scalar.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        let is_reduced = |signature: &Signature| {
            Scalar::from_canonical_bytes(*signature.s_bytes())
                .is_some()
                .into()
        };
        let signature = Signature::from_slice(bytes).ok().filter(is_reduced);
        signature
            .map(|signature| Self(signature.to_bytes()))
            .ok_or(Malformed("Ed25519 signature"))
    }

    /// Takes the caller's word that the scalar is reduced. If it is not, the signature fails.
    pub fn assume_reduced(bytes: [u8; 64]) -> Self {
        Self(bytes)
    }

    /// The point and the scalar.
    pub fn to_bytes(&self) -> [u8; 64] {
        self.0
    }

    /// Whether `key` signed `message`, by the strict rules: no point of small order, no cofactor.
    pub fn verify(&self, message: &[u8], key: &Ed25519PublicKey) -> bool {
        VerifyingKey::from_bytes(&key.0)
            .and_then(|key| key.verify_strict(message, &Signature::from(self.0)))
            .is_ok()
    }
}

/// Up to 32 keys, and how many of them must sign.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MultiEd25519PublicKey {
    keys: Vec<Ed25519PublicKey>,
    threshold: u8,
}

impl MultiEd25519PublicKey {
    /// Reads the keys, then a byte with the threshold.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        match bytes.as_chunks::<32>() {
            (keys, &[threshold])
                if keys.len() <= MAX_KEYS && (1..=keys.len()).contains(&threshold.into()) =>
            {
                let keys = keys
                    .iter()
                    .map(|key| Ed25519PublicKey::from_bytes(key))
                    .collect::<Result<_, _>>()?;
                Ok(Self { keys, threshold })
            }
            _ => Err(Malformed("multi-Ed25519 public key")),
        }
    }

    /// The keys, then the threshold.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.keys
            .iter()
            .flat_map(|key| key.0)
            .chain([self.threshold])
            .collect()
    }
}

/// Signatures, and a bitmap of whose they are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MultiEd25519Signature {
    signatures: Vec<Ed25519Signature>,
    signers: [u8; 4],
}

impl MultiEd25519Signature {
    /// Reads the signatures, then four bytes with a bit set for each.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        match bytes.as_chunks::<64>() {
            (signatures, &[a, b, c, d])
                if bitmap::is_quorum(&[a, b, c, d], MAX_KEYS, signatures.len(), 1) =>
            {
                let signatures = signatures
                    .iter()
                    .map(|signature| Ed25519Signature::from_bytes(signature));
                Ok(Self {
                    signatures: signatures.collect::<Result<_, _>>()?,
                    signers: [a, b, c, d],
                })
            }
            _ => Err(Malformed("multi-Ed25519 signature")),
        }
    }

    /// The signatures, then the bitmap.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.signatures
            .iter()
            .flat_map(|signature| signature.0)
            .chain(self.signers)
            .collect()
    }

    /// Whether enough of the keys signed `message`. One wrong signature spoils the rest, even if it is not needed.
    pub fn verify(&self, message: &[u8], key: &MultiEd25519PublicKey) -> bool {
        let mut signed = bitmap::ones(&self.signers).zip(&self.signatures);
        self.is_quorum_of(key)
            && signed.all(|(at, signature)| signature.verify(message, &key.keys[at]))
    }

    pub(super) fn is_quorum_of(&self, key: &MultiEd25519PublicKey) -> bool {
        bitmap::is_quorum(
            &self.signers,
            key.keys.len(),
            self.signatures.len(),
            key.threshold,
        )
    }

    pub(super) fn count(&self) -> usize {
        self.signatures.len()
    }
}

wire_bytes!(
    Ed25519PublicKey,
    Ed25519Signature,
    MultiEd25519PublicKey,
    MultiEd25519Signature
);
