//! SLH-DSA-SHA2-128s, the hash-based scheme of FIPS 205.

use super::wire::{Malformed, wire_bytes};
use fips205::{
    slh_dsa_sha2_128s::{PublicKey, SIG_LEN},
    traits::{SerDes, Verifier},
};

/// A seed and a root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlhDsaPublicKey([u8; 32]);

impl SlhDsaPublicKey {
    /// Reads any 32 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        bytes
            .try_into()
            .map(Self)
            .map_err(|_| Malformed("SLH-DSA public key"))
    }

    /// The seed and the root.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0
    }
}

/// A signature of 7,856 bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SlhDsaSignature(Box<[u8; SIG_LEN]>);

impl SlhDsaSignature {
    /// Reads any bytes of the right length.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        bytes
            .to_vec()
            .try_into()
            .map(Self)
            .map_err(|_| Malformed("SLH-DSA signature"))
    }

    /// The signature.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_vec()
    }

    /// Whether `key` signed `message`, with an empty context.
    pub fn verify(&self, message: &[u8], key: &SlhDsaPublicKey) -> bool {
        PublicKey::try_from_bytes(&key.0).is_ok_and(|key| key.verify(message, &self.0, &[]))
    }
}

wire_bytes!(SlhDsaPublicKey, SlhDsaSignature);
