//! What the host knows of the key file that one check on a chunky DKG result needs.

use std::io::{self, ErrorKind, Read};

use monomove_crypto::dkg::DigestKeyPoint;

/// The chain's digest key, from which a chunky DKG result's encryption key is derived again.
///
/// AptosVM makes that check on nodes that have the key file, which validators do, and leaves it out
/// on the others. The default is neither: a result that reaches the check gives
/// [`Unsupported`](crate::Unsupported), unless it is in a [`Place::Chunk`](crate::Place::Chunk),
/// whose transactions validators have already checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DigestKey(pub(crate) KeyCheck);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum KeyCheck {
    #[default]
    Undecided,
    Skip,
    Derive(DigestKeyPoint),
}

impl DigestKey {
    /// Takes encryption keys on trust, as a node without the file does.
    pub const NONE: Self = Self(KeyCheck::Skip);

    /// Reads the start of a node's digest key file. The gigabytes that follow are not needed.
    pub fn read(mut file: impl Read) -> io::Result<Self> {
        let malformed = || io::Error::new(ErrorKind::InvalidData, "not a digest key file");
        let mut start = [0; DigestKeyPoint::FILE_START_BYTES];
        file.read_exact(&mut start)
            .map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => malformed(),
                _ => error,
            })?;
        let point = DigestKeyPoint::from_file_start(&start).ok_or_else(malformed)?;
        Ok(Self(KeyCheck::Derive(point)))
    }

    /// The key whose point τ in G2 has this compressed form, if it is one.
    pub fn from_tau(compressed: &[u8]) -> Option<Self> {
        DigestKeyPoint::parse(compressed).map(|point| Self(KeyCheck::Derive(point)))
    }

    /// The key to use on transactions that are, or are not, part of the chain already.
    pub(crate) fn for_block(&self, is_committed: bool) -> &Self {
        match self.0 {
            KeyCheck::Undecided if is_committed => &Self::NONE,
            _ => self,
        }
    }
}
