//! Checks the certificates of keyless signers against the chain's state.
//!
//! The short-lived key's own signature needs no state, and is checked with all other signatures.

mod jwks;
mod openid;
mod poseidon;
mod proof;
#[cfg(test)]
mod tests;

use crate::{
    StateKey,
    auth::{
        AnyPublicKey, Ed25519PublicKey, EphemeralCertificate, EphemeralPublicKey,
        EphemeralSignature, KeylessPublicKey, KeylessSignature,
    },
    config::{CurrentTime, Feature, Features, OnChainConfig},
    decode,
};
use bytes::Bytes;
use jwks::{ProviderKeys, RsaKey};
use monomove_bytecode::{Address, StatusCode, StructTag};
use proof::ProofChecker;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::OnceLock};

const MODULE: &str = "keyless_account";
/// The chain's clock type holds no later second.
const LAST_SECOND: u64 = i64::MAX as u64;

/// Why a transaction's keyless signers were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeylessError {
    /// The chain has this kind of signer switched off.
    #[error("the feature {0:?} is off")]
    Disabled(Feature),
    /// A framework resource is absent or malformed.
    #[error("{0} cannot be read")]
    Unreadable(&'static str),
    /// A certificate does not hold.
    #[error("{0}")]
    Invalid(&'static str),
}

impl KeylessError {
    /// The code with which the transaction ends.
    pub fn status_code(self) -> StatusCode {
        match self {
            Self::Disabled(_) => StatusCode::FEATURE_UNDER_GATING,
            Self::Unreadable(_) => StatusCode::VALUE_DESERIALIZATION_ERROR,
            Self::Invalid(_) => StatusCode::INVALID_SIGNATURE,
        }
    }
}

fn ensure(holds: bool, cause: &'static str) -> Result<(), KeylessError> {
    if holds {
        Ok(())
    } else {
        Err(KeylessError::Invalid(cause))
    }
}

/// `0x1::keyless_account::Configuration`.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct KeylessSettings {
    recovery_audiences: Vec<String>,
    max_signers: u16,
    max_lifetime_secs: u64,
    prover_key: Option<Vec<u8>>,
    max_ephemeral_key_bytes: u16,
    max_issuer_bytes: u16,
    max_extra_field_bytes: u16,
    max_header_bytes: u32,
}

/// The chain's keyless settings and verifying key. They change only with the epoch, so keep this across blocks.
#[derive(Default)]
pub struct KeylessRules {
    settings: Option<KeylessSettings>,
    verifying_key: Option<Bytes>,
    /// Preparing the key takes a pairing, which a block without proofs should not pay for.
    proofs: OnceLock<Option<ProofChecker>>,
}

impl KeylessRules {
    /// Whether a slot that validation reads holds the keys that a federation has published.
    pub fn is_federations(key: &StateKey) -> bool {
        key.address()
            .and_then(|account| ProviderKeys::published_key(&account))
            .as_ref()
            == Some(key)
    }
    /// Where the resource group that [`Self::new`] reads is stored.
    pub fn key() -> StateKey {
        StateKey::framework_group(MODULE, "Group")
    }

    /// Reads the stored group. What is absent or malformed refuses only the transactions that need it.
    pub fn new(group: Option<&[u8]>) -> Self {
        let mut members: BTreeMap<StructTag, Bytes> = group
            .and_then(|group| decode(group).ok())
            .unwrap_or_default();
        let mut member = |name| members.remove(&StructTag::framework(MODULE, name, vec![]));
        Self {
            settings: member("Configuration").and_then(|bytes| decode(&bytes).ok()),
            verifying_key: member("Groth16VerificationKey"),
            proofs: OnceLock::new(),
        }
    }

    /// Checks all of one transaction's keyless signers. `read` gives the current value of a resource.
    pub fn validate(
        &self,
        features: &Features,
        signers: &[(&AnyPublicKey, &KeylessSignature)],
        read: &mut dyn FnMut(&StateKey) -> Option<Bytes>,
    ) -> Result<(), KeylessError> {
        let signers: Vec<_> = signers
            .iter()
            .filter_map(|(key, signature)| KeylessSigner::new(key, signature))
            .collect();
        if signers.is_empty() {
            return Ok(());
        }
        if let Some(off) = signers
            .iter()
            .flat_map(KeylessSigner::features)
            .find(|feature| !features.is_enabled(*feature))
        {
            return Err(KeylessError::Disabled(off));
        }
        if signers.iter().any(|signer| {
            matches!(
                signer.signature.cert,
                EphemeralCertificate::ZeroKnowledgeSig(_)
            )
        }) {
            self.proofs()?;
        }
        let settings = self
            .settings
            .as_ref()
            .ok_or(KeylessError::Unreadable("the keyless configuration"))?;
        ensure(
            signers.len() <= settings.max_signers.into(),
            "there are too many keyless signers",
        )?;

        let now = read(&CurrentTime::key()).and_then(|bytes| CurrentTime::decode(&bytes).ok());
        let now_secs = now
            .ok_or(KeylessError::Unreadable("the time"))?
            .microseconds
            .div_ceil(1_000_000);
        let is_live = |signer: &KeylessSigner<'_>| {
            (now_secs..=LAST_SECOND).contains(&signer.signature.exp_date_secs)
        };
        ensure(
            signers.iter().all(is_live),
            "the short-lived key has expired",
        )?;

        let watched =
            ProviderKeys::watched(read).ok_or(KeylessError::Unreadable("the providers' keys"))?;
        let prover_key = settings
            .prover_key
            .as_deref()
            .map(Ed25519PublicKey::from_bytes)
            .transpose();
        let prover_key =
            prover_key.map_err(|_| KeylessError::Invalid("the chain's prover key is malformed"))?;
        let prover_key = prover_key.map(EphemeralPublicKey::Ed25519);
        for signer in &signers {
            let provider_key = signer.provider_key(&watched, read)?;
            match &signer.signature.cert {
                EphemeralCertificate::OpenIdSig(token) => {
                    openid::check(settings, signer, token, &provider_key)?
                }
                EphemeralCertificate::ZeroKnowledgeSig(proof) => self.proofs()?.check(
                    settings,
                    signer,
                    proof,
                    &provider_key,
                    prover_key.as_ref(),
                )?,
            }
        }
        Ok(())
    }

    fn proofs(&self) -> Result<&ProofChecker, KeylessError> {
        let prepared = self
            .proofs
            .get_or_init(|| ProofChecker::new(self.verifying_key.as_ref()?));
        prepared.as_ref().ok_or(KeylessError::Invalid(
            "the chain has no usable verifying key",
        ))
    }
}

impl std::fmt::Debug for KeylessRules {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("KeylessRules")
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

struct KeylessSigner<'a> {
    identity: &'a KeylessPublicKey,
    /// The account that publishes the provider's keys, for a federated identity.
    federation: Option<&'a Address>,
    signature: &'a KeylessSignature,
}

impl<'a> KeylessSigner<'a> {
    fn new(key: &'a AnyPublicKey, signature: &'a KeylessSignature) -> Option<Self> {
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

    fn features(&self) -> impl Iterator<Item = Feature> {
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
    fn provider_key(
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
