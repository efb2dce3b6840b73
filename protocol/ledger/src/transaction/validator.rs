//! Results that validators reach among themselves.

use crate::auth::Bitmap;
use crate::codec::{EncodeError, encode};
use crate::hash::Domain;
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};

/// A transaction that validators put in a block, and nobody pays for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ValidatorTransaction {
    /// The next epoch's randomness keys.
    DkgResult(DkgTranscript),
    /// An identity provider's new keys.
    ObservedJwkUpdate(QuorumCertifiedUpdate),
    /// The next epoch's decryption keys.
    ChunkyDkgResult {
        /// The shares.
        transcript: DkgTranscript,
        /// The validators that vouch for them.
        signature: AggregateSignature,
        /// The key that senders encrypt to.
        #[serde(with = "serde_bytes")]
        encryption_key: Vec<u8>,
    },
}

/// The outcome of a distributed key generation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DkgTranscript {
    /// The epoch of the dealers.
    pub epoch: u64,
    /// The validator that put it together.
    pub author: Address,
    /// The shares and their proofs.
    #[serde(with = "serde_bytes")]
    pub transcript_bytes: Vec<u8>,
}

/// A provider's keys, signed by a quorum.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct QuorumCertifiedUpdate {
    /// The keys.
    pub update: ProviderJwks,
    /// The quorum's signature.
    pub multi_sig: AggregateSignature,
}

/// The keys of one identity provider. Its BCS is that of the framework's struct.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProviderJwks {
    /// The provider's `iss`.
    #[serde(with = "serde_bytes")]
    pub issuer: Vec<u8>,
    /// Counts the updates.
    pub version: u64,
    /// Each key, as an RSA key or as an unsupported one.
    pub jwks: Vec<MoveAny>,
}

impl ProviderJwks {
    /// What the quorum signs.
    pub fn signing_message(&self) -> Result<Vec<u8>, EncodeError> {
        static DOMAIN: Domain = Domain::new("ProviderJWKs");
        Ok(DOMAIN.signing_message(&encode(self)?))
    }
}

/// The framework's `Any`: a value with the name of its type.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MoveAny {
    /// The type, such as `0x1::jwks::RSA_JWK`.
    pub type_name: String,
    /// The value's BCS.
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
}

/// One BLS signature for many validators.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AggregateSignature {
    /// Which validators.
    pub signers: Bitmap,
    /// The encoded curve point, unchecked.
    pub signature: Option<Vec<u8>>,
}
