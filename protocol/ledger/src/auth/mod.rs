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
mod wire;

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

pub use wire::Malformed;
