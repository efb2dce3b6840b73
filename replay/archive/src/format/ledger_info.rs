//! What validators sign. Each type has the BCS of Aptos's.

use monomove::{
    bytecode::Address,
    ledger::{AggregateSignature, HashValue, TransactionInfo},
};
use serde::{Deserialize, Serialize};

/// A validator of one epoch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Validator {
    /// Its stake pool.
    pub address: Address,
    /// Its compressed BLS key.
    #[serde(with = "serde_bytes")]
    pub public_key: Vec<u8>,
    /// The weight of its signature.
    pub voting_power: u64,
}

/// An epoch and its validators.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EpochState {
    /// The epoch.
    pub epoch: u64,
    /// In the order of a signature's bitmap.
    pub validators: Vec<Validator>,
}

/// The ledger as of one block.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LedgerInfo {
    /// The block's epoch.
    pub epoch: u64,
    /// Its round.
    pub round: u64,
    /// Its id.
    pub block_id: HashValue,
    /// The root over the infos of all transactions up to `version`.
    pub accumulator_root: HashValue,
    /// The block's last version.
    pub version: u64,
    /// Its time.
    pub timestamp_usecs: u64,
    /// Who signs next, if the block ends its epoch.
    pub next_epoch_state: Option<EpochState>,
    /// Of use to consensus alone.
    pub consensus_data_hash: HashValue,
}

/// A ledger info and its validators' signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SignedLedgerInfo {
    /// The only version.
    V0(LedgerInfo, AggregateSignature),
}

impl SignedLedgerInfo {
    /// What is signed.
    pub fn info(&self) -> &LedgerInfo {
        let Self::V0(info, _) = self;
        info
    }

    /// Who signed it, and their signature.
    pub fn signature(&self) -> &AggregateSignature {
        let Self::V0(_, signature) = self;
        signature
    }
}

/// The siblings of consecutive leaves of an accumulator, each list from the bottom up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RangeProof {
    /// Those of the first leaf that lie to its left.
    pub left: Vec<HashValue>,
    /// Those of the last leaf that lie to its right.
    pub right: Vec<HashValue>,
}

/// The proof file of a chunk of transactions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChunkProof {
    /// Leads from the chunk's infos to the ledger info's root.
    pub range: RangeProof,
    /// Of the epoch in which the chunk ends.
    pub ledger_info: SignedLedgerInfo,
}

/// The proof file of a snapshot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SnapshotProof {
    /// Leads from `info` to the ledger info's root, from the bottom up.
    pub siblings: Vec<HashValue>,
    /// That of the snapshot's version, which has the state root.
    pub info: TransactionInfo,
    /// Of the snapshot's epoch.
    pub ledger_info: SignedLedgerInfo,
}

/// The root of the state after a transaction, if it is a checkpoint.
pub fn state_root_of(info: &TransactionInfo) -> Option<HashValue> {
    match info {
        TransactionInfo::V0(_, root, _) | TransactionInfo::V1(_, root, ..) => *root,
        _ => None,
    }
}
