//! A proposed block: when it is full, and the epilogue that ends it.

use super::config::BlockLimits;
use crate::state::{Access, Accesses};
use hashbrown::HashSet;
use monomove_block_stm::DeferredId;
use monomove_bytecode::ModuleName;
use monomove_ledger::{
    AuxiliaryInfo, BlockEndInfo, BlockEpiloguePayload, CheckedTransaction, ContractEvent,
    FeeDistribution, FeeStatement, HashValue, KeyHasher, StateKey, Transaction,
};
use smallvec::SmallVec;
use std::collections::{BTreeMap, VecDeque};

const DEFAULT_GAS_PRICE_TO_BURN: u64 = 90;
const MAX_HOT_KEYS: usize = 10 << 10;

impl BlockLimits {
    /// How many earlier transactions are searched for conflicts, if any are.
    pub(super) fn conflict_reach(&self) -> Option<usize> {
        self.gas
            .conflict_penalty_window
            .and_then(|window| (window as usize).checked_sub(1))
            .filter(|reach| *reach > 0)
    }

    pub(super) fn tracks_hot_keys(&self) -> bool {
        self.gas.add_outcome_onchain && self.conflict_reach().is_some()
    }

    fn gas_limit(&self) -> Option<u64> {
        self.gas
            .gas_limit
            .into_iter()
            .chain(self.gas_override)
            .min()
    }
}

/// An [`Access`] that outlives the storage cache.
enum PastWrite {
    Slot(StateKey, SmallVec<[u8; 80]>),
    Deferred(DeferredId),
}

impl PastWrite {
    fn of(access: &Access<'_>) -> Self {
        match *access {
            Access::Slot(key, member) => Self::Slot(key.clone(), SmallVec::from_slice(member)),
            Access::Deferred(id) => Self::Deferred(id),
        }
    }

    fn is_among(&self, reads: &[Access<'_>]) -> bool {
        let write = match self {
            Self::Slot(key, member) => Access::Slot(key, member),
            Self::Deferred(id) => Access::Deferred(*id),
        };
        let alike = &reads[reads.partition_point(|read| read.digest() < write.digest())..];
        alike
            .iter()
            .take_while(|read| read.digest() == write.digest())
            .any(|read| *read == write)
    }
}

/// How full a block is.
pub(super) struct BlockLimitTracker {
    limits: BlockLimits,
    gas: u64,
    output: u64,
    recent_writes: VecDeque<Vec<PastWrite>>,
}

impl BlockLimitTracker {
    pub(super) fn new(limits: BlockLimits) -> Self {
        Self {
            limits,
            gas: 0,
            output: 0,
            recent_writes: VecDeque::new(),
        }
    }

    /// Counts a committed transaction. Its gas counts once more for each recent one whose writes it read.
    pub(super) fn add(
        &mut self,
        fee: &FeeStatement,
        output_size: u64,
        accesses: Option<&Accesses<'_>>,
    ) {
        let mut weight = 1;
        if let Some((accesses, reach)) = accesses.zip(self.limits.conflict_reach()) {
            let conflicts = |writes: &&Vec<PastWrite>| {
                writes.iter().any(|write| write.is_among(&accesses.reads))
            };
            weight += self.recent_writes.iter().filter(conflicts).count() as u64;
            let is_full = self.recent_writes.len() == reach;
            let mut writes = self
                .recent_writes
                .pop_front_if(|_| is_full)
                .unwrap_or_default();
            writes.clear();
            writes.extend(accesses.writes.iter().map(PastWrite::of));
            self.recent_writes.push_back(writes);
        }
        let execution = fee
            .execution_gas_units
            .saturating_mul(self.limits.gas.execution_gas_multiplier);
        let gas = execution.saturating_add(
            fee.io_gas_units
                .saturating_mul(self.limits.gas.io_gas_multiplier),
        );
        self.gas = self.gas.saturating_add(gas.saturating_mul(weight));
        if self.limits.gas.output_limit.is_some() {
            self.output = self.output.saturating_add(output_size);
        }
    }

    fn gas_is_spent(&self) -> bool {
        self.limits
            .gas_limit()
            .is_some_and(|limit| self.gas >= limit)
    }

    fn output_is_spent(&self) -> bool {
        self.limits
            .gas
            .output_limit
            .is_some_and(|limit| self.output >= limit)
    }

    pub(super) fn is_full(&self) -> bool {
        self.gas_is_spent() || self.output_is_spent()
    }

    /// The transaction that ends the block. `fees` is `None` on a chain that does not pay its proposers.
    pub(super) fn epilogue(
        &self,
        block_id: HashValue,
        fees: Option<BTreeMap<u64, u64>>,
        hot: &[StateKey],
    ) -> Transaction {
        if !self.limits.gas.add_outcome_onchain {
            return Transaction::StateCheckpoint(block_id);
        }
        let block_end_info = BlockEndInfo::V0 {
            block_gas_limit_reached: self.gas_is_spent(),
            block_output_limit_reached: self.output_is_spent(),
            block_effective_block_gas_units: self.gas,
            block_approx_output_size: self.output,
        };
        Transaction::BlockEpilogue(match fees.map(|amount| FeeDistribution::V0 { amount }) {
            None => BlockEpiloguePayload::V0 {
                block_id,
                block_end_info,
            },
            Some(fee_distribution) if self.limits.hotness_in_epilogue => BlockEpiloguePayload::V2 {
                block_id,
                block_end_info,
                fee_distribution,
                to_make_hot: hot.iter().cloned().collect(),
            },
            Some(fee_distribution) => BlockEpiloguePayload::V1 {
                block_id,
                block_end_info,
                fee_distribution,
            },
        })
    }
}

/// What a validator earns from a successful transaction that it proposed.
#[derive(Clone, Copy)]
pub(super) struct Earning {
    pub(super) proposer: u64,
    pub(super) octas: u64,
}

impl Earning {
    /// Storage fees are not shared.
    pub(super) fn of(
        limits: &BlockLimits,
        transaction: &CheckedTransaction,
        info: &AuxiliaryInfo,
        events: &[ContractEvent],
    ) -> Option<Self> {
        let burnt = limits
            .gas_price_to_burn
            .unwrap_or(DEFAULT_GAS_PRICE_TO_BURN);
        let proposer = info.proposer_index()?;
        let price = transaction.user()?.0.raw.gas_unit_price;
        let fee = (price > burnt).then(|| FeeStatement::among(events))??;
        let units = fee
            .total_charge_gas_units
            .saturating_sub(fee.storage_fee_octas.div_ceil(price));
        (units > 0).then(|| Self {
            proposer,
            octas: units.saturating_mul(price - burnt),
        })
    }
}

/// The slots that some transactions read and wrote. Their order does not matter, so each worker keeps its own.
#[derive(Default)]
pub(super) struct HotKeys {
    read: HashSet<StateKey, KeyHasher>,
    written: HashSet<StateKey, KeyHasher>,
    modules: HashSet<ModuleName>,
}

impl HotKeys {
    pub(super) fn add(&mut self, accesses: &Accesses<'_>) {
        for (set, list) in [
            (&mut self.read, &accesses.reads),
            (&mut self.written, &accesses.writes),
        ] {
            for access in list {
                if let Access::Slot(key, _) = access {
                    set.get_or_insert_with(*key, StateKey::clone);
                }
            }
        }
    }

    pub(super) fn has_module(&self, name: &ModuleName) -> bool {
        self.modules.contains(name)
    }

    pub(super) fn add_module(&mut self, name: ModuleName) {
        self.read
            .insert(StateKey::module(&name.address, &name.name));
        self.modules.insert(name);
    }

    /// The first slots, by key, that were read and never written.
    pub(super) fn select(all: &[Self]) -> Vec<StateKey> {
        let unwritten = |key: &&StateKey| all.iter().all(|keys| !keys.written.contains(*key));
        let mut hot: Vec<_> = all
            .iter()
            .flat_map(|keys| &keys.read)
            .filter(unwritten)
            .collect();
        hot.sort_unstable();
        hot.dedup();
        hot.into_iter().take(MAX_HOT_KEYS).cloned().collect()
    }
}
