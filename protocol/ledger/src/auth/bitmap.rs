//! Which members of a list signed.

use super::wire::{Malformed, wire_bytes};

/// A set of positions below 65,536: one bit each, the highest bit of a byte first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bitmap(Vec<u8>);

impl Bitmap {
    /// Reads at most 8,192 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        (bytes.len() <= 8192)
            .then(|| Self(bytes.into()))
            .ok_or(Malformed("bitmap"))
    }

    /// The bits.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.clone()
    }

    /// How many bytes it has, trailing zeros included.
    pub fn byte_len(&self) -> usize {
        self.0.len()
    }

    /// The positions that are set, rising.
    pub fn ones(&self) -> impl Iterator<Item = usize> + '_ {
        ones(&self.0)
    }
}

pub(super) fn ones(bits: &[u8]) -> impl Iterator<Item = usize> + '_ {
    (0..bits.len() * 8).filter(|at| bits[at / 8] & 0x80 >> (at % 8) != 0)
}

/// Whether `bits` picks one of `keys` keys for each of `signatures` signatures, and enough of them.
pub(super) fn is_quorum(bits: &[u8], keys: usize, signatures: usize, threshold: u8) -> bool {
    ones(bits).last().is_some_and(|last| last < keys)
        && ones(bits).count() == signatures
        && signatures >= threshold.into()
}

wire_bytes!(Bitmap);
