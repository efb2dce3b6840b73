//! ECDSA public-key recovery on secp256k1.

use secp256k1::ecdsa::{RecoverableSignature, RecoveryId};
use secp256k1::{Message, SECP256K1};

/// The argument that could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    /// The digest is not 32 bytes.
    Digest,
    /// The recovery id is over 3.
    RecoveryId,
    /// The signature is not two reduced 32-byte scalars.
    Signature,
}

/// A digest and a signature of it. A zero r or s and a high s are all well-formed.
pub struct SignedDigest {
    digest: Message,
    signature: RecoverableSignature,
}

impl SignedDigest {
    /// Reads the arguments, and names the first that is malformed.
    pub fn parse(digest: &[u8], recovery_id: u8, signature: &[u8]) -> Result<Self, Malformed> {
        let digest = Message::from_digest_slice(digest).map_err(|_| Malformed::Digest)?;
        let id = RecoveryId::try_from(i32::from(recovery_id)).map_err(|_| Malformed::RecoveryId)?;
        let signature =
            RecoverableSignature::from_compact(signature, id).map_err(|_| Malformed::Signature)?;
        Ok(Self { digest, signature })
    }

    /// The signer's key, as big-endian x and y.
    pub fn recover(&self) -> Option<[u8; 64]> {
        let [_tag, coordinates @ ..] = SECP256K1
            .recover_ecdsa(&self.digest, &self.signature)
            .ok()?
            .serialize_uncompressed();
        Some(coordinates)
    }
}
