//! Deals DKG transcripts, honestly or not. Its keys and secrets are public knowledge.

use blstrs::{G1Projective, G2Projective, Scalar};
use monomove_crypto::dkg::{Participant, Weights};
use monomove_crypto::hash::{sha3_256, sha3_512};
use pairing::group::Group;
use pairing::group::ff::{Field, PrimeField};
use serde::Serialize;

const SIGNATURE_DOMAIN: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const BASE_SEED: &[u8] = b"APTOS_DISTRIBUTED_RANDOMNESS_SEED";
const BASE_DOMAIN: &[u8] = b"APTOS_DISTRIBUTED_RANDOMNESS_DST";

/// The validator with this index, always with the same address and key.
pub fn participant(index: usize, stake: u64) -> Participant {
    Participant {
        address: address(index),
        key: public_key(index).to_compressed().to_vec(),
        stake,
    }
}

/// The sum of the signatures of these validators on `message`.
pub fn sign(signers: &[usize], message: &[u8]) -> Vec<u8> {
    let key: Scalar = signers.iter().map(|&index| secret_key(index)).sum();
    let signature = G2Projective::hash_to_curve(message, SIGNATURE_DOMAIN, &[]) * key;
    signature.to_compressed().to_vec()
}

/// A plain transcript, with its fields in the order of the wire.
#[derive(Clone, Serialize)]
pub struct Transcript {
    pub contributions: Vec<Contribution>,
    pub nonces: Vec<G1Projective>,
    pub nonces_g2: Vec<G2Projective>,
    pub commitments: Vec<G1Projective>,
    pub commitments_g2: Vec<G2Projective>,
    pub ciphertexts: Vec<G1Projective>,
}

/// One dealer's signed commitment to its secret, and its proof that it knows the secret.
#[derive(Clone, Serialize)]
pub struct Contribution {
    pub dealer: u64,
    pub commitment: G1Projective,
    pub signature: Vec<u8>,
    pub proof_nonce: G1Projective,
    pub proof_response: Scalar,
}

impl Contribution {
    pub fn new(epoch: u64, dealer: usize, secret: Scalar) -> Self {
        let generator = G1Projective::generator();
        let commitment = generator * secret;
        let signed = (commitment, dealer as u64, epoch, address(dealer));
        let nonce = scalar("proof", dealer);
        let proof_nonce = generator * nonce;
        let statement = salted("Challenge", &(proof_nonce, commitment, generator));
        let digest = sha3_512(&[&sha3_512(b"APTOS_SCHNORR_POK_DST")[..], &statement].concat());
        Self {
            dealer: dealer as u64,
            commitment,
            signature: sign(&[dealer], &salted("Contribution", &signed)),
            proof_nonce,
            proof_response: nonce + from_little_endian(&digest) * secret,
        }
    }
}

impl Transcript {
    /// The sum of what `dealers` deal to the validators `0..`, by `weights`.
    pub fn deal(epoch: u64, dealers: &[usize], weights: &Weights) -> Self {
        let secret = |dealer| scalar("secret", dealer);
        let mut polynomial = vec![dealers.iter().copied().map(secret).sum()];
        polynomial.extend((1..weights.threshold as usize).map(|power| scalar("term", power)));
        let contributions = dealers
            .iter()
            .map(|&dealer| Contribution::new(epoch, dealer, secret(dealer)));
        Self::share(contributions.collect(), &polynomial, &weights.shares)
    }

    /// Gives each validator so many values of `polynomial`, whose first coefficient is the secret.
    pub fn share(contributions: Vec<Contribution>, polynomial: &[Scalar], shares: &[u64]) -> Self {
        let base = G1Projective::generator();
        let base_g2 = G2Projective::hash_to_curve(BASE_SEED, BASE_DOMAIN, b"g_2_with_bls_base");
        let message_base = G1Projective::hash_to_curve(BASE_SEED, BASE_DOMAIN, b"h_with_bls_base");
        let order = shares.iter().sum::<u64>().next_power_of_two();
        let root = Scalar::ROOT_OF_UNITY.pow_vartime([(1 << Scalar::S) / order]);

        let mut values = Vec::new();
        let mut nonces = Vec::new();
        let mut ciphertexts = Vec::new();
        let mut point = Scalar::ONE;
        for (receiver, &count) in shares.iter().enumerate() {
            for _ in 0..count {
                let value = polynomial
                    .iter()
                    .rfold(Scalar::ZERO, |higher, term| higher * point + term);
                let nonce = scalar("nonce", nonces.len());
                ciphertexts.push(message_base * value + public_key(receiver) * nonce);
                values.push(value);
                nonces.push(nonce);
                point *= root;
            }
        }
        values.push(polynomial[0]);
        Self {
            contributions,
            nonces: nonces.iter().map(|nonce| base * nonce).collect(),
            nonces_g2: nonces.iter().map(|nonce| base_g2 * nonce).collect(),
            commitments: values.iter().map(|value| base * value).collect(),
            commitments_g2: values.iter().map(|value| base_g2 * value).collect(),
            ciphertexts,
        }
    }

    /// What a DKG result carries: this transcript, and none for the fast path.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(&(self, None::<Self>))
    }
}

/// A chunky transcript, with its fields in the order of the wire. The chain checks only its form.
#[derive(Clone, Serialize)]
pub struct ChunkyTranscript {
    pub epoch: u64,
    pub public_key: Vec<u8>,
    pub key_shares: Vec<u8>,
    pub ciphertexts: Vec<u8>,
    pub nonces: Vec<u8>,
    pub dealers: Vec<u8>,
}

impl ChunkyTranscript {
    /// One with two validators, who have one share of two chunks each.
    pub fn sample(epoch: u64) -> Self {
        let g1 = |number| public_key(number).to_compressed().to_vec();
        let chunks = |first| list(&[g1(first), g1(first + 1)]);
        Self {
            epoch,
            public_key: point_in_g2(0),
            key_shares: list(&[list(&[point_in_g2(1)]), list(&[point_in_g2(2)])]),
            ciphertexts: list(&[list(&[chunks(0)]), list(&[chunks(2)])]),
            nonces: list(&[chunks(4)]),
            dealers: vec![0b1100_0000],
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        encode(self)
    }

    /// The signature with which these validators vouch for it.
    pub fn signed_by(&self, signers: &[usize]) -> Vec<u8> {
        sign(signers, &salted("AggregatedSubtranscript", self))
    }
}

/// A compressed point of G2, and another for each number.
pub fn point_in_g2(number: usize) -> Vec<u8> {
    let point = G2Projective::generator() * scalar("point", number);
    point.to_compressed().to_vec()
}

/// A list in arkworks' form.
fn list(items: &[Vec<u8>]) -> Vec<u8> {
    [&(items.len() as u64).to_le_bytes()[..], &items.concat()].concat()
}

fn address(index: usize) -> [u8; 32] {
    sha3_256(&(index as u64).to_le_bytes())
}

fn secret_key(index: usize) -> Scalar {
    scalar("key", index)
}

fn public_key(index: usize) -> G1Projective {
    G1Projective::generator() * secret_key(index)
}

fn scalar(purpose: &str, number: usize) -> Scalar {
    from_little_endian(&sha3_256(format!("{purpose} {number}").as_bytes()))
}

fn from_little_endian(bytes: &[u8]) -> Scalar {
    bytes.iter().rfold(Scalar::ZERO, |higher, &byte| {
        higher * Scalar::from(256) + Scalar::from(u64::from(byte))
    })
}

fn salted(type_name: &str, value: &impl Serialize) -> Vec<u8> {
    let salt = sha3_256(format!("APTOS::{type_name}").as_bytes());
    [&salt[..], &encode(value)].concat()
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    monomove::ledger::encode(value).expect("the value has a BCS encoding")
}
