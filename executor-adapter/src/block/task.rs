//! Aptos transactions as a task for Block-STM.

use super::config::{BlockLimits, ExecutorConfig};
use super::dormant::DormantModules;
use super::foreign::ForeignBlock;
use super::output::BlockStats;
use super::proposal::{BlockLimitTracker, Earning, HotKeys};
use crate::error::Error;
use crate::rules::Rules;
use crate::state::{
    Accesses, BaseState, Checkpoint, MapView, PendingWrites, Scratch, Sealed, TxnState,
};
use crate::transaction::{self, Observer, TransactionContext};
use monomove_block_stm::{ExecutorTask, Flow, Position, WorkerId};
use monomove_bytecode::ModuleName;
use monomove_ledger::{
    AuxiliaryInfo, CheckedTransaction, ExecutionStatus, FeeStatement, StateKey, TransactionOutput,
    TransactionStatus,
};
use monomove_memory::Region;
use monomove_natives::FrameworkState;
use monomove_storage_cache::{Account, Entry, Map, Values};
use monomove_vm_core::{Mode, ModuleUsage, Options, Worker};
use parking_lot::{Mutex, MutexGuard};
use std::{borrow::Cow, collections::BTreeMap};

/// What one thread keeps from block to block. Aligned so that no two share a cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct PersistentWorker {
    /// Taken out while it runs, so that one that panicked is never used again.
    vm: Option<Box<Worker>>,
    pub(super) stats: BlockStats,
    pub(super) hot: HotKeys,
}

impl PersistentWorker {
    pub(super) fn add_module_usage(&self, usage: &mut ModuleUsage) {
        if let Some(vm) = &self.vm {
            vm.add_module_usage(usage);
        }
    }

    /// Drops what a failed block has left.
    pub(super) fn forget_block(&mut self) {
        (self.stats, self.hot) = Default::default();
    }
}

/// What one thread has while the storage cache's values live.
pub(super) struct BlockWorker<'m, 'b> {
    persistent: MutexGuard<'m, PersistentWorker>,
    region: &'b Region,
    account: Account<'b>,
    pub(super) scratch: Scratch<'b>,
}

/// A finished execution.
pub(super) struct Executed<'m> {
    status: TransactionStatus,
    fee: FeeStatement,
    changes: Sealed,
    ends_epoch: bool,
    earning: Option<Earning>,
    /// Only where the block has limits.
    limit_cost: Option<Box<BlockLimitCost<'m>>>,
}

/// What a transaction counts for towards the limits of its block.
struct BlockLimitCost<'m> {
    output: u64,
    memory: u64,
    accesses: Option<Accesses<'m>>,
    /// The modules that it loaded, but for those that the worker already knows to be hot.
    modules: Vec<ModuleName>,
}

/// Why the workers were stopped.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pause {
    pub(super) epoch_ended: bool,
    pub(super) block_full: bool,
    pub(super) new_code: bool,
    pub(super) over_budget: bool,
    pub(super) too_much_code: bool,
}

/// What the commits of a block add up to.
pub(super) struct Totals {
    pub(super) limit_tracker: BlockLimitTracker,
    pub(super) fees: Vec<FeeStatement>,
    /// Octas, by proposer.
    pub(super) earnings: BTreeMap<u64, u64>,
    pub(super) writes: PendingWrites,
    pub(super) pause: Pause,
    /// The storage cache does not hold what the next block must see.
    pub(super) cache_differs: bool,
    memory: u64,
}

impl Totals {
    pub(super) fn new(limits: BlockLimits, transactions: usize) -> Self {
        let limit_tracker = BlockLimitTracker::new(limits);
        let fees = Vec::with_capacity(transactions + 1);
        let (earnings, writes) = Default::default();
        Self {
            limit_tracker,
            fees,
            earnings,
            writes,
            pause: Pause::default(),
            cache_differs: false,
            memory: 0,
        }
    }
}

/// Transactions with consecutive places in a block: the host's, or the epilogue after them.
#[derive(Clone, Copy, Default)]
pub(super) struct Batch<'a> {
    pub(super) epilogue: Option<&'a CheckedTransaction>,
    pub(super) auxiliary: &'a [AuxiliaryInfo],
    pub(super) limits: Option<BlockLimits>,
    /// Whether the chain has already committed them.
    pub(super) is_committed: bool,
}

pub(super) struct Task<'m, 'b, 'o, B> {
    pub(super) block: &'m B,
    pub(super) batch: Batch<'m>,
    pub(super) values: Values<'m, 'b>,
    pub(super) base: &'m BaseState<'m>,
    pub(super) rules: &'m Rules,
    pub(super) config: &'m ExecutorConfig,
    pub(super) workers: &'m [Mutex<PersistentWorker>],
    pub(super) dormant: &'m DormantModules,
    pub(super) observer: Option<&'m Mutex<&'o mut (dyn Observer + Send)>>,
}

impl<'m, 'b, B> Task<'m, 'b, '_, B> {
    /// Runs `body` as one execution on `view`, and seals what it changed.
    pub(super) fn run<R>(
        &self,
        worker: &mut BlockWorker<'m, 'b>,
        view: &mut MapView<'m, '_, 'b>,
        body: impl FnOnce(&mut TransactionContext<'_, 'b>) -> Result<R, Error>,
    ) -> Result<(R, Sealed), Error> {
        let rules = self.rules;
        let config = self.config;

        let state = TxnState::new(
            view.reborrow(),
            self.base,
            (self.values, worker.region),
            &mut worker.scratch,
            &rules.spec.storage,
        );
        let mut vm = worker
            .persistent
            .vm
            .take()
            .unwrap_or_else(|| Box::new(Worker::new()));
        let mut observer = self.observer.map(Mutex::lock);
        // An observer must not be told of a first attempt and then of a second.
        let mode = if observer.is_some() {
            Mode::Counting
        } else if config.precise {
            Mode::Precise
        } else {
            Mode::Fast
        };
        let options = Options {
            mode,
            checked: config.checked,
            collect_always: config.collect_always,
        };
        let observer = observer
            .as_mut()
            .map(|observer| &mut ***observer as &mut dyn Observer);
        let mut context = TransactionContext::new(&mut vm, state, rules, options, observer);
        let result = body(&mut context);
        let result = context
            .state
            .take_failure()
            .map_or(result, |error| Err(error.into()));
        let result = result.and_then(|result| Ok((result, context.state.seal()?)));

        let traffic = context.state.traffic();
        worker
            .account
            .note_execution(traffic.bytes, vm.bytes(), worker.region.bytes());
        self.dormant.note_reads(vm.touched_modules());
        worker.persistent.vm = Some(vm);
        worker.persistent.stats.storage_hits += traffic.hits;
        worker.persistent.stats.storage_reads += traffic.reads;
        result
    }

    fn limit_cost(
        &self,
        transaction: &CheckedTransaction,
        context: &mut TransactionContext<'_, 'b>,
    ) -> BlockLimitCost<'m> {
        let limits = self.batch.limits.unwrap_or_default();
        let written = context.state.output_size();
        let counts_own_size = limits.gas.include_user_txn_size && transaction.is_valid();
        let own_size = transaction
            .user()
            .filter(|_| counts_own_size)
            .map_or(0, |(_, facts)| facts.size);
        let by_member = limits.gas.granular_resource_group_conflicts;
        BlockLimitCost {
            output: written + own_size,
            memory: written + context.state.input_size(),
            accesses: limits
                .conflict_reach()
                .map(|_| context.state.accesses(self.values.map(), by_member)),
            modules: Vec::new(),
        }
    }
}

impl<'m, 'b, B: ForeignBlock> ExecutorTask<'m> for Task<'m, 'b, '_, B> {
    type Key = Option<StateKey>;
    type Value = Entry<'b>;
    type Worker = BlockWorker<'m, 'b>;
    type Executed = Executed<'m>;
    type Totals = Totals;
    type Output = B::Output;
    type Error = Error;

    fn map(&self) -> &'m Map<'b> {
        self.values.map()
    }

    fn worker(&self, id: WorkerId) -> BlockWorker<'m, 'b> {
        let region = self.values.region();
        let account = Account::new(self.values.memory(), region.bytes());
        let mut persistent = self.workers[id.0].lock();
        if let Some(vm) = &mut persistent.vm {
            vm.begin_block();
            vm.extensions().get_mut::<FrameworkState>().begin_block();
        }
        BlockWorker {
            persistent,
            region,
            account,
            scratch: Scratch::default(),
        }
    }

    fn sender(&self, index: usize) -> Option<u64> {
        let sender = self
            .batch
            .epilogue
            .map_or_else(|| self.block.sender(index), |_| None)?;
        Some(
            sender
                .0
                .as_chunks()
                .0
                .iter()
                .fold(0, |digest, word| digest ^ u64::from_le_bytes(*word)),
        )
    }

    fn execute(
        &self,
        worker: &mut BlockWorker<'m, 'b>,
        index: usize,
        view: &mut MapView<'m, '_, 'b>,
    ) -> Result<Executed<'m>, Error> {
        let transaction = &*self
            .batch
            .epilogue
            .map_or_else(|| self.block.transaction(index), |it| Ok(Cow::Borrowed(it)))?;
        let auxiliary = self.batch.auxiliary.get(index).copied().unwrap_or_default();
        let has_limits = self.batch.limits.is_some() || self.config.cut_off_memory.is_some();
        let result = self.run(worker, view, |context| {
            let digest_key = self.config.digest_key.for_block(self.batch.is_committed);
            let outcome = transaction::run(transaction, auxiliary, digest_key, context)?;
            if !outcome.status.is_kept() {
                context.state.roll_back(Checkpoint::START);
            }
            Ok((
                outcome,
                has_limits.then(|| Box::new(self.limit_cost(transaction, context))),
            ))
        });
        let ((outcome, mut limit_cost), changes) = result.map_err(|error| match error {
            Error::Fatal {
                status, message, ..
            } => Error::Fatal {
                index,
                status,
                message,
            },
            other => other,
        })?;
        if let (
            Some(limit_cost),
            PersistentWorker {
                vm: Some(vm), hot, ..
            },
        ) = (&mut limit_cost, &*worker.persistent)
        {
            limit_cost.modules.extend(
                vm.touched_modules()
                    .iter()
                    .filter(|name| !hot.has_module(name))
                    .cloned(),
            );
        }
        worker.persistent.stats.precise_runs += u64::from(outcome.precise);
        let status = outcome.status;
        let fee = outcome.fee;
        let earning = (status == TransactionStatus::Keep(ExecutionStatus::Success)).then(|| {
            Earning::of(
                &self.batch.limits.unwrap_or_default(),
                transaction,
                &auxiliary,
                changes.events(),
            )
        });
        Ok(Executed {
            status,
            fee,
            ends_epoch: changes.ends_epoch(),
            earning: earning.flatten(),
            changes,
            limit_cost,
        })
    }

    fn commit(&self, totals: &mut Totals, _: usize, executed: &Executed<'m>) -> Flow {
        totals.fees.push(executed.fee);
        executed.changes.note_writes(&mut totals.writes);
        if let Some(Earning { proposer, octas }) = executed.earning {
            let total = totals.earnings.entry(proposer).or_default();
            *total = total.saturating_add(octas);
        }
        totals.cache_differs |= executed.changes.hides_metadata;
        let mut block_full = false;
        if let Some(limit_cost) = &executed.limit_cost {
            totals.limit_tracker.add(
                &executed.fee,
                limit_cost.output,
                limit_cost.accesses.as_ref(),
            );
            totals.memory = totals.memory.saturating_add(limit_cost.memory);
            let cut_off = self
                .config
                .cut_off_memory
                .is_some_and(|limit| totals.memory >= limit as u64);
            block_full = cut_off || totals.limit_tracker.is_full();
        }
        let epoch_ended = executed.ends_epoch;
        let new_code = executed.changes.is_barrier();
        let too_much_code = self.values.guard().bytes() > self.config.code_memory.saturating_mul(2);
        match self
            .values
            .memory()
            .window(self.config.block_memory, self.map().bytes())
        {
            Some(window)
                if !(epoch_ended
                    || block_full
                    || new_code
                    || too_much_code
                    || self.map().is_crowded()) =>
            {
                Flow::Continue { window }
            }
            window => {
                totals.pause = Pause {
                    epoch_ended,
                    block_full,
                    new_code,
                    too_much_code,
                    over_budget: window.is_none(),
                };
                Flow::Stop
            }
        }
    }

    fn materialize(
        &self,
        worker: &mut BlockWorker<'m, 'b>,
        executed: Executed<'m>,
        after: Position,
    ) -> Result<B::Output, Error> {
        let Executed {
            status,
            fee,
            changes,
            limit_cost,
            ..
        } = executed;
        if let Some(limit_cost) = limit_cost.filter(|_| {
            self.batch
                .limits
                .is_some_and(|limits| limits.tracks_hot_keys())
        }) {
            limit_cost
                .accesses
                .iter()
                .for_each(|accesses| worker.persistent.hot.add(accesses));
            limit_cost
                .modules
                .into_iter()
                .for_each(|name| worker.persistent.hot.add_module(name));
        }
        let (writes, events) = changes.materialize(self.map(), after, &mut worker.scratch.holes)?;
        self.block.output(TransactionOutput::new(
            writes,
            events,
            fee.total_charge_gas_units,
            status,
        ))
    }
}
