//! Certificates that show the provider's token in the clear.

use super::{
    error::{KeylessError, ensure},
    jwks::RsaKey,
    poseidon::{self, MAX_AUDIENCE_BYTES},
    settings::{KeylessSettings, LAST_SECOND},
    signer::KeylessSigner,
};
use crate::auth::{EphemeralPublicKey, OpenIdSig};
use ark_bn254::Fr;
use ark_ff::{BigInteger, PrimeField};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;
use std::collections::BTreeMap;

const MAX_USER_KEY_BYTES: usize = 30;
const MAX_USER_BYTES: usize = 330;

#[derive(Deserialize)]
struct Claims {
    iss: String,
    aud: String,
    sub: String,
    nonce: String,
    iat: u64,
    /// Must be there, but the short-lived key's expiry counts in its place.
    #[serde(rename = "exp")]
    _expiry: u64,
    email: Option<String>,
    email_verified: Option<Value>,
    #[serde(flatten)]
    others: BTreeMap<String, Value>,
}

impl Claims {
    fn user(&self, key: &str) -> Option<&str> {
        let is_true = |flag: &Value| *flag == true || flag == "true";
        match key {
            "sub" => Some(&self.sub),
            "email" => self
                .email
                .as_deref()
                .filter(|_| self.email_verified.as_ref().is_some_and(is_true)),
            _ => self.others.get(key)?.as_str(),
        }
    }
}

pub(super) fn check(
    settings: &KeylessSettings,
    signer: &KeylessSigner<'_>,
    token: &OpenIdSig,
    provider_key: &RsaKey,
) -> Result<(), KeylessError> {
    let identity = signer.identity;
    let signature = signer.signature;
    let claims: Claims = serde_json::from_str(&token.jwt_payload_json)
        .map_err(|_| KeylessError::Invalid("the token's claims are malformed"))?;
    let horizon = claims
        .iat
        .checked_add(settings.max_lifetime_secs)
        .filter(|horizon| *horizon <= LAST_SECOND);
    ensure(
        horizon.is_some_and(|horizon| signature.exp_date_secs < horizon),
        "the short-lived key lives too long",
    )?;
    ensure(
        claims.iss == identity.iss_val,
        "the token is from another provider",
    )?;

    let is_allowed =
        token.idc_aud_val.is_none() || settings.recovery_audiences.contains(&claims.aud);
    ensure(is_allowed, "the recovery service is not listed")?;
    let audience = token.idc_aud_val.as_ref().unwrap_or(&claims.aud);
    let user = claims
        .user(&token.uid_key)
        .ok_or(KeylessError::Invalid("the token names no user"))?;
    let commitment = identity_commitment(&token.pepper, audience, &token.uid_key, user);
    ensure(
        commitment.as_ref() == Some(&identity.idc),
        "the token is for another identity",
    )?;

    let nonce = nonce(
        settings,
        &signature.ephemeral_pubkey,
        signature.exp_date_secs,
        &token.epk_blinder,
    );
    ensure(
        nonce.as_ref() == Some(&claims.nonce),
        "the token is for another short-lived key",
    )?;
    ensure(
        is_signed(&signature.jwt_header_json, token, provider_key),
        "the provider has not signed the token",
    )
}

pub(super) fn identity_commitment(
    pepper: &[u8; 31],
    audience: &str,
    user_key: &str,
    user: &str,
) -> Option<Vec<u8>> {
    let commitment = poseidon::hash(&[
        poseidon::scalar(pepper)?,
        poseidon::hash_text(audience, MAX_AUDIENCE_BYTES)?,
        poseidon::hash_text(user, MAX_USER_BYTES)?,
        poseidon::hash_text(user_key, MAX_USER_KEY_BYTES)?,
    ])?;
    Some(commitment.into_bigint().to_bytes_le())
}

/// The `nonce` claim that commits a token to a short-lived key, in decimal.
pub(super) fn nonce(
    settings: &KeylessSettings,
    key: &EphemeralPublicKey,
    expiry_secs: u64,
    blinder: &[u8],
) -> Option<String> {
    let mut inputs = poseidon::pack_key(key, settings.max_ephemeral_key_bytes)?;
    inputs.extend([Fr::from(expiry_secs), poseidon::scalar(blinder)?]);
    Some(poseidon::hash(&inputs)?.to_string())
}

fn is_signed(header: &str, token: &OpenIdSig, provider_key: &RsaKey) -> bool {
    let parts = [
        header.as_bytes(),
        token.jwt_payload_json.as_bytes(),
        &token.jwt_sig,
    ];
    let compact = parts.map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    let mut validation = Validation::new(Algorithm::RS256);
    validation.validate_exp = false;
    validation.validate_aud = false;
    DecodingKey::from_rsa_components(&provider_key.modulus, &provider_key.exponent)
        .is_ok_and(|key| jsonwebtoken::decode::<IgnoredAny>(&compact, &key, &validation).is_ok())
}
