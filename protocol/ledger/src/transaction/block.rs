//! A transaction of any kind, and blocks of them.

use super::system::{BlockEpiloguePayload, BlockMetadata, BlockMetadataExt, WriteSetPayload};
use super::user::{SignedTransaction, TRANSACTION};
use super::validator::ValidatorTransaction;
use crate::codec::EncodeError;
use crate::hash::{Domain, HashValue};
use serde::{Deserialize, Serialize};

/// Anything that takes a version on the chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[expect(
    clippy::large_enum_variant,
    reason = "nearly all transactions are of the large kind"
)]
pub enum Transaction {
    /// Sent and paid for by an account.
    UserTransaction(SignedTransaction),
    /// The first state of a chain, or a repair to it.
    GenesisTransaction(WriteSetPayload),
    /// The start of a block, on a chain without randomness.
    BlockMetadata(BlockMetadata),
    /// The end of the block with this id. It does nothing.
    StateCheckpoint(HashValue),
    /// Something that the validators agreed on.
    ValidatorTransaction(ValidatorTransaction),
    /// The start of a block.
    BlockMetadataExt(BlockMetadataExt),
    /// The end of a block.
    BlockEpilogue(BlockEpiloguePayload),
}

impl Transaction {
    /// The hash by which the chain knows the transaction.
    pub fn committed_hash(&self) -> Result<HashValue, EncodeError> {
        match self {
            Self::UserTransaction(signed) => signed.committed_hash(),
            other => TRANSACTION.hash_value(other),
        }
    }

    /// The user transaction, if it is one.
    #[inline]
    pub fn as_user(&self) -> Option<&SignedTransaction> {
        match self {
            Self::UserTransaction(signed) => Some(signed),
            _ => None,
        }
    }

    /// The metadata, if the transaction starts a block.
    pub fn as_block_metadata(&self) -> Option<&BlockMetadata> {
        match self {
            Self::BlockMetadata(metadata) => Some(metadata),
            Self::BlockMetadataExt(metadata) => Some(metadata.base()),
            _ => None,
        }
    }
}

/// Consecutive transactions, as a transactions file holds them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransactionBlock {
    /// The version of the first.
    pub begin_version: u64,
    /// The transactions.
    pub transactions: Vec<Transaction>,
    /// The info of each; those past the end of this list have none.
    pub persisted_auxiliary_infos: Vec<PersistedAuxiliaryInfo>,
}

/// What consensus says about a transaction, and the chain keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PersistedAuxiliaryInfo {
    /// Nothing.
    #[default]
    None,
    /// The transaction is in a block.
    V1 {
        /// Its position in the proposal.
        transaction_index: u32,
    },
    /// The transaction is being validated or simulated.
    TimestampNotYetAssignedV1 {
        /// The position that it is given for that.
        transaction_index: u32,
    },
}

impl PersistedAuxiliaryInfo {
    /// The `auxiliary_info_hash` that the chain records.
    pub fn hash(&self) -> Option<HashValue> {
        static DOMAIN: Domain = Domain::new("PersistedAuxiliaryInfo");
        matches!(self, Self::V1 { .. })
            .then(|| DOMAIN.hash_value(self).ok())
            .flatten()
    }
}

/// All that consensus says about a transaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AuxiliaryInfo {
    persisted: PersistedAuxiliaryInfo,
    proposer_index: Option<u64>,
}

impl AuxiliaryInfo {
    /// The part that the chain keeps, and the validator that proposed the transaction, where that is known.
    pub const fn new(persisted: PersistedAuxiliaryInfo, proposer_index: Option<u64>) -> Self {
        Self {
            persisted,
            proposer_index,
        }
    }

    /// The part that the chain keeps.
    pub fn persisted(&self) -> PersistedAuxiliaryInfo {
        self.persisted
    }

    /// The validator that earns the transaction's fee.
    pub fn proposer_index(&self) -> Option<u64> {
        self.proposer_index
    }

    /// The transaction's position in its proposal.
    pub fn transaction_index(&self) -> Option<u32> {
        match self.persisted {
            PersistedAuxiliaryInfo::None => None,
            PersistedAuxiliaryInfo::V1 { transaction_index }
            | PersistedAuxiliaryInfo::TimestampNotYetAssignedV1 { transaction_index } => {
                Some(transaction_index)
            }
        }
    }
}
