//! Who signed a transaction, and whether they did.

mod account;
mod bitmap;
mod ecdsa;
mod ed25519;
mod keyless;
mod single_key;
mod slh_dsa;
mod transaction;
mod webauthn;

pub use account::{
    AbstractAuthenticationData, AccountAuthenticator, AuthenticationKey, FunctionInfo, MultiKey,
};
pub use bitmap::Bitmap;
pub use ecdsa::{Secp256k1PublicKey, Secp256k1Signature, Secp256r1PublicKey, Secp256r1Signature};
pub use ed25519::{
    Ed25519PublicKey, Ed25519Signature, MultiEd25519PublicKey, MultiEd25519Signature,
};
pub use keyless::{
    EphemeralCertificate, EphemeralPublicKey, EphemeralSignature, FederatedKeylessPublicKey,
    Groth16Proof, KeylessPublicKey, KeylessSignature, OpenIdSig, ZeroKnowledgeSig, Zkp,
};
pub use single_key::{AnyPublicKey, AnySignature};
pub use slh_dsa::{SlhDsaPublicKey, SlhDsaSignature};
pub(crate) use transaction::Signed;
pub use transaction::{AuthenticatorKind, SchemesUsed, TransactionAuthenticator};
pub use webauthn::{AssertionSignature, WebAuthnAssertion};

/// Bytes that are not a key or a signature of the scheme named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed {0}")]
pub struct Malformed(&'static str);

/// Gives a type with `from_bytes` and `to_bytes` the wire form of a byte string, checked when it is read.
macro_rules! wire_bytes {
    ($($type:ty),*) => {$(
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_bytes(&self.to_bytes())
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::from_bytes(&serde_bytes::ByteBuf::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }
    )*};
}
use wire_bytes;
