//! Bulletproofs range proofs over Ristretto255.

use crate::ristretto::Point;
use bulletproofs::{BulletproofGens, PedersenGens};
use curve25519_dalek::ristretto::CompressedRistretto;
use std::sync::LazyLock;

/// The widths, in bits, that a proof can bound its values to.
pub const WIDTHS: [u64; 4] = [8, 16, 32, 64];
/// The numbers of commitments that one proof can cover.
pub const BATCH_SIZES: [usize; 5] = [1, 2, 4, 8, 16];

// Deriving the generators for a full batch takes longer than a dozen single verifications.
static SINGLE_GENERATORS: LazyLock<BulletproofGens> = LazyLock::new(|| BulletproofGens::new(64, 1));
static BATCH_GENERATORS: LazyLock<BulletproofGens> = LazyLock::new(|| BulletproofGens::new(64, 16));

/// What a proof claims: each commitment opens to a value below `2^width`.
pub struct Claim<'a> {
    /// Compressed Pedersen commitments.
    pub commitments: &'a [[u8; 32]],
    /// The base that values multiply.
    pub value_base: Point,
    /// The base that blinding factors multiply.
    pub blinding_base: Point,
    /// One of [`WIDTHS`].
    pub width: u64,
    /// The tag that the prover's transcript began with.
    pub domain: &'a [u8],
}

/// A well-formed proof.
pub struct RangeProof(bulletproofs::RangeProof);

impl RangeProof {
    /// Reads a proof. Its scalars must be reduced; its points are not looked at until it is verified.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        bulletproofs::RangeProof::from_bytes(bytes).ok().map(Self)
    }

    /// Whether the proof establishes `claim`.
    pub fn proves(&self, claim: &Claim<'_>) -> bool {
        let generators = if claim.commitments.len() == 1 {
            &SINGLE_GENERATORS
        } else {
            &BATCH_GENERATORS
        };
        let bases = PedersenGens {
            B: claim.value_base.0,
            B_blinding: claim.blinding_base.0,
        };
        let commitments: Vec<_> = claim
            .commitments
            .iter()
            .copied()
            .map(CompressedRistretto)
            .collect();
        let mut transcript = crate::transcript::tagged(claim.domain);
        self.0
            .verify_multiple(
                generators,
                &bases,
                &mut transcript,
                &commitments,
                claim.width as usize,
            )
            .is_ok()
    }
}
