//! Payloads that validators decrypt after ordering them. They are carried and hashed here, never opened.

use super::executable::{ExecutableRef, TransactionExecutable, TransactionExtraConfig};
use crate::hash::HashValue;
use monomove_bytecode::{Identifier, ModuleName};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// An encrypted payload, before or after the attempt to decrypt it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EncryptedPayload {
    /// As it was sent.
    Encrypted(EncryptedInner),
    /// It could not be opened.
    FailedDecryption {
        /// As it was sent.
        original: EncryptedInner,
        /// The proof that it was in the decrypted batch.
        eval_proof: Option<Vec<u8>>,
        /// Why not.
        reason: DecryptionFailureReason,
    },
    /// It was opened.
    Decrypted {
        /// As it was sent.
        original: EncryptedInner,
        /// The proof that it was in the decrypted batch.
        eval_proof: Vec<u8>,
        /// The code inside.
        executable: TransactionExecutable,
        /// The salt inside.
        decryption_nonce: [u8; 16],
    },
}

impl EncryptedPayload {
    /// The payload as it was sent.
    pub fn original(&self) -> &EncryptedInner {
        let (Self::Encrypted(original)
        | Self::FailedDecryption { original, .. }
        | Self::Decrypted { original, .. }) = self;
        original
    }

    /// The code, as far as it is known.
    pub fn executable(&self) -> ExecutableRef<'_> {
        match self {
            Self::Decrypted { executable, .. } => executable.as_ref(),
            _ => ExecutableRef::Encrypted,
        }
    }
}

/// What the sender of an encrypted payload signs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EncryptedInner {
    /// The secret code.
    pub ciphertext: Ciphertext,
    /// The options, which are public.
    pub extra_config: TransactionExtraConfig,
    /// Commits to the plaintext.
    pub payload_hash: HashValue,
    /// The epoch whose key it is encrypted to.
    pub encryption_epoch: u64,
    /// What the sender discloses of the call.
    pub claimed_entry_fun: Option<ClaimedEntryFunction>,
}

/// A batch-encrypted message. Its curve points are kept as bytes, unchecked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ciphertext {
    verifying_key: ByteBuf,
    identity: ByteBuf,
    points: ByteBuf,
    padded_key: [u8; 16],
    nonce: [u8; 12],
    body: ByteBuf,
    associated_data: ByteBuf,
    #[serde(with = "crate::codec::bare_64")]
    signature: [u8; 64],
}

/// The part of an encrypted call that its sender discloses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClaimedEntryFunction {
    /// The module called.
    pub module: ModuleName,
    /// The function called.
    pub function: Option<Identifier>,
}

/// Why a payload was not opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DecryptionFailureReason {
    /// The ciphertext is bad.
    CryptoFailure,
    /// The block has too many encrypted payloads.
    BatchLimitReached,
    /// The epoch has no decryption set up.
    ConfigUnavailable,
    /// The block has no key.
    DecryptionKeyUnavailable,
    /// The call is not the one disclosed.
    ClaimedEntryFunctionMismatch,
    /// The plaintext is not the one committed to.
    PayloadHashMismatch,
    /// It is encrypted to another epoch.
    EpochMismatch,
    /// The epoch is ending.
    EpochEndRetry,
    /// The epoch has no decryption rounds left.
    TrustedSetupExhausted,
    /// The block has too many transactions.
    ExecuteBlockLimitReached,
}
