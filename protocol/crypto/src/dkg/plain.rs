//! Verifies a weighted, publicly verifiable secret sharing: <https://eprint.iacr.org/2024/198>.
//!
//! The dealers' polynomials add up to `p`. With `g` the generator of G1, and `h` and `ĝ` fixed
//! points of G1 and G2, share `k` has the commitments `p(ωᵏ)·g` and `p(ωᵏ)·ĝ`, the nonces `rₖ·g`
//! and `rₖ·ĝ`, and the ciphertext `p(ωᵏ)·h + rₖ·key` for the validator who gets it.

use std::fmt;

use blstrs::{Bls12, G1Affine, G1Projective, G2Prepared, G2Projective, Scalar};
use pairing::group::Group;
use pairing::{MillerLoopResult, MultiMillerLoop};
use serde::{Deserialize, Serialize};

use super::scalars::{hash_to_scalar, parity_check, powers};
use super::weights::{Thresholds, Weights};
use crate::bls12381::{PublicKey, Signature};
use crate::hash::{sha3_256, sha3_256_of};

const BASE_SEED: &[u8] = b"APTOS_DISTRIBUTED_RANDOMNESS_SEED";
const BASE_DOMAIN: &[u8] = b"APTOS_DISTRIBUTED_RANDOMNESS_DST";
const PROOF_DOMAIN: &[u8] = b"APTOS_SCHNORR_POK_DST";

/// A validator in a session. Its BCS is that of the framework's `ValidatorConsensusInfo`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Participant {
    /// Its account.
    pub address: [u8; 32],
    /// Its BLS public key, to which its shares are also encrypted.
    pub key: Vec<u8>,
    /// Its voting power.
    pub stake: u64,
}

/// Why no transcript can be verified against a session. The framework starts no such session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InvalidSession {
    /// A validator's key is not a point of the group.
    Key,
    /// The stakes and thresholds give no weights.
    Weights,
}

impl fmt::Display for InvalidSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Key => "a DKG session with a malformed validator key",
            Self::Weights => "a DKG session whose stakes and thresholds give no weights",
        })
    }
}

impl std::error::Error for InvalidSession {}

/// One run of the DKG: who deals, and who gets how many shares.
pub struct Session<'a> {
    epoch: u64,
    dealers: &'a [Participant],
    receiver_keys: Vec<G1Projective>,
    weights: Weights,
}

#[derive(Deserialize)]
struct Transcript<'a> {
    #[serde(borrow)]
    contributions: Vec<Contribution<'a>>,
    nonces: Vec<G1Projective>,
    nonces_g2: Vec<G2Projective>,
    /// One for each share, and last the one for the secret.
    commitments: Vec<G1Projective>,
    commitments_g2: Vec<G2Projective>,
    ciphertexts: Vec<G1Projective>,
}

/// One dealer's part of the secret, signed, with a Schnorr proof that the dealer knows it.
#[derive(Deserialize)]
struct Contribution<'a> {
    dealer: u64,
    commitment: G1Projective,
    signature: &'a [u8],
    proof_nonce: G1Projective,
    proof_response: Scalar,
}

impl<'a> Session<'a> {
    /// The session in which `dealers`, the validators of `epoch`, deal to `receivers`.
    pub fn new(
        epoch: u64,
        dealers: &'a [Participant],
        receivers: &[Participant],
        thresholds: Thresholds,
    ) -> Result<Self, InvalidSession> {
        if dealers
            .iter()
            .any(|dealer| PublicKey::parse(&dealer.key).is_none())
        {
            return Err(InvalidSession::Key);
        }
        let receiver_keys = receivers
            .iter()
            .map(|receiver| {
                let compressed = PublicKey::parse(&receiver.key)?.compress();
                G1Projective::from_compressed(&compressed).into()
            })
            .collect::<Option<_>>()
            .ok_or(InvalidSession::Key)?;
        let stakes: Vec<u64> = receivers.iter().map(|receiver| receiver.stake).collect();
        Ok(Self {
            epoch,
            dealers,
            receiver_keys,
            weights: Weights::new(&stakes, thresholds).ok_or(InvalidSession::Weights)?,
        })
    }

    /// Whether `bytes` are a valid transcript of this session.
    ///
    /// It does not ask how much stake the dealers have, or whether one dealt twice: consensus does.
    pub fn accepts(&self, bytes: &[u8]) -> bool {
        // The second transcript is the retired fast path's. It only has to be well formed.
        let Ok((main, fast)) = bcs::from_bytes::<(Transcript, Option<Transcript>)>(bytes) else {
            return false;
        };
        if fast.is_some_and(|fast| fast.signatures().is_none()) {
            return false;
        }
        // Many equations are checked as one random combination. Drawing it from a hash of all that
        // is checked keeps execution deterministic.
        let digest = self.digest(bytes);
        self.fits(&main)
            && self.is_signed(&main)
            && main.dealers_know_the_secret()
            && self.has_low_degree(&main, hash_to_scalar(b"degree", &digest))
            && self.encrypts_its_shares(&main, hash_to_scalar(b"pairing", &digest))
    }

    fn digest(&self, transcript: &[u8]) -> [u8; 32] {
        let mut session = self.weights.threshold.to_le_bytes().to_vec();
        for (key, shares) in self.receiver_keys.iter().zip(&self.weights.shares) {
            session.extend(key.to_compressed());
            session.extend(shares.to_le_bytes());
        }
        sha3_256_of(&[&sha3_256(&session), transcript])
    }

    fn fits(&self, transcript: &Transcript<'_>) -> bool {
        let shares = transcript.ciphertexts.len();
        shares as u64 == self.weights.total()
            && transcript.nonces.len() == shares
            && transcript.nonces_g2.len() == shares
            && transcript.commitments.len() == shares + 1
            && transcript.commitments_g2.len() == shares + 1
    }

    /// Whether there are contributions, and their signatures add up to their dealers' signatures.
    fn is_signed(&self, transcript: &Transcript<'_>) -> bool {
        let salt = sha3_256(b"APTOS::Contribution");
        let mut keys = Vec::new();
        let mut messages = Vec::new();
        for contribution in &transcript.contributions {
            let Some((address, key)) = self.dealer(contribution.dealer) else {
                return false;
            };
            keys.push(key);
            let message: [&[u8]; 5] = [
                &salt,
                &contribution.commitment.to_compressed(),
                &contribution.dealer.to_le_bytes(),
                &self.epoch.to_le_bytes(),
                &address,
            ];
            messages.push(message.concat());
        }
        let messages: Vec<&[u8]> = messages.iter().map(Vec::as_slice).collect();
        transcript
            .signatures()
            .and_then(|signatures| Signature::parse(&Signature::aggregate(&signatures)?))
            .is_some_and(|sum| sum.signs_each(&messages, &keys))
    }

    fn dealer(&self, index: u64) -> Option<([u8; 32], PublicKey)> {
        let address = self.dealers.get(usize::try_from(index).ok()?)?.address;
        // The chain finds the key by the address, so of two dealers with one the later counts.
        let owner = self.dealers.iter().rfind(|it| it.address == address)?;
        Some((address, PublicKey::parse(&owner.key)?))
    }

    fn has_low_degree(&self, transcript: &Transcript<'_>, seed: Scalar) -> bool {
        let shares = transcript.ciphertexts.len();
        let check = parity_check(shares, self.weights.threshold as usize, seed);
        combine(&transcript.commitments, &check) == G1Projective::identity()
    }

    /// Whether both groups hold the same values, and each ciphertext holds its committed share.
    fn encrypts_its_shares(&self, transcript: &Transcript<'_>, seed: Scalar) -> bool {
        let message_base = G1Projective::hash_to_curve(BASE_SEED, BASE_DOMAIN, b"h_with_bls_base");
        let base_g2 = G2Projective::hash_to_curve(BASE_SEED, BASE_DOMAIN, b"g_2_with_bls_base");
        let shares = transcript.ciphertexts.len();
        let factors: Vec<Scalar> = powers(seed).take(3 * shares + 1).collect();
        let (twin_factors, ciphertext_factors) = factors.split_at(2 * shares + 1);

        let all_g1 = [
            &transcript.commitments[..],
            &transcript.nonces,
            &transcript.ciphertexts,
        ];
        let all_g2 = [&transcript.commitments_g2[..], &transcript.nonces_g2];
        let mut pairs = vec![
            (-combine(&all_g1.concat(), &factors), base_g2),
            (
                G1Projective::generator(),
                combine(&all_g2.concat(), twin_factors),
            ),
            (
                message_base,
                combine(&transcript.commitments_g2[..shares], ciphertext_factors),
            ),
        ];
        let mut start = 0;
        for (&key, &count) in self.receiver_keys.iter().zip(&self.weights.shares) {
            let end = start + count as usize;
            let nonces = &transcript.nonces_g2[start..end];
            pairs.push((key, combine(nonces, &ciphertext_factors[start..end])));
            start = end;
        }
        pairings_cancel(&pairs)
    }
}

impl Transcript<'_> {
    fn signatures(&self) -> Option<Vec<Signature>> {
        self.contributions
            .iter()
            .map(|contribution| Signature::parse(contribution.signature))
            .collect()
    }

    fn dealers_know_the_secret(&self) -> bool {
        let secret: G1Projective = self.contributions.iter().map(|it| it.commitment).sum();
        self.commitments.last() == Some(&secret)
            && self.contributions.iter().all(Contribution::is_proven)
    }
}

impl Contribution<'_> {
    fn is_proven(&self) -> bool {
        let generator = G1Projective::generator();
        let statement: [&[u8]; 4] = [
            &sha3_256(b"APTOS::Challenge"),
            &self.proof_nonce.to_compressed(),
            &self.commitment.to_compressed(),
            &generator.to_compressed(),
        ];
        let challenge = hash_to_scalar(PROOF_DOMAIN, &statement.concat());
        generator * self.proof_response == self.proof_nonce + self.commitment * challenge
    }
}

/// A group in which `blst` sums many products at once.
trait MultiScalar: Group<Scalar = Scalar> {
    /// Needs as many factors as points, and at least one.
    fn multi_scalar(points: &[Self], factors: &[Scalar]) -> Self;
}

impl MultiScalar for G1Projective {
    fn multi_scalar(points: &[Self], factors: &[Scalar]) -> Self {
        Self::multi_exp(points, factors)
    }
}

impl MultiScalar for G2Projective {
    fn multi_scalar(points: &[Self], factors: &[Scalar]) -> Self {
        Self::multi_exp(points, factors)
    }
}

/// The sum of each point times its factor.
fn combine<G: MultiScalar>(points: &[G], factors: &[Scalar]) -> G {
    // `blst`'s batched routines have not always allowed for the point at infinity.
    let (points, factors): (Vec<G>, Vec<Scalar>) = points
        .iter()
        .zip(factors)
        .filter(|(point, _)| !bool::from(point.is_identity()))
        .map(|(&point, &factor)| (point, factor))
        .unzip();
    match points[..] {
        [] => G::identity(),
        [point] => point * factors[0],
        _ => G::multi_scalar(&points, &factors),
    }
}

/// Whether the product of the pairings is one.
fn pairings_cancel(pairs: &[(G1Projective, G2Projective)]) -> bool {
    let prepared: Vec<(G1Affine, G2Prepared)> = pairs
        .iter()
        .map(|(left, right)| (left.into(), blstrs::G2Affine::from(right).into()))
        .collect();
    let terms: Vec<_> = prepared.iter().map(|(left, right)| (left, right)).collect();
    let product = Bls12::multi_miller_loop(&terms).final_exponentiation();
    product.is_identity().into()
}
