//! Transactions that start and end blocks and chains.

use super::executable::Script;
use crate::event::ContractEvent;
use crate::hash::HashValue;
use crate::state::{StateKey, WriteSet};
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What a genesis transaction does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WriteSetPayload {
    /// Makes these changes.
    Direct(ChangeSet),
    /// Runs a script with the framework's authority.
    Script {
        /// The script's second signer.
        execute_as: Address,
        /// The script.
        script: Script,
    },
}

/// Writes and events that need no execution.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChangeSet {
    /// The writes.
    pub write_set: WriteSet,
    /// The events.
    pub events: Vec<ContractEvent>,
}

/// What consensus decided about a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockMetadata {
    /// The block's id.
    pub id: HashValue,
    /// Its epoch.
    pub epoch: u64,
    /// Its round in that epoch.
    pub round: u64,
    /// The validator that proposed it.
    pub proposer: Address,
    /// A bit for each validator that voted for the block before.
    #[serde(with = "serde_bytes")]
    pub previous_block_votes_bitvec: Vec<u8>,
    /// The validators that missed their turn since then.
    pub failed_proposer_indices: Vec<u32>,
    /// The block's time.
    pub timestamp_usecs: u64,
}

/// Block metadata with the secrets that validators reveal for the block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BlockMetadataExt {
    /// No secrets.
    V0(BlockMetadata),
    /// With randomness.
    V1 {
        /// What every version has.
        base: BlockMetadata,
        /// The block's seed.
        randomness: Option<RoundSecret>,
    },
    /// With a decryption key too.
    V2 {
        /// What every version has.
        base: BlockMetadata,
        /// The block's seed.
        randomness: Option<RoundSecret>,
        /// Opens the block's encrypted payloads.
        decryption_key: Option<RoundSecret>,
    },
    /// With the round of that key too.
    V3 {
        /// What every version has.
        base: BlockMetadata,
        /// The block's seed.
        randomness: Option<RoundSecret>,
        /// Opens the block's encrypted payloads.
        decryption_payload: Option<DecryptionPayload>,
    },
}

impl BlockMetadataExt {
    /// What every version has.
    pub fn base(&self) -> &BlockMetadata {
        let (Self::V0(base)
        | Self::V1 { base, .. }
        | Self::V2 { base, .. }
        | Self::V3 { base, .. }) = self;
        base
    }
}

/// A seed or a key that validators reveal for one round.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundSecret {
    /// The round's epoch.
    pub epoch: u64,
    /// The round.
    pub round: u64,
    /// The secret.
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}

/// A block's decryption key, and its number among those of the epoch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DecryptionPayload {
    /// The key.
    pub key: RoundSecret,
    /// Its number.
    pub decryption_round: u64,
}

/// The transaction that ends a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BlockEpiloguePayload {
    /// Only records how full the block was.
    V0 {
        /// The block's id.
        block_id: HashValue,
        /// How full it was.
        block_end_info: BlockEndInfo,
    },
    /// Also credits fees to validators.
    V1 {
        /// The block's id.
        block_id: HashValue,
        /// How full it was.
        block_end_info: BlockEndInfo,
        /// Who earned what.
        fee_distribution: FeeDistribution,
    },
    /// Also names the slots that become hot.
    V2 {
        /// The block's id.
        block_id: HashValue,
        /// How full it was.
        block_end_info: BlockEndInfo,
        /// Who earned what.
        fee_distribution: FeeDistribution,
        /// Slots that the block read and did not write.
        to_make_hot: BTreeSet<StateKey>,
    },
}

impl BlockEpiloguePayload {
    /// The block's id.
    pub fn block_id(&self) -> HashValue {
        let (Self::V0 { block_id, .. } | Self::V1 { block_id, .. } | Self::V2 { block_id, .. }) =
            self;
        *block_id
    }

    /// Octas by validator index, in the versions that credit fees.
    pub fn fee_distribution(&self) -> Option<&BTreeMap<u64, u64>> {
        match self {
            Self::V0 { .. } => None,
            Self::V1 {
                fee_distribution, ..
            }
            | Self::V2 {
                fee_distribution, ..
            } => {
                let FeeDistribution::V0 { amount } = fee_distribution;
                Some(amount)
            }
        }
    }

    /// The slots that become hot, in the version that names them.
    pub fn hot_keys(&self) -> Option<&BTreeSet<StateKey>> {
        match self {
            Self::V2 { to_make_hot, .. } => Some(to_make_hot),
            _ => None,
        }
    }
}

/// How full a block was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BlockEndInfo {
    /// The first version.
    V0 {
        /// Whether gas ended the block.
        block_gas_limit_reached: bool,
        /// Whether the size of its outputs did.
        block_output_limit_reached: bool,
        /// Its gas, with weights and conflict penalties.
        block_effective_block_gas_units: u64,
        /// The size of its outputs.
        block_approx_output_size: u64,
    },
}

/// The fees that validators earned in a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FeeDistribution {
    /// The first version.
    V0 {
        /// Octas by validator index.
        amount: BTreeMap<u64, u64>,
    },
}
