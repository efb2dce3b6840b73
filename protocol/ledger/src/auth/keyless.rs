//! Accounts that belong to an OpenID identity. A short-lived key signs the transaction, and a certificate ties that
//! key to the identity. Only the signature is checked here: the certificate needs the chain's state.

use super::ecdsa::Secp256r1PublicKey;
use super::ed25519::{Ed25519PublicKey, Ed25519Signature};
use super::webauthn::WebAuthnAssertion;
use crate::codec::encode;
use crate::hash::Domain;
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};

/// An identity at a provider.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeylessPublicKey {
    /// The provider's `iss`.
    pub iss_val: String,
    /// A commitment to the user and the application.
    #[serde(with = "serde_bytes")]
    pub idc: Vec<u8>,
}

/// An identity at a provider whose keys an account publishes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FederatedKeylessPublicKey {
    /// That account.
    pub jwk_addr: Address,
    /// The identity.
    pub pk: KeylessPublicKey,
}

/// A short-lived key's signature, with its certificate.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeylessSignature {
    /// Ties the key to the identity.
    pub cert: EphemeralCertificate,
    /// The token's header, which names the provider's key.
    pub jwt_header_json: String,
    /// When the short-lived key expires.
    pub exp_date_secs: u64,
    /// The short-lived key.
    pub ephemeral_pubkey: EphemeralPublicKey,
    /// Its signature over the transaction and the proof.
    pub ephemeral_signature: EphemeralSignature,
}

impl KeylessSignature {
    /// What the short-lived key signs for the value with this BCS. It covers the proof, which is malleable.
    pub fn signing_message(cert: &EphemeralCertificate, value: &[u8]) -> Option<Vec<u8>> {
        static DOMAIN: Domain = Domain::new("TransactionAndProof");
        let proof = match cert {
            EphemeralCertificate::ZeroKnowledgeSig(certificate) => Some(&certificate.proof),
            EphemeralCertificate::OpenIdSig(_) => None,
        };
        Some([&DOMAIN.salt()[..], value, &encode(&proof).ok()?].concat())
    }

    pub(super) fn verify_ephemeral(&self, value: &[u8]) -> bool {
        Self::signing_message(&self.cert, value).is_some_and(|message| {
            self.ephemeral_signature
                .verify(&message, &self.ephemeral_pubkey)
        })
    }
}

/// The evidence that a provider signed a token for the short-lived key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EphemeralCertificate {
    /// A proof that hides the token.
    ZeroKnowledgeSig(Box<ZeroKnowledgeSig>),
    /// The token itself.
    OpenIdSig(Box<OpenIdSig>),
}

/// A proof about a token, and its public inputs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ZeroKnowledgeSig {
    /// The proof.
    pub proof: Zkp,
    /// How long after the token's issue the key may live.
    pub exp_horizon_secs: u64,
    /// A field of the token that is disclosed.
    pub extra_field: Option<String>,
    /// The recovery service that stands in for the application.
    pub override_aud_val: Option<String>,
    /// The prover service's signature over the proof.
    pub training_wheels_signature: Option<EphemeralSignature>,
}

/// The proof systems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Zkp {
    /// Groth16 over BN254.
    Groth16(Groth16Proof),
}

/// Three compressed points, unchecked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Groth16Proof {
    /// In G1.
    pub a: [u8; 32],
    /// In G2.
    #[serde(with = "crate::codec::bare_64")]
    pub b: [u8; 64],
    /// In G1.
    pub c: [u8; 32],
}

/// A token in the clear, and the openings of its commitments.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenIdSig {
    /// The provider's RSA signature.
    #[serde(with = "serde_bytes")]
    pub jwt_sig: Vec<u8>,
    /// The token's claims.
    pub jwt_payload_json: String,
    /// The claim that names the user.
    pub uid_key: String,
    /// Opens the token's nonce.
    #[serde(with = "serde_bytes")]
    pub epk_blinder: Vec<u8>,
    /// Opens the identity commitment.
    pub pepper: [u8; 31],
    /// The application in that commitment, if a recovery service got the token.
    pub idc_aud_val: Option<String>,
}

/// A short-lived key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EphemeralPublicKey {
    /// An Ed25519 key.
    Ed25519(Ed25519PublicKey),
    /// A passkey.
    Secp256r1Ecdsa(Secp256r1PublicKey),
}

/// A signature by an [`EphemeralPublicKey`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EphemeralSignature {
    /// By an Ed25519 key.
    Ed25519(Ed25519Signature),
    /// By a passkey.
    WebAuthn(WebAuthnAssertion),
}

impl EphemeralSignature {
    /// Whether `key` signed `message`, which starts with its domain's salt.
    pub fn verify(&self, message: &[u8], key: &EphemeralPublicKey) -> bool {
        match (self, key) {
            (Self::Ed25519(signature), EphemeralPublicKey::Ed25519(key)) => {
                signature.verify(message, key)
            }
            (Self::WebAuthn(assertion), EphemeralPublicKey::Secp256r1Ecdsa(key)) => {
                assertion.verify(message, key)
            }
            _ => false,
        }
    }
}
