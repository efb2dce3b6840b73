//! The limits of a proposed block.

use super::resources::OnChainConfig;
use crate::codec::{DecodeError, EncodeError, decode, encode};
use serde::{Deserialize, Serialize};

/// `0x1::execution_config::ExecutionConfig`, with its versions folded into one shape.
/// The default is what a chain without the resource uses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExecutionConfig {
    /// When a block is full.
    pub block_gas_limit: BlockGasLimit,
    /// Whether consensus may set the gas limit block by block.
    pub enable_per_block_gas_limit: bool,
    /// The part of the gas price that is burnt; the proposer gets the rest.
    pub gas_price_to_burn: Option<u64>,
    /// Which auxiliary info a proposer attaches.
    pub persisted_auxiliary_info_version: u8,
}

/// When a proposed block is full, and how its transactions count towards that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockGasLimit {
    /// The effective gas at which the block ends.
    pub gas_limit: Option<u64>,
    /// The output size, in bytes, at which the block ends.
    pub output_limit: Option<u64>,
    /// The weight of execution gas.
    pub execution_gas_multiplier: u64,
    /// The weight of I/O gas.
    pub io_gas_multiplier: u64,
    /// How many recent transactions are searched for conflicts; `None` for no penalty.
    pub conflict_penalty_window: Option<u32>,
    /// Whether members of one resource group count as separate keys in conflicts.
    pub granular_resource_group_conflicts: bool,
    /// Whether publishing conflicts with everything after it.
    pub module_publishing_block_conflict: bool,
    /// Whether a transaction's own bytes count as output.
    pub include_user_txn_size: bool,
    /// Whether the block ends in an epilogue that records the limits, or in a bare checkpoint.
    pub add_outcome_onchain: bool,
}

impl Default for BlockGasLimit {
    fn default() -> Self {
        Self::plain(None)
    }
}

impl BlockGasLimit {
    /// A limit on unweighted gas alone, or none at all.
    pub fn plain(gas_limit: Option<u64>) -> Self {
        Self {
            gas_limit,
            output_limit: None,
            execution_gas_multiplier: 1,
            io_gas_multiplier: 1,
            conflict_penalty_window: None,
            granular_resource_group_conflicts: false,
            module_publishing_block_conflict: false,
            include_user_txn_size: false,
            add_outcome_onchain: false,
        }
    }
}

/// Ordering and deduplication happen before execution, so these two are only skipped over.
#[derive(Serialize, Deserialize)]
enum Shuffler {
    Off,
    BySender(u32),
    BySenderV2(u32),
    Fair,
    ByUseCase([u64; 3]),
    ByUseCaseWithEncrypted([u64; 3]),
}

#[derive(Serialize, Deserialize)]
enum Deduper {
    Off,
    ByHash,
}

#[derive(Serialize, Deserialize)]
enum StoredLimit {
    Unlimited,
    Gas(u64),
    Weighted {
        gas: u64,
        weights: [u64; 2],
        window: u32,
        conflicts: [bool; 2],
        output: Option<u64>,
        extras: [bool; 2],
    },
}

#[derive(Serialize, Deserialize)]
enum StoredConfig {
    V1(Shuffler),
    V2(Shuffler, Option<u64>),
    V3(Shuffler, Option<u64>, Deduper),
    Missing,
    V4(Shuffler, StoredLimit, Deduper),
    V5(Shuffler, StoredLimit, bool, Deduper),
    V6(Shuffler, StoredLimit, bool, Deduper, u64),
    V7(Shuffler, StoredLimit, bool, Deduper, u64, u8),
}

impl From<StoredLimit> for BlockGasLimit {
    fn from(stored: StoredLimit) -> Self {
        match stored {
            StoredLimit::Unlimited => Self::plain(None),
            StoredLimit::Gas(limit) => Self::plain(Some(limit)),
            StoredLimit::Weighted {
                gas,
                weights,
                window,
                conflicts,
                output,
                extras,
            } => Self {
                gas_limit: Some(gas),
                output_limit: output,
                execution_gas_multiplier: weights[0],
                io_gas_multiplier: weights[1],
                conflict_penalty_window: (window > 1).then_some(window),
                granular_resource_group_conflicts: conflicts[0],
                module_publishing_block_conflict: conflicts[1],
                include_user_txn_size: extras[0],
                add_outcome_onchain: extras[1],
            },
        }
    }
}

impl ExecutionConfig {
    /// The resource's bytes in the newest version, which has no way to leave the gas limit or the burnt price unset.
    pub fn to_resource(&self) -> Result<Vec<u8>, EncodeError> {
        let limit = &self.block_gas_limit;
        let limit = StoredLimit::Weighted {
            gas: limit.gas_limit.unwrap_or(u64::MAX),
            weights: [limit.execution_gas_multiplier, limit.io_gas_multiplier],
            window: limit.conflict_penalty_window.unwrap_or(1),
            conflicts: [
                limit.granular_resource_group_conflicts,
                limit.module_publishing_block_conflict,
            ],
            output: limit.output_limit,
            extras: [limit.include_user_txn_size, limit.add_outcome_onchain],
        };
        let burn = self.gas_price_to_burn.unwrap_or(u64::MAX);
        let version = self.persisted_auxiliary_info_version;
        encode(&encode(&StoredConfig::V7(
            Shuffler::Off,
            limit,
            self.enable_per_block_gas_limit,
            Deduper::Off,
            burn,
            version,
        ))?)
    }
}

impl OnChainConfig for ExecutionConfig {
    const MODULE: &'static str = "execution_config";
    const NAME: &'static str = "ExecutionConfig";

    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let config =
            |block_gas_limit, enable_per_block_gas_limit, gas_price_to_burn, version| Self {
                block_gas_limit,
                enable_per_block_gas_limit,
                gas_price_to_burn,
                persisted_auxiliary_info_version: version,
            };
        // Move sees the config as a byte vector, so it is encoded twice.
        Ok(match decode(decode::<&[u8]>(bytes)?)? {
            StoredConfig::V1(_) | StoredConfig::Missing => Self::default(),
            StoredConfig::V2(_, gas) | StoredConfig::V3(_, gas, _) => {
                config(BlockGasLimit::plain(gas), false, None, 0)
            }
            StoredConfig::V4(_, limit, _) => config(limit.into(), false, None, 0),
            StoredConfig::V5(_, limit, per_block, _) => config(limit.into(), per_block, None, 0),
            StoredConfig::V6(_, limit, per_block, _, burn) => {
                config(limit.into(), per_block, Some(burn), 0)
            }
            StoredConfig::V7(_, limit, per_block, _, burn, version) => {
                config(limit.into(), per_block, Some(burn), version)
            }
        })
    }
}
