//! Signatures by passkeys.

use super::ecdsa::{Secp256r1PublicKey, Secp256r1Signature};
use crate::hash::HashValue;
use data_encoding::{BASE64_NOPAD, BASE64URL_NOPAD};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

/// A passkey's answer to a challenge.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WebAuthnAssertion {
    /// Over the authenticator data and the hash of the client data.
    pub signature: AssertionSignature,
    /// What the device says of itself. It is signed, but not read.
    #[serde(with = "serde_bytes")]
    pub authenticator_data: Vec<u8>,
    /// What the browser says, which includes the challenge.
    #[serde(with = "serde_bytes")]
    pub client_data_json: Vec<u8>,
}

/// The schemes that a passkey may use.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AssertionSignature {
    /// ECDSA over P-256.
    Secp256r1Ecdsa(Secp256r1Signature),
}

/// Only the challenge is used, but the rest decides whether the JSON is accepted.
#[derive(Deserialize)]
struct ClientData {
    challenge: String,
    #[serde(rename = "type")]
    _ceremony: Ceremony,
    #[serde(rename = "origin")]
    _origin: String,
    #[serde(rename = "crossOrigin", default)]
    _cross_origin: Option<bool>,
    /// Parsed rather than skipped, because skipping lets bad escapes and numbers through.
    #[serde(flatten)]
    _others: BTreeMap<String, serde_json::Value>,
}

#[derive(Deserialize)]
enum Ceremony {
    #[serde(
        rename = "webauthn.get",
        alias = "webauthn.create",
        alias = "payment.get"
    )]
    Known,
}

impl WebAuthnAssertion {
    /// Whether `key` answered the challenge that is the SHA3-256 of `message`.
    pub fn verify(&self, message: &[u8], key: &Secp256r1PublicKey) -> bool {
        self.answers(&HashValue::sha3_256(message).0, key)
    }

    /// Whether `key` answered exactly this challenge.
    pub fn answers(&self, challenge: &[u8], key: &Secp256r1PublicKey) -> bool {
        let AssertionSignature::Secp256r1Ecdsa(signature) = &self.signature;
        let signed = [
            &self.authenticator_data[..],
            &Sha256::digest(&self.client_data_json),
        ]
        .concat();
        self.challenge().is_some_and(|given| given == challenge) && signature.verify(&signed, key)
    }

    /// Either base64 alphabet is read, with any padding; only the URL one may have stray trailing bits.
    fn challenge(&self) -> Option<Vec<u8>> {
        let client: ClientData = serde_json::from_slice(&self.client_data_json).ok()?;
        let text = client.challenge.trim_end_matches('=').as_bytes();
        let mut lenient = BASE64URL_NOPAD.specification();
        lenient.check_trailing_bits = false;
        lenient
            .encoding()
            .ok()?
            .decode(text)
            .or_else(|_| BASE64_NOPAD.decode(text))
            .ok()
    }
}
