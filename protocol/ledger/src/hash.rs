//! SHA3-256, salted with the name of what is hashed.

use crate::codec::{EncodeError, encode};
use serde::{Deserialize, Serialize};
use sha3::{Digest, Sha3_256};
use std::{fmt, str::FromStr, sync::OnceLock};

/// A 32-byte hash. It prints as `0x` and 64 hex digits.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HashValue(pub [u8; 32]);

impl HashValue {
    /// All zeros.
    pub const ZERO: Self = Self([0; 32]);

    /// The plain SHA3-256 of `bytes`.
    pub fn sha3_256(bytes: &[u8]) -> Self {
        Self::of_parts(&[bytes])
    }

    /// The hash of `bytes` as a value of the named type. A static [`Domain`] saves hashing the name each time.
    pub fn salted(type_name: &'static str, bytes: &[u8]) -> Self {
        Domain::new(type_name).hash(bytes)
    }

    pub(crate) fn of_parts(parts: &[&[u8]]) -> Self {
        Self(
            parts
                .iter()
                .fold(Sha3_256::new(), |hasher, part| hasher.chain_update(part))
                .finalize()
                .into(),
        )
    }
}

impl fmt::Display for HashValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{}", hex::encode(self.0))
    }
}

impl fmt::Debug for HashValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Text that is not 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a hash is 64 hex digits")]
#[non_exhaustive]
pub struct ParseHashError;

impl FromStr for HashValue {
    type Err = ParseHashError;

    fn from_str(text: &str) -> Result<Self, ParseHashError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text.strip_prefix("0x").unwrap_or(text), &mut bytes)
            .map_err(|_| ParseHashError)?;
        Ok(Self(bytes))
    }
}

/// The salt that keeps the hashes and signatures of one type apart from those of all others.
#[derive(Debug)]
pub struct Domain {
    type_name: &'static str,
    salt: OnceLock<HashValue>,
}

impl Domain {
    /// The domain of the type that Aptos calls `type_name`.
    pub const fn new(type_name: &'static str) -> Self {
        Self {
            type_name,
            salt: OnceLock::new(),
        }
    }

    /// What goes in front of a value's bytes.
    pub fn salt(&self) -> &[u8; 32] {
        &self
            .salt
            .get_or_init(|| HashValue::of_parts(&[b"APTOS::", self.type_name.as_bytes()]))
            .0
    }

    /// The hash of a value that is already encoded.
    pub fn hash(&self, bytes: &[u8]) -> HashValue {
        HashValue::of_parts(&[self.salt(), bytes])
    }

    /// The hash of a value's BCS.
    pub fn hash_value<T: Serialize + ?Sized>(&self, value: &T) -> Result<HashValue, EncodeError> {
        Ok(self.hash(&encode(value)?))
    }

    /// What a key signs to vouch for a value that is already encoded.
    pub fn signing_message(&self, bytes: &[u8]) -> Vec<u8> {
        [self.salt(), bytes].concat()
    }
}

/// The root of a Merkle accumulator: a binary tree in which a placeholder stands for each empty subtree.
pub(crate) fn accumulator_root(domain: &Domain, mut level: Vec<HashValue>) -> HashValue {
    const PLACEHOLDER: HashValue = HashValue(*b"ACCUMULATOR_PLACEHOLDER_HASH\0\0\0\0");
    let parent = |pair: &[HashValue]| {
        HashValue::of_parts(&[
            domain.salt(),
            &pair[0].0,
            &pair.get(1).unwrap_or(&PLACEHOLDER).0,
        ])
    };
    while level.len() > 1 {
        level = level.chunks(2).map(parent).collect();
    }
    level.first().copied().unwrap_or(PLACEHOLDER)
}
