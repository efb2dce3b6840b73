//! A chain, a provider and a prover of our own making.

use crate::{
    StateKey, StateSnapshot, StateValue,
    auth::*,
    config::{CurrentTime, Feature, Features, OnChainConfig},
    encode,
    keyless::{
        KeylessError, KeylessRules,
        jwks::{PackedKey, Provider, ProviderKeys, RSA_TYPE, RsaKey},
        openid,
        proof::{ProofChecker, endorsement},
        rules::MODULE,
        settings::KeylessSettings,
        signer::KeylessSigner,
    },
    signing::Ed25519Signer,
};
use ark_bn254::{Fr, G1Projective, G2Projective};
use ark_ec::PrimeGroup;
use ark_serialize::CanonicalSerialize;
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use monomove_bytecode::{Address, StructTag};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rsa::{Pkcs1v15Sign, RsaPrivateKey, traits::PublicKeyParts};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use std::{collections::BTreeMap, sync::LazyLock};

pub const NOW_SECS: u64 = 1_800_000_000;
pub const LIFETIME_SECS: u64 = 10_000;
pub const FEDERATION: Address = Address([0xfe; 32]);
const ISSUER: &str = "https://issuer.test";
const PEPPER: [u8; 31] = [7; 31];
const BLINDER: [u8; 31] = [9; 31];
/// The setup's secrets: alpha, beta, gamma, delta, and the two input terms. Who knows them can prove anything.
const TRAPDOOR: [u64; 6] = [3, 5, 7, 11, 13, 17];

static PROVIDER: LazyLock<RsaPrivateKey> =
    LazyLock::new(|| RsaPrivateKey::new(&mut ChaCha8Rng::seed_from_u64(1), 2048).unwrap());

pub fn ephemeral() -> Ed25519Signer {
    Ed25519Signer::from_seed([1; 32])
}

pub fn prover() -> Ed25519Signer {
    Ed25519Signer::from_seed([2; 32])
}

fn times<G: PrimeGroup<ScalarField = Fr> + CanonicalSerialize>(scalar: Fr) -> Vec<u8> {
    let mut bytes = vec![];
    (G::generator() * scalar)
        .serialize_compressed(&mut bytes)
        .unwrap();
    bytes
}

fn verifying_key() -> Vec<u8> {
    let [alpha, beta, gamma, delta, constant, input] = TRAPDOOR.map(Fr::from);
    let g1 = times::<G1Projective>;
    let g2 = times::<G2Projective>;
    encode(&(
        [g1(alpha), g2(beta), g2(gamma), g2(delta)],
        vec![g1(constant), g1(input)],
    ))
    .unwrap()
}

fn prove(statement: Fr) -> Groth16Proof {
    let [alpha, beta, gamma, delta, constant, input] = TRAPDOOR.map(Fr::from);
    let a = Fr::from(19);
    let b = Fr::from(23);
    let c = (a * b - alpha * beta - (constant + input * statement) * gamma) / delta;
    let g1 = |scalar| times::<G1Projective>(scalar).try_into().unwrap();
    Groth16Proof {
        a: g1(a),
        b: times::<G2Projective>(b).try_into().unwrap(),
        c: g1(c),
    }
}

pub fn packed(key: &RsaKey) -> PackedKey {
    PackedKey {
        type_name: RSA_TYPE.into(),
        data: encode(key).unwrap().into(),
    }
}

/// One signer and the state that it meets. Change the inputs, then certify, then tamper.
#[derive(Clone)]
pub struct World {
    pub off: Vec<Feature>,
    pub settings: KeylessSettings,
    pub has_settings: bool,
    pub verifying_key: Option<Vec<u8>>,
    pub now_micros: u64,
    pub provider_key: RsaKey,
    /// Listed before the provider's key.
    pub earlier_keys: Vec<PackedKey>,
    pub is_watched: bool,
    pub is_published: bool,
    pub is_federated: bool,
    pub identity: KeylessPublicKey,
    pub signature: KeylessSignature,
    pub claims: Value,
}

impl World {
    pub fn with_proof() -> Self {
        Self::new(EphemeralCertificate::ZeroKnowledgeSig(Box::new(
            ZeroKnowledgeSig {
                proof: Zkp::Groth16(prove(0.into())),
                exp_horizon_secs: LIFETIME_SECS,
                extra_field: None,
                override_aud_val: None,
                training_wheels_signature: None,
            },
        )))
    }

    pub fn with_token() -> Self {
        Self::new(EphemeralCertificate::OpenIdSig(Box::new(OpenIdSig {
            jwt_sig: vec![],
            jwt_payload_json: String::new(),
            uid_key: "sub".into(),
            epk_blinder: BLINDER.into(),
            pepper: PEPPER,
            idc_aud_val: None,
        })))
    }

    fn new(cert: EphemeralCertificate) -> Self {
        let settings = KeylessSettings {
            recovery_audiences: vec!["recovery".into()],
            max_signers: 3,
            max_lifetime_secs: LIFETIME_SECS,
            prover_key: None,
            max_ephemeral_key_bytes: 93,
            max_issuer_bytes: 120,
            max_extra_field_bytes: 350,
            max_header_bytes: 300,
        };
        let provider_key = RsaKey {
            id: "key".into(),
            key_type: "RSA".into(),
            algorithm: "RS256".into(),
            exponent: "AQAB".into(),
            modulus: URL_SAFE_NO_PAD.encode(PROVIDER.n().to_bytes_be()),
        };
        let signature = KeylessSignature {
            cert,
            jwt_header_json: r#"{"alg":"RS256","kid":"key","typ":"JWT"}"#.into(),
            exp_date_secs: NOW_SECS + 100,
            ephemeral_pubkey: EphemeralPublicKey::Ed25519(ephemeral().public_key()),
            ephemeral_signature: EphemeralSignature::Ed25519(ephemeral().sign_message(b"")),
        };
        let idc = openid::identity_commitment(&PEPPER, "app", "sub", "alice").unwrap();
        Self {
            off: vec![],
            settings,
            has_settings: true,
            verifying_key: Some(verifying_key()),
            now_micros: NOW_SECS * 1_000_000,
            provider_key,
            earlier_keys: vec![],
            is_watched: true,
            is_published: false,
            is_federated: false,
            identity: KeylessPublicKey {
                iss_val: ISSUER.into(),
                idc,
            },
            signature,
            claims: json!({"iss": ISSUER, "aud": "app", "sub": "alice", "iat": NOW_SECS, "exp": 1}),
        }
    }

    pub fn proof(&mut self) -> &mut ZeroKnowledgeSig {
        let EphemeralCertificate::ZeroKnowledgeSig(proof) = &mut self.signature.cert else {
            panic!("no proof")
        };
        proof
    }

    pub fn token(&mut self) -> &mut OpenIdSig {
        let EphemeralCertificate::OpenIdSig(token) = &mut self.signature.cert else {
            panic!("no token")
        };
        token
    }

    /// Makes the account that of the user whom the claim names.
    pub fn identify_by(&mut self, claim: &str, user: &str) {
        self.claims[claim] = user.into();
        self.token().uid_key = claim.into();
        self.identity.idc = openid::identity_commitment(&PEPPER, "app", claim, user).unwrap();
    }

    pub fn statement(&self) -> Option<Fr> {
        let EphemeralCertificate::ZeroKnowledgeSig(proof) = &self.signature.cert else {
            return None;
        };
        let signer = KeylessSigner {
            identity: &self.identity,
            federation: None,
            signature: &self.signature,
        };
        ProofChecker::new(&verifying_key())?.statement(
            &self.settings,
            &signer,
            proof,
            &self.provider_key,
        )
    }

    pub fn certify(&mut self) {
        if let EphemeralCertificate::OpenIdSig(token) = &mut self.signature.cert {
            let key = &self.signature.ephemeral_pubkey;
            let expiry = self.signature.exp_date_secs;
            self.claims["nonce"] = openid::nonce(&self.settings, key, expiry, &BLINDER).into();
            token.jwt_payload_json = self.claims.to_string();
            let parts = [&self.signature.jwt_header_json, &token.jwt_payload_json];
            let digest = Sha256::digest(parts.map(|part| URL_SAFE_NO_PAD.encode(part)).join("."));
            token.jwt_sig = PROVIDER
                .sign(Pkcs1v15Sign::new::<Sha256>(), &digest)
                .unwrap();
        } else if let Some(statement) = self.statement() {
            let proof = prove(statement);
            let endorsed = prover().sign_message(&endorsement(&proof, statement));
            self.proof().proof = Zkp::Groth16(proof);
            self.proof().training_wheels_signature = Some(EphemeralSignature::Ed25519(endorsed));
        }
    }

    pub fn public_key(&self) -> AnyPublicKey {
        match self.identity.clone() {
            pk if self.is_federated => AnyPublicKey::FederatedKeyless(FederatedKeylessPublicKey {
                jwk_addr: FEDERATION,
                pk,
            }),
            pk => AnyPublicKey::Keyless(pk),
        }
    }

    pub fn state(&self) -> StateSnapshot {
        let settings = self.has_settings.then(|| encode(&self.settings).unwrap());
        let members = [
            ("Configuration", settings),
            ("Groth16VerificationKey", self.verifying_key.clone()),
        ];
        let member = |(name, bytes): (_, Option<Vec<u8>>)| {
            Some((StructTag::framework(MODULE, name, vec![]), bytes?))
        };
        let group: BTreeMap<_, _> = members.into_iter().filter_map(member).collect();
        let keys = self
            .earlier_keys
            .iter()
            .cloned()
            .chain([packed(&self.provider_key)])
            .collect();
        let providers = ProviderKeys(vec![Provider {
            issuer: ISSUER.into(),
            version: 1,
            keys,
        }]);

        let mut state = StateSnapshot::default();
        let mut put = |key, bytes: Result<Vec<u8>, _>| {
            state.insert(key, StateValue::new(bytes.unwrap().into(), None))
        };
        put(KeylessRules::key(), encode(&group));
        put(CurrentTime::key(), encode(&self.now_micros));
        put(
            ProviderKeys::watched_key(),
            if self.is_watched {
                encode(&providers)
            } else {
                Ok(vec![0])
            },
        );
        if self.is_published {
            put(
                ProviderKeys::published_key(&FEDERATION).unwrap(),
                encode(&providers),
            );
        }
        state
    }

    pub fn validate(&self) -> Result<(), KeylessError> {
        let state = self.state();
        let mut read = |key: &StateKey| state.get(key).map(|value| value.bytes().clone());
        let mut features = Features::default();
        for feature in Feature::ALL
            .iter()
            .filter(|feature| !self.off.contains(feature))
        {
            features.enable(*feature);
        }
        let rules = KeylessRules::new(read(&KeylessRules::key()).as_deref());
        rules.validate(
            &features,
            &[(&self.public_key(), &self.signature)],
            &mut read,
        )
    }
}
