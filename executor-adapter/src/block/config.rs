//! How an executor is set up, and what it is told about each block.

use crate::built_in::BuiltInModules;
use crate::digest_key::DigestKey;
use crate::native::HostNatives;
use monomove_ledger::{AuxiliaryInfo, HashValue, config::BlockGasLimit};

pub use monomove_block_stm::Speculation;

const MEBIBYTE: usize = 1 << 20;

/// The settings of an [`Executor`](crate::Executor). Only `cut_off_memory`, `natives` and
/// `digest_key` can change an output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExecutorConfig {
    /// How many threads run a block, the caller's included: 1 to [`ExecutorConfig::MAX_THREADS`].
    pub threads: usize,
    /// When more than one of them is used.
    pub speculation: Speculation,
    /// Validates every memory access of the interpreter. Slow.
    pub checked: bool,
    /// Collects garbage at every allocation. Very slow.
    pub collect_always: bool,
    /// Charges gas instruction by instruction, with the optimizer off. Slow.
    pub precise: bool,
    /// The bytes of values that a block may hold. Near it fewer transactions are speculated, and at it the flat
    /// forms of values are dropped in favour of their bytes.
    pub block_memory: usize,
    /// Ends a block once its committed transactions have read and written this many bytes; the rest are `Retry`.
    /// All validators of a chain must agree on it.
    pub cut_off_memory: Option<usize>,
    /// The bytes of stored values that are kept from one block to the next.
    pub storage_cache_memory: usize,
    /// The bytes of code, types and layouts past which all are dropped before the next block. At twice as many they
    /// are dropped inside a block.
    pub code_memory: usize,
    /// Drops every cache after every block.
    pub reset_every_block: bool,
    /// Native functions beyond those of the framework.
    pub natives: HostNatives,
    /// The modules that AptosVM has built in, which the blocks of one era need.
    pub built_in_modules: Option<BuiltInModules>,
    /// Runs [unproven](crate::support) states, which are otherwise unsupported. Their outputs may not
    /// be the chain's, so set it only where something checks them.
    pub allow_unproven: bool,
    /// What the encryption key of a chunky DKG result is checked with.
    pub digest_key: DigestKey,
}

impl ExecutorConfig {
    /// The most threads that an executor takes.
    pub const MAX_THREADS: usize = 1024;

    /// The defaults, on this many threads.
    pub fn with_threads(threads: usize) -> Self {
        Self {
            threads,
            ..Self::default()
        }
    }
}

impl Default for ExecutorConfig {
    fn default() -> Self {
        Self {
            threads: 1,
            speculation: Speculation::Adaptive,
            checked: false,
            collect_always: false,
            precise: false,
            block_memory: 128 * MEBIBYTE,
            cut_off_memory: None,
            storage_cache_memory: 64 * MEBIBYTE,
            code_memory: 512 * MEBIBYTE,
            reset_every_block: false,
            natives: HostNatives::default(),
            built_in_modules: None,
            allow_unproven: false,
            digest_key: DigestKey::default(),
        }
    }
}

/// Where a block stands in its chain.
///
/// Stored values are kept from the last block only if this one follows it, and the host has applied exactly the last
/// block's outputs. Otherwise values are read anew, and cached code is compared with the state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// Follows nothing.
    #[default]
    Unknown,
    /// A block from consensus, to which the executor appends the epilogue.
    Block {
        /// The id of the block whose state this one starts from.
        parent: HashValue,
        /// This block's id.
        id: HashValue,
    },
    /// Transactions that the chain has committed, as state sync replays them.
    Chunk {
        /// The version of the first.
        begin: u64,
        /// The version after the last.
        end: u64,
    },
}

impl Place {
    pub(crate) fn follows(self, last: Self) -> bool {
        match (last, self) {
            (Self::Block { id, .. }, Self::Block { parent, .. }) => id == parent,
            (Self::Chunk { end, .. }, Self::Chunk { begin, .. }) => end == begin,
            _ => false,
        }
    }
}

/// When a block is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limits {
    /// Never.
    #[default]
    None,
    /// As the state's execution config and feature flags say.
    OnChain,
    /// As the host says.
    Given(BlockLimits),
}

/// The limits of a proposed block, and what its epilogue records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockLimits {
    /// The limits on gas and output, and how both are counted.
    pub gas: BlockGasLimit,
    /// A gas limit for this block alone. The lower of the two applies.
    pub gas_override: Option<u64>,
    /// The part of the gas price that the proposer does not get; `None` for the chain's default.
    pub gas_price_to_burn: Option<u64>,
    /// Whether the epilogue names the slots that become hot.
    pub hotness_in_epilogue: bool,
}

/// What the host says about one block.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BlockConfig<'a> {
    /// Where it stands.
    pub place: Place,
    /// When it is full.
    pub limits: Limits,
    /// What consensus says about each transaction. Those past the end have the default.
    pub auxiliary: &'a [AuxiliaryInfo],
    /// The host vouches that all modules and on-chain configs are as the last block left them, even if this block does
    /// not follow it. They are then not compared with the state.
    pub same_code: bool,
}

impl<'a> BlockConfig<'a> {
    /// Committed transactions with the versions `begin..end`: no limits, and no epilogue is appended.
    pub fn chunk(begin: u64, end: u64) -> Self {
        Self {
            place: Place::Chunk { begin, end },
            ..Self::default()
        }
    }

    /// A block from consensus: the chain's limits apply, and the epilogue is appended.
    pub fn proposal(parent: HashValue, id: HashValue) -> Self {
        Self {
            place: Place::Block { parent, id },
            limits: Limits::OnChain,
            ..Self::default()
        }
    }

    /// The same, with what consensus says about each transaction.
    pub fn with_auxiliary(self, auxiliary: &'a [AuxiliaryInfo]) -> Self {
        Self { auxiliary, ..self }
    }
}
