//! One keyless signer of a transaction.

use super::error::KeylessError;
use super::jwks::{ProviderKeys, RsaKey};
use crate::auth::{
    AnyPublicKey, EphemeralCertificate, EphemeralSignature, KeylessPublicKey, KeylessSignature,
};
use crate::config::Feature;
use crate::state::StateKey;
use bytes::Bytes;
use monomove_bytecode::Address;

pub(super) struct KeylessSigner<'a> {
    pub(super) identity: &'a KeylessPublicKey,
    /// The account that publishes the provider's keys, for a federated identity.
    pub(super) federation: Option<&'a Address>,
    pub(super) signature: &'a KeylessSignature,
}

impl<'a> KeylessSigner<'a> {
    pub(super) fn new(key: &'a AnyPublicKey, signature: &'a KeylessSignature) -> Option<Self> {
        match key {
            AnyPublicKey::Keyless(identity) => Some(Self {
                identity,
                federation: None,
                signature,
            }),
            AnyPublicKey::FederatedKeyless(key) => Some(Self {
                identity: &key.pk,
                federation: Some(&key.jwk_addr),
                signature,
            }),
            _ => None,
        }
    }

    pub(super) fn features(&self) -> impl Iterator<Item = Feature> {
        let certificate = match self.signature.cert {
            EphemeralCertificate::ZeroKnowledgeSig(_) => Feature::KeylessAccounts,
            EphemeralCertificate::OpenIdSig(_) => Feature::KeylessButZklessAccounts,
        };
        let has_passkey = matches!(
            self.signature.ephemeral_signature,
            EphemeralSignature::WebAuthn(_)
        );
        let passkey = has_passkey.then_some(Feature::KeylessAccountsWithPasskeys);
        [
            Some(certificate),
            passkey,
            self.federation.map(|_| Feature::FederatedKeyless),
        ]
        .into_iter()
        .flatten()
    }

    /// The keys that the validators watch come first, even for a federated identity.
    pub(super) fn provider_key(
        &self,
        watched: &ProviderKeys,
        read: &mut dyn FnMut(&StateKey) -> Option<Bytes>,
    ) -> Result<RsaKey, KeylessError> {
        let find = |keys: &ProviderKeys| {
            keys.find(&self.identity.iss_val, &self.signature.jwt_header_json)
        };
        find(watched).or_else(|error| {
            let published = ProviderKeys::published_by(self.federation.ok_or(error)?, read);
            find(&published.ok_or(KeylessError::Invalid(
                "the federation's account publishes no keys",
            ))?)
        })
    }
}
