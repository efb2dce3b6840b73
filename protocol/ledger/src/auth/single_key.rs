//! A key or a signature of any scheme.

use super::ecdsa::{Secp256k1PublicKey, Secp256k1Signature, Secp256r1PublicKey};
use super::ed25519::{Ed25519PublicKey, Ed25519Signature};
use super::keyless::{FederatedKeylessPublicKey, KeylessPublicKey, KeylessSignature};
use super::slh_dsa::{SlhDsaPublicKey, SlhDsaSignature};
use super::webauthn::WebAuthnAssertion;
use serde::{Deserialize, Serialize};

/// One public key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AnyPublicKey {
    /// An Ed25519 key.
    Ed25519(Ed25519PublicKey),
    /// A secp256k1 key.
    Secp256k1Ecdsa(Secp256k1PublicKey),
    /// A passkey.
    Secp256r1Ecdsa(Secp256r1PublicKey),
    /// An OpenID identity.
    Keyless(KeylessPublicKey),
    /// An OpenID identity at a provider that the validators do not watch.
    FederatedKeyless(FederatedKeylessPublicKey),
    /// A hash-based key.
    SlhDsa(SlhDsaPublicKey),
}

/// One signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AnySignature {
    /// By an Ed25519 key.
    Ed25519(Ed25519Signature),
    /// By a secp256k1 key.
    Secp256k1Ecdsa(Secp256k1Signature),
    /// By a passkey.
    WebAuthn(Box<WebAuthnAssertion>),
    /// For an OpenID identity.
    Keyless(Box<KeylessSignature>),
    /// By a hash-based key.
    SlhDsa(SlhDsaSignature),
}

impl AnySignature {
    /// Whether `key` signed `message`, which starts with its domain's salt.
    pub fn verify(&self, message: &[u8], key: &AnyPublicKey) -> bool {
        match (key, self) {
            (AnyPublicKey::Ed25519(key), Self::Ed25519(signature)) => {
                signature.verify(message, key)
            }
            (AnyPublicKey::Secp256k1Ecdsa(key), Self::Secp256k1Ecdsa(signature)) => {
                signature.verify(message, key)
            }
            (AnyPublicKey::Secp256r1Ecdsa(key), Self::WebAuthn(assertion)) => {
                assertion.verify(message, key)
            }
            (AnyPublicKey::SlhDsa(key), Self::SlhDsa(signature)) => signature.verify(message, key),
            (
                AnyPublicKey::Keyless(_) | AnyPublicKey::FederatedKeyless(_),
                Self::Keyless(signature),
            ) => {
                // A keyless signature has a domain of its own, in place of the message's.
                message
                    .get(32..)
                    .is_some_and(|value| signature.verify_ephemeral(value))
            }
            _ => false,
        }
    }
}
