//! Transactions that accounts send.

use super::encrypted::EncryptedPayload;
use super::payload::TransactionPayload;
use crate::auth::TransactionAuthenticator;
use crate::codec::{EncodeError, encode};
use crate::config::ChainId;
use crate::hash::{Domain, HashValue};
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};

pub(super) static TRANSACTION: Domain = Domain::new("Transaction");

/// What a sender signs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RawTransaction {
    /// The account that acts.
    pub sender: Address,
    /// The sender's count of transactions. A nonce in the payload overrides it.
    pub sequence_number: u64,
    /// What to run.
    pub payload: TransactionPayload,
    /// The most gas units to spend.
    pub max_gas_amount: u64,
    /// Octas for each gas unit.
    pub gas_unit_price: u64,
    /// The Unix time from which the transaction is void.
    pub expiration_timestamp_secs: u64,
    /// The network that it is meant for.
    pub chain_id: ChainId,
}

/// What keeps a transaction from running twice. Its BCS is that of the framework's enum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ReplayProtector {
    /// A number that the sender has not used lately.
    Nonce(u64),
    /// The next of the sender's numbers.
    SequenceNumber(u64),
}

impl RawTransaction {
    /// The nonce if there is one, or else the sequence number.
    #[inline]
    pub fn replay_protector(&self) -> ReplayProtector {
        self.payload.nonce().map_or(
            ReplayProtector::SequenceNumber(self.sequence_number),
            ReplayProtector::Nonce,
        )
    }

    /// The BCS as it was sent: signatures, sizes and hashes do not see what decryption added.
    pub(crate) fn bytes_as_sent(&self) -> Result<Vec<u8>, EncodeError> {
        match &self.payload {
            TransactionPayload::EncryptedPayload(payload) => {
                let sealed = Box::new(EncryptedPayload::Encrypted(payload.original().clone()));
                encode(&Self {
                    payload: TransactionPayload::EncryptedPayload(sealed),
                    ..*self
                })
            }
            _ => encode(self),
        }
    }
}

/// A transaction with the proof that its accounts want it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedTransaction {
    /// What was signed.
    pub raw: RawTransaction,
    /// Who signed it.
    pub authenticator: TransactionAuthenticator,
}

impl SignedTransaction {
    /// Whether the signatures are right. Whether the keys belong to the accounts is for the prologue to say.
    pub fn has_valid_signatures(&self) -> bool {
        self.raw
            .bytes_as_sent()
            .is_ok_and(|raw| self.authenticator.verify(&raw))
    }

    /// The hash by which the chain knows the transaction.
    pub fn committed_hash(&self) -> Result<HashValue, EncodeError> {
        Ok(committed_hash(
            &self.raw.bytes_as_sent()?,
            &encode(&self.authenticator)?,
        ))
    }
}

pub(super) fn committed_hash(raw: &[u8], authenticator: &[u8]) -> HashValue {
    const USER_VARIANT: u8 = 0;
    HashValue::of_parts(&[TRANSACTION.salt(), &[USER_VARIANT], raw, authenticator])
}
