//! Certificates that prove knowledge of a token without showing it.

use super::{
    error::{KeylessError, ensure},
    jwks::RsaKey,
    poseidon::{self, MAX_AUDIENCE_BYTES},
    settings::KeylessSettings,
    signer::KeylessSigner,
};
use crate::auth::{EphemeralPublicKey, Groth16Proof, ZeroKnowledgeSig, Zkp};
use crate::codec::decode;
use crate::hash::Domain;
use ark_bn254::{Bn254, Fr};
use ark_ff::{BigInteger, PrimeField};
use ark_groth16::{Groth16, PreparedVerifyingKey, Proof, VerifyingKey};
use ark_serialize::CanonicalDeserialize;
use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, general_purpose::NO_PAD},
};
use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;

const MODULUS_BYTES: usize = 256;
/// The circuit holds a modulus in 64-bit limbs, three to a scalar.
const MODULUS_BYTES_PER_SCALAR: usize = 24;
/// What the circuit hashes when no field is disclosed, and the room that it does so in.
const NO_EXTRA_FIELD: (&str, usize) = (" ", 350);
const MAX_REMEMBERED_HASHES: usize = 1024;

/// Writes no padding, and reads text with or without.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::URL_SAFE,
    NO_PAD.with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// A public input that many signers share.
#[derive(Clone, PartialEq, Eq, Hash)]
enum SharedInput {
    Text(String, usize),
    Modulus(Vec<u8>),
}

pub(super) struct ProofChecker {
    key: PreparedVerifyingKey<Bn254>,
    hashes: Mutex<HashMap<SharedInput, Fr>>,
}

fn point<P: CanonicalDeserialize>(bytes: &[u8]) -> Option<P> {
    P::deserialize_compressed(bytes).ok()
}

impl ProofChecker {
    /// Reads a `0x1::keyless_account::Groth16VerificationKey`, which must be for one public input.
    pub(super) fn new(stored: &[u8]) -> Option<Self> {
        let ([alpha, beta, gamma, delta], inputs): ([Bytes; 4], Vec<Bytes>) =
            decode(stored).ok()?;
        let [constant, input] = &inputs[..] else {
            return None;
        };
        let key = VerifyingKey::<Bn254> {
            alpha_g1: point(&alpha)?,
            beta_g2: point(&beta)?,
            gamma_g2: point(&gamma)?,
            delta_g2: point(&delta)?,
            gamma_abc_g1: vec![point(constant)?, point(input)?],
        };
        Some(Self {
            key: key.into(),
            hashes: Mutex::default(),
        })
    }

    pub(super) fn check(
        &self,
        settings: &KeylessSettings,
        signer: &KeylessSigner<'_>,
        certificate: &ZeroKnowledgeSig,
        provider_key: &RsaKey,
        prover_key: Option<&EphemeralPublicKey>,
    ) -> Result<(), KeylessError> {
        ensure(
            certificate.exp_horizon_secs <= settings.max_lifetime_secs,
            "the short-lived key may live too long",
        )?;
        let audience = certificate.override_aud_val.as_ref();
        let is_allowed =
            audience.is_none_or(|audience| settings.recovery_audiences.contains(audience));
        ensure(is_allowed, "the recovery service is not listed")?;
        let statement = self.statement(settings, signer, certificate, provider_key);
        let statement = statement.ok_or(KeylessError::Invalid(
            "a public input does not fit the circuit",
        ))?;
        let Zkp::Groth16(proof) = &certificate.proof;
        if let Some(prover_key) = prover_key {
            let signature = certificate.training_wheels_signature.as_ref();
            let is_endorsed =
                signature.is_some_and(|it| it.verify(&endorsement(proof, statement), prover_key));
            ensure(is_endorsed, "the prover service has not signed the proof")?;
        }
        ensure(
            self.verify(proof, statement) == Some(true),
            "the proof does not hold",
        )
    }

    fn verify(&self, proof: &Groth16Proof, statement: Fr) -> Option<bool> {
        let proof = Proof {
            a: point(&proof.a)?,
            b: point(&proof.b)?,
            c: point(&proof.c)?,
        };
        Groth16::<Bn254>::verify_proof(&self.key, &proof, &[statement]).ok()
    }

    /// The hash of all public inputs, which is the circuit's only one.
    pub(super) fn statement(
        &self,
        settings: &KeylessSettings,
        signer: &KeylessSigner<'_>,
        certificate: &ZeroKnowledgeSig,
        provider_key: &RsaKey,
    ) -> Option<Fr> {
        let text = |text: &str, room| self.hash(SharedInput::Text(text.into(), room));
        let identity = signer.identity;
        let signature = signer.signature;
        let extra_field = certificate.extra_field.as_deref();
        let audience = certificate.override_aud_val.as_deref();
        let mut inputs = poseidon::pack_key(
            &signature.ephemeral_pubkey,
            settings.max_ephemeral_key_bytes,
        )?;
        inputs.extend([
            Fr::from_le_bytes_mod_order(&identity.idc),
            signature.exp_date_secs.into(),
            certificate.exp_horizon_secs.into(),
            text(&identity.iss_val, settings.max_issuer_bytes.into())?,
            extra_field.is_some().into(),
            match extra_field {
                Some(field) => poseidon::hash_text(field, settings.max_extra_field_bytes.into())?,
                None => text(NO_EXTRA_FIELD.0, NO_EXTRA_FIELD.1)?,
            },
            text(
                &(BASE64.encode(&signature.jwt_header_json) + "."),
                settings.max_header_bytes.try_into().ok()?,
            )?,
            self.hash(SharedInput::Modulus(
                BASE64.decode(&provider_key.modulus).ok()?,
            ))?,
            text(audience.unwrap_or(""), MAX_AUDIENCE_BYTES)?,
            audience.is_some().into(),
        ]);
        poseidon::hash(&inputs)
    }

    fn hash(&self, input: SharedInput) -> Option<Fr> {
        if let Some(known) = self.hashes.lock().get(&input) {
            return Some(*known);
        }
        let hash = match &input {
            SharedInput::Text(text, room) => poseidon::hash_text(text, *room)?,
            SharedInput::Modulus(modulus) if modulus.len() == MODULUS_BYTES => {
                let limbs = modulus
                    .rchunks(MODULUS_BYTES_PER_SCALAR)
                    .map(Fr::from_be_bytes_mod_order);
                poseidon::hash(
                    &limbs
                        .chain([Fr::from(MODULUS_BYTES as u64)])
                        .collect::<Vec<_>>(),
                )?
            }
            SharedInput::Modulus(_) => return None,
        };
        let mut hashes = self.hashes.lock();
        if hashes.len() == MAX_REMEMBERED_HASHES {
            hashes.clear();
        }
        hashes.insert(input, hash);
        Some(hash)
    }
}

/// What the prover service signs.
pub(super) fn endorsement(proof: &Groth16Proof, statement: Fr) -> Vec<u8> {
    static DOMAIN: Domain = Domain::new("Groth16ProofAndStatement");
    [
        &DOMAIN.salt()[..],
        &proof.a,
        &proof.b,
        &proof.c,
        &statement.into_bigint().to_bytes_le(),
    ]
    .concat()
}
