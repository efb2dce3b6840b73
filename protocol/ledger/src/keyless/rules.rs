//! The checks on a transaction's keyless signers, in their order.

use super::error::{KeylessError, ensure};
use super::jwks::ProviderKeys;
use super::openid;
use super::proof::ProofChecker;
use super::settings::{KeylessSettings, LAST_SECOND};
use super::signer::KeylessSigner;
use crate::auth::{
    AnyPublicKey, Ed25519PublicKey, EphemeralCertificate, EphemeralPublicKey, KeylessSignature,
};
use crate::codec::decode;
use crate::config::{CurrentTime, Features, OnChainConfig};
use crate::state::StateKey;
use bytes::Bytes;
use monomove_bytecode::StructTag;

use std::{collections::BTreeMap, sync::OnceLock};

pub(super) const MODULE: &str = "keyless_account";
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
