//! What a saved block needs beside its transactions and reads, and the file that holds it.

use super::host::Outcome;
use crate::{BlockLimits, Error, Limits, Place, StorageUsage};
use monomove_ledger::{HashValue, StateKey, Transaction, TransactionOutput, config::BlockGasLimit};
use serde::{Deserialize, Serialize};

/// The file is this line with a version, and then that version's BCS.
const FORMAT: &str = "monomove-block-context ";
const VERSION: &str = "1";

/// What the node said about a block that [`Backend::Shadow`](super::Backend::Shadow) saved, and
/// what its own executor made of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SavedContext {
    /// Where the block stands, with its id.
    pub place: Place,
    /// When it is full.
    pub limits: Limits,
    /// The validator that earns each transaction's fee.
    pub proposers: Vec<Option<u64>>,
    /// The size of the state before it, if the node could say.
    pub usage: Option<StorageUsage>,
    /// The result on the node's own executor, unless that failed the block.
    pub expected: Option<Outcome>,
}

impl SavedContext {
    /// Reads a `block_context` file.
    ///
    /// # Errors
    /// [`Error::Config`] if it is no such file, is damaged, or is of a later version.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let mut parts = bytes
            .strip_prefix(FORMAT.as_bytes())
            .into_iter()
            .flat_map(|rest| rest.splitn(2, |byte| *byte == b'\n'));
        let Some((version, body)) = parts.next().zip(parts.next()) else {
            return Err(Error::Config("this is not a block's context".into()));
        };
        if version != VERSION.as_bytes() {
            let version = String::from_utf8_lossy(&version[..version.len().min(10)]);
            return Err(Error::Config(format!(
                "the block's context is of version {version}, and this release reads {VERSION}"
            )));
        }
        let stored: StoredContext = bcs::from_bytes(body)
            .map_err(|error| Error::Config(format!("the block's context is damaged: {error}")))?;
        Ok(stored.into())
    }

    pub(super) fn encode(self) -> Result<Vec<u8>, bcs::Error> {
        let mut bytes = format!("{FORMAT}{VERSION}\n").into_bytes();
        bcs::serialize_into(&mut bytes, &StoredContext::from(self))?;
        Ok(bytes)
    }
}

/// Version 1. It has types of its own, so that a new field of the library's cannot change it.
#[derive(Serialize, Deserialize)]
struct StoredContext {
    place: StoredPlace,
    limits: StoredLimits,
    proposers: Vec<Option<u64>>,
    /// Items, and bytes.
    usage: Option<(u64, u64)>,
    expected: Option<StoredOutcome>,
}

#[derive(Serialize, Deserialize)]
enum StoredPlace {
    Unknown,
    Block { parent: HashValue, id: HashValue },
    Chunk { begin: u64, end: u64 },
}

#[derive(Serialize, Deserialize)]
enum StoredLimits {
    None,
    OnChain,
    Given(GivenLimits),
}

#[derive(Serialize, Deserialize)]
struct GivenLimits {
    gas_limit: Option<u64>,
    output_limit: Option<u64>,
    execution_gas_multiplier: u64,
    io_gas_multiplier: u64,
    conflict_penalty_window: Option<u32>,
    granular_resource_group_conflicts: bool,
    module_publishing_block_conflict: bool,
    include_user_txn_size: bool,
    add_outcome_onchain: bool,
    gas_override: Option<u64>,
    gas_price_to_burn: Option<u64>,
    hotness_in_epilogue: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredOutcome {
    outputs: Vec<TransactionOutput>,
    epilogue: Option<Transaction>,
    hot_keys: Vec<StateKey>,
}

impl From<SavedContext> for StoredContext {
    fn from(context: SavedContext) -> Self {
        Self {
            place: match context.place {
                Place::Unknown => StoredPlace::Unknown,
                Place::Block { parent, id } => StoredPlace::Block { parent, id },
                Place::Chunk { begin, end } => StoredPlace::Chunk { begin, end },
            },
            limits: match context.limits {
                Limits::None => StoredLimits::None,
                Limits::OnChain => StoredLimits::OnChain,
                Limits::Given(limits) => StoredLimits::Given(limits.into()),
            },
            proposers: context.proposers,
            usage: context.usage.map(|usage| (usage.items, usage.bytes)),
            expected: context.expected.map(|outcome| StoredOutcome {
                outputs: outcome.outputs,
                epilogue: outcome.epilogue,
                hot_keys: outcome.hot_keys,
            }),
        }
    }
}

impl From<StoredContext> for SavedContext {
    fn from(stored: StoredContext) -> Self {
        Self {
            place: match stored.place {
                StoredPlace::Unknown => Place::Unknown,
                StoredPlace::Block { parent, id } => Place::Block { parent, id },
                StoredPlace::Chunk { begin, end } => Place::Chunk { begin, end },
            },
            limits: match stored.limits {
                StoredLimits::None => Limits::None,
                StoredLimits::OnChain => Limits::OnChain,
                StoredLimits::Given(limits) => Limits::Given(limits.into()),
            },
            proposers: stored.proposers,
            usage: stored
                .usage
                .map(|(items, bytes)| StorageUsage { items, bytes }),
            expected: stored.expected.map(|outcome| Outcome {
                outputs: outcome.outputs,
                epilogue: outcome.epilogue,
                hot_keys: outcome.hot_keys,
            }),
        }
    }
}

impl From<BlockLimits> for GivenLimits {
    fn from(limits: BlockLimits) -> Self {
        let BlockLimits {
            gas,
            gas_override,
            gas_price_to_burn,
            hotness_in_epilogue,
        } = limits;
        Self {
            gas_limit: gas.gas_limit,
            output_limit: gas.output_limit,
            execution_gas_multiplier: gas.execution_gas_multiplier,
            io_gas_multiplier: gas.io_gas_multiplier,
            conflict_penalty_window: gas.conflict_penalty_window,
            granular_resource_group_conflicts: gas.granular_resource_group_conflicts,
            module_publishing_block_conflict: gas.module_publishing_block_conflict,
            include_user_txn_size: gas.include_user_txn_size,
            add_outcome_onchain: gas.add_outcome_onchain,
            gas_override,
            gas_price_to_burn,
            hotness_in_epilogue,
        }
    }
}

impl From<GivenLimits> for BlockLimits {
    fn from(given: GivenLimits) -> Self {
        let mut gas = BlockGasLimit::plain(given.gas_limit);
        gas.output_limit = given.output_limit;
        gas.execution_gas_multiplier = given.execution_gas_multiplier;
        gas.io_gas_multiplier = given.io_gas_multiplier;
        gas.conflict_penalty_window = given.conflict_penalty_window;
        gas.granular_resource_group_conflicts = given.granular_resource_group_conflicts;
        gas.module_publishing_block_conflict = given.module_publishing_block_conflict;
        gas.include_user_txn_size = given.include_user_txn_size;
        gas.add_outcome_onchain = given.add_outcome_onchain;
        Self {
            gas,
            gas_override: given.gas_override,
            gas_price_to_burn: given.gas_price_to_burn,
            hotness_in_epilogue: given.hotness_in_epilogue,
        }
    }
}
