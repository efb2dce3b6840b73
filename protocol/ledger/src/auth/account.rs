//! One account's consent to a transaction.

use super::bitmap;
use super::bitmap::Bitmap;
use super::ed25519::{
    Ed25519PublicKey, Ed25519Signature, MultiEd25519PublicKey, MultiEd25519Signature,
};
use super::single_key::{AnyPublicKey, AnySignature};
use crate::codec::encode;
use crate::hash::{Domain, HashValue};
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};
use std::cell::Cell;

/// The hash of a public key and its scheme, which an account stores in place of the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AuthenticationKey(pub [u8; 32]);

#[derive(Clone, Copy)]
enum Scheme {
    Ed25519 = 0,
    MultiEd25519 = 1,
    SingleKey = 2,
    MultiKey = 3,
}

impl AuthenticationKey {
    /// The key of an account with one Ed25519 key.
    pub fn ed25519(key: &Ed25519PublicKey) -> Self {
        const PLACES: usize = 512;
        thread_local! {
            // A few bots and fee payers sign much of a block, and the hash is a twentieth of a short transaction.
            static RECENT: [Cell<Option<(Ed25519PublicKey, AuthenticationKey)>>; PLACES] =
                const { [const { Cell::new(None) }; PLACES] };
        }
        RECENT.with(|recent| {
            let place = &recent[usize::from(u16::from_le_bytes([key.0[0], key.0[1]])) % PLACES];
            let known = place.get().filter(|(other, _)| other == key);
            let hash = known.map_or_else(|| Self::of(&key.0, Scheme::Ed25519), |(_, hash)| hash);
            place.set(Some((*key, hash)));
            hash
        })
    }

    /// The address of the account that starts out with this key.
    pub fn address(&self) -> Address {
        Address(self.0)
    }

    fn of(public_key: &[u8], scheme: Scheme) -> Self {
        Self(HashValue::of_parts(&[public_key, &[scheme as u8]]).0)
    }
}

/// One account's proof that it wants a transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AccountAuthenticator {
    /// One Ed25519 key.
    Ed25519(Ed25519PublicKey, Ed25519Signature),
    /// Some of several Ed25519 keys.
    MultiEd25519(MultiEd25519PublicKey, MultiEd25519Signature),
    /// One key of any scheme.
    SingleKey(AnyPublicKey, AnySignature),
    /// Some of several keys of any schemes: the keys, the signatures, and whose they are.
    MultiKey(MultiKey, Vec<AnySignature>, Bitmap),
    /// No proof, which only a simulation accepts.
    NoAccountAuthenticator,
    /// A proof that a Move function judges.
    Abstract {
        /// That function.
        function_info: FunctionInfo,
        /// Its argument.
        auth_data: AbstractAuthenticationData,
    },
}

/// Keys of any schemes, and how many of them must sign.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MultiKey {
    /// The keys.
    pub public_keys: Vec<AnyPublicKey>,
    /// The threshold.
    pub signatures_required: u8,
}

/// The name of a Move function. Its BCS is that of the framework's struct.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FunctionInfo {
    /// The module's address.
    pub module_address: Address,
    /// The module's name, unchecked.
    pub module_name: String,
    /// The function's name, unchecked.
    pub function_name: String,
}

impl FunctionInfo {
    /// The digest that this function is given for `message`, which starts with its domain's salt.
    pub fn signing_digest(&self, message: &[u8]) -> Option<HashValue> {
        static DOMAIN: Domain = Domain::new("AASigningData");
        const VERSION: u8 = 0;
        DOMAIN
            .hash_value(&(VERSION, serde_bytes::Bytes::new(message), self))
            .ok()
    }
}

/// What an authenticating function is given. Its BCS is that of the framework's enum.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AbstractAuthenticationData {
    /// For an account that has registered the function.
    V1 {
        /// Binds the proof to the transaction.
        #[serde(with = "serde_bytes")]
        signing_message_digest: Vec<u8>,
        /// The proof.
        #[serde(with = "serde_bytes")]
        abstract_signature: Vec<u8>,
    },
    /// For an account whose address derives from the function and a key.
    DerivableV1 {
        /// Binds the proof to the transaction.
        #[serde(with = "serde_bytes")]
        signing_message_digest: Vec<u8>,
        /// The proof.
        #[serde(with = "serde_bytes")]
        abstract_signature: Vec<u8>,
        /// That key.
        #[serde(with = "serde_bytes")]
        abstract_public_key: Vec<u8>,
    },
}

impl AccountAuthenticator {
    /// The key that the account must have; `None` where no public key signed.
    pub fn authentication_key(&self) -> Option<AuthenticationKey> {
        Some(match self {
            Self::Ed25519(key, _) => AuthenticationKey::ed25519(key),
            Self::MultiEd25519(key, _) => {
                AuthenticationKey::of(&key.to_bytes(), Scheme::MultiEd25519)
            }
            Self::SingleKey(key, _) => AuthenticationKey::of(&encode(key).ok()?, Scheme::SingleKey),
            Self::MultiKey(keys, ..) => {
                AuthenticationKey::of(&encode(keys).ok()?, Scheme::MultiKey)
            }
            Self::NoAccountAuthenticator | Self::Abstract { .. } => return None,
        })
    }

    /// Whether this vouches for `message`, which starts with its domain's salt.
    /// Of an abstract proof only the digest is checked; the rest is for its function.
    pub fn verify(&self, message: &[u8]) -> bool {
        match self {
            Self::Ed25519(key, signature) => signature.verify(message, key),
            Self::MultiEd25519(key, signature) => signature.verify(message, key),
            Self::SingleKey(..) | Self::MultiKey(..) => {
                self.any_signatures().is_some_and(|pairs| {
                    pairs
                        .iter()
                        .all(|(key, signature)| signature.verify(message, key))
                })
            }
            Self::NoAccountAuthenticator => false,
            Self::Abstract {
                function_info,
                auth_data,
            } => {
                let (AbstractAuthenticationData::V1 {
                    signing_message_digest: given,
                    ..
                }
                | AbstractAuthenticationData::DerivableV1 {
                    signing_message_digest: given,
                    ..
                }) = auth_data;
                function_info
                    .signing_digest(message)
                    .is_some_and(|digest| digest.0[..] == given[..])
            }
        }
    }

    pub(super) fn signature_count(&self) -> usize {
        match self {
            Self::Ed25519(..) | Self::SingleKey(..) => 1,
            Self::MultiEd25519(_, signature) => signature.count(),
            Self::MultiKey(_, signatures, _) => signatures.len(),
            Self::NoAccountAuthenticator | Self::Abstract { .. } => 0,
        }
    }

    /// The signatures that may be of any scheme, each with its key; `None` if a bitmap does not make a quorum.
    pub(super) fn any_signatures(&self) -> Option<Vec<(&AnyPublicKey, &AnySignature)>> {
        match self {
            Self::SingleKey(key, signature) => Some(vec![(key, signature)]),
            Self::MultiKey(
                MultiKey {
                    public_keys,
                    signatures_required,
                },
                signatures,
                signers,
            ) => bitmap::is_quorum(
                &signers.to_bytes(),
                public_keys.len(),
                signatures.len(),
                *signatures_required,
            )
            .then(|| {
                signers
                    .ones()
                    .map(|at| &public_keys[at])
                    .zip(signatures)
                    .collect()
            }),
            Self::MultiEd25519(key, signature) => signature.is_quorum_of(key).then(Vec::new),
            Self::Ed25519(..) | Self::NoAccountAuthenticator | Self::Abstract { .. } => {
                Some(Vec::new())
            }
        }
    }
}
