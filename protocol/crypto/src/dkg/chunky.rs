//! Decodes a chunky transcript, and derives its encryption key.
//!
//! The transcript is BCS whose byte strings hold points, or nested lists of them, in arkworks' form.
//! Points must be on their curve but need not be in the subgroup. Bytes after the value in such a
//! string are ignored, and are not signed.

use ark_bls12_381::{G1Affine, G2Affine};
use ark_serialize::CanonicalDeserialize;
use serde::{Deserialize, Serialize};

use crate::hash::sha3_256;

const G2_BYTES: usize = 96;
const MAX_BITMAP_BYTES: usize = 8192;

/// The sum of several dealers' sharings of a decryption key.
#[derive(Serialize, Deserialize)]
pub struct ChunkyTranscript<'a> {
    epoch: u64,
    public_key: &'a [u8],
    key_shares: &'a [u8],
    ciphertexts: &'a [u8],
    nonces: &'a [u8],
    dealers: &'a [u8],
}

impl<'a> ChunkyTranscript<'a> {
    /// Reads a transcript that takes up all of `bytes`.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let padded: Self = bcs::from_bytes(bytes).ok()?;
        if padded.dealers.len() > MAX_BITMAP_BYTES {
            return None;
        }
        Some(Self {
            public_key: leading_points::<G2Affine>(padded.public_key, 0)?,
            key_shares: leading_points::<G2Affine>(padded.key_shares, 2)?,
            ciphertexts: leading_points::<G1Affine>(padded.ciphertexts, 3)?,
            nonces: leading_points::<G1Affine>(padded.nonces, 2)?,
            ..padded
        })
    }

    /// The epoch of its dealers.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// What validators sign to vouch for it.
    pub fn signing_message(&self) -> Option<Vec<u8>> {
        let mut message = sha3_256(b"APTOS::AggregatedSubtranscript").to_vec();
        bcs::serialize_into(&mut message, self).ok()?;
        Some(message)
    }

    /// The key to which senders encrypt in the next epoch.
    pub fn encryption_key(&self, digest_key: &DigestKeyPoint) -> Vec<u8> {
        let length = &[G2_BYTES as u8][..];
        [length, self.public_key, length, &digest_key.0].concat()
    }
}

/// The start of `bytes` that holds points in lists nested `depth` deep. A point has one encoding.
fn leading_points<P: CanonicalDeserialize>(bytes: &[u8], depth: u32) -> Option<&[u8]> {
    let rest = skip_points::<P>(bytes, depth)?;
    Some(&bytes[..bytes.len() - rest.len()])
}

fn skip_points<P: CanonicalDeserialize>(mut bytes: &[u8], depth: u32) -> Option<&[u8]> {
    if depth == 0 {
        P::deserialize_compressed_unchecked(&mut bytes).ok()?;
        return Some(bytes);
    }
    let (count, mut rest) = bytes.split_first_chunk()?;
    // Each item takes some bytes, so a false count ends the loop early.
    for _ in 0..u64::from_le_bytes(*count) {
        rest = skip_points::<P>(rest, depth - 1)?;
    }
    Some(rest)
}

/// The one point of a chain's digest key that goes into each encryption key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DigestKeyPoint([u8; G2_BYTES]);

impl DigestKeyPoint {
    /// How many bytes of a digest key file [`DigestKeyPoint::from_file_start`] needs.
    pub const FILE_START_BYTES: usize = 18 + G2_BYTES;

    /// Reads a compressed point of G2.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let point = bytes.try_into().ok()?;
        skip_points::<G2Affine>(bytes, 0)?;
        Some(Self(point))
    }

    /// Reads it from the start of a digest key file: a version, two sizes, and the point.
    pub fn from_file_start(bytes: &[u8]) -> Option<Self> {
        let start = bytes.get(..Self::FILE_START_BYTES)?;
        let (version, _sizes, point): (u8, [u64; 2], &[u8]) = bcs::from_bytes(start).ok()?;
        if version != 0 {
            return None;
        }
        Self::parse(point)
    }
}
