//! Ed25519 with strict verification, and its k-of-n form.

use curve25519_dalek::{Scalar, constants::EIGHT_TORSION};
use ed25519_dalek::Verifier;
use std::sync::LazyLock;

/// Bytes in a public key.
pub const KEY_BYTES: usize = 32;
/// Bytes in a signature.
pub const SIGNATURE_BYTES: usize = 64;
/// The most keys that a [`MultiKey`] can hold.
pub const MAX_KEYS: usize = 32;

/// A point on the curve, perhaps of small order.
pub struct PublicKey(ed25519_dalek::VerifyingKey);

impl PublicKey {
    /// Decompresses a key. An unreduced y coordinate is accepted.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        ed25519_dalek::VerifyingKey::try_from(bytes).ok().map(Self)
    }

    /// Whether the key lies in the 8-torsion, where no signature verifies.
    pub fn has_small_order(&self) -> bool {
        self.0.is_weak()
    }

    /// Verifies without the cofactor, refusing a key or an R of small order.
    pub fn verifies(&self, message: &[u8], signature: &Signature) -> bool {
        // A signature verifies only if R is in its canonical form, so that need not be decompressed to tell its order.
        static SMALL_ORDER: LazyLock<[[u8; 32]; 8]> =
            LazyLock::new(|| EIGHT_TORSION.map(|point| point.compress().0));
        !self.has_small_order()
            && !SMALL_ORDER.contains(signature.0.r_bytes())
            && self.0.verify(message, &signature.0).is_ok()
    }
}

/// A signature whose scalar is reduced. Its R is not looked at until it is verified.
pub struct Signature(ed25519_dalek::Signature);

impl Signature {
    /// Reads R and s.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let signature = ed25519_dalek::Signature::from_slice(bytes).ok()?;
        bool::from(Scalar::from_canonical_bytes(*signature.s_bytes()).is_some())
            .then_some(Self(signature))
    }
}

/// Up to [`MAX_KEYS`] keys, of which a threshold must sign.
pub struct MultiKey {
    keys: Vec<PublicKey>,
    threshold: usize,
}

impl MultiKey {
    /// Whether `bytes` are whole keys followed by a threshold byte that they can meet.
    pub fn is_well_formed(bytes: &[u8]) -> bool {
        Self::split(bytes).is_some()
    }

    /// Decompresses every key.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (keys, threshold) = Self::split(bytes)?;
        let keys = keys
            .iter()
            .map(|key| PublicKey::parse(key))
            .collect::<Option<_>>()?;
        Some(Self { keys, threshold })
    }

    fn split(bytes: &[u8]) -> Option<(&[[u8; KEY_BYTES]], usize)> {
        let (keys, &[threshold]) = bytes.as_chunks() else {
            return None;
        };
        let threshold = usize::from(threshold);
        (keys.len() <= MAX_KEYS && (1..=keys.len()).contains(&threshold))
            .then_some((keys, threshold))
    }

    /// Whether enough keys signed. Every signature given must be valid, even those beyond the threshold.
    pub fn verifies(&self, message: &[u8], signature: &MultiSignature) -> bool {
        signature.0.len() >= self.threshold
            && signature.0.iter().rev().all(|(signer, signature)| {
                self.keys
                    .get(*signer)
                    .is_some_and(|key| key.verifies(message, signature))
            })
    }
}

/// Signatures, each with the position of its key.
pub struct MultiSignature(Vec<(usize, Signature)>);

impl MultiSignature {
    /// Reads signatures followed by a 4-byte bitmap of signers, whose highest bit is key 0.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (signatures, bitmap) = bytes.as_chunks::<SIGNATURE_BYTES>();
        let bitmap = u32::from_be_bytes(bitmap.try_into().ok()?).reverse_bits();
        if bitmap == 0 || bitmap.count_ones() as usize != signatures.len() {
            return None;
        }
        let signers = (0..MAX_KEYS).filter(|signer| bitmap >> signer & 1 == 1);
        let signed = signers
            .zip(signatures)
            .map(|(signer, bytes)| Some((signer, Signature::parse(bytes)?)));
        signed.collect::<Option<_>>().map(Self)
    }
}
