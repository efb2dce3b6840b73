//! The keys with which OpenID providers sign tokens, as the module `0x1::jwks` stores them.

use super::error::{KeylessError, ensure};
use crate::codec::decode;
use crate::state::StateKey;
use bytes::Bytes;
use monomove_bytecode::{Address, StructTag};
use serde::{Deserialize, Serialize};

pub(super) const RSA_TYPE: &str = "0x1::jwks::RSA_JWK";
pub(super) const UNSUPPORTED_TYPE: &str = "0x1::jwks::UnsupportedJWK";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ProviderKeys(pub Vec<Provider>);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Provider {
    pub issuer: Bytes,
    pub version: u64,
    pub keys: Vec<PackedKey>,
}

/// A Move `Any`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PackedKey {
    pub type_name: String,
    pub data: Bytes,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RsaKey {
    pub id: String,
    pub key_type: String,
    pub algorithm: String,
    /// In URL-safe Base64, as is the modulus.
    pub exponent: String,
    pub modulus: String,
}

#[derive(Deserialize)]
struct TokenHeader {
    kid: String,
    alg: String,
}

impl ProviderKeys {
    pub(super) fn watched_key() -> StateKey {
        StateKey::framework_resource("jwks", "PatchedJWKs")
    }

    pub(super) fn published_key(account: &Address) -> Option<StateKey> {
        StateKey::resource(
            account,
            &StructTag::framework("jwks", "FederatedJWKs", vec![]),
        )
        .ok()
    }

    /// The keys that the validators have observed, as governance has patched them.
    pub(super) fn watched(read: &mut dyn FnMut(&StateKey) -> Option<Bytes>) -> Option<Self> {
        decode(&read(&Self::watched_key())?).ok()
    }

    pub(super) fn published_by(
        account: &Address,
        read: &mut dyn FnMut(&StateKey) -> Option<Bytes>,
    ) -> Option<Self> {
        decode(&read(&Self::published_key(account)?)?).ok()
    }

    /// The key that a token's header names. A malformed key hides those after it.
    pub(super) fn find(&self, issuer: &str, header: &str) -> Result<RsaKey, KeylessError> {
        let malformed = KeylessError::Invalid("a provider's key is malformed");
        let header: TokenHeader = serde_json::from_str(header)
            .map_err(|_| KeylessError::Invalid("the token's header is malformed"))?;
        let provider = self.0.iter().find(|provider| provider.issuer == issuer);
        for packed in provider.map_or(&[][..], |provider| &provider.keys) {
            match packed.type_name.as_str() {
                RSA_TYPE => {
                    let key: RsaKey = decode(&packed.data).map_err(|_| malformed)?;
                    if key.id == header.kid {
                        ensure(
                            key.algorithm == header.alg,
                            "the token and its key name different algorithms",
                        )?;
                        return Ok(key);
                    }
                }
                UNSUPPORTED_TYPE => {
                    let (id, _payload): (Bytes, Bytes) =
                        decode(&packed.data).map_err(|_| malformed)?;
                    ensure(id != header.kid, "the provider's key is not an RSA key")?;
                }
                _ => return Err(malformed),
            }
        }
        Err(KeylessError::Invalid("the provider's key is unknown"))
    }
}
