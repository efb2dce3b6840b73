//! The second seam: `ExecutorTask`. The node's Block-STM schedules, and each of its workers runs
//! one transaction at a time on a MonoMove executor of its own.
//!
//! The trait's deferred updates are tied to AptosVM's value layouts, so reads and writes cross it
//! as plain bytes: a resource group as one value, and an aggregator as a number.

use crate::{
    names::their_module,
    outputs::{self, Outputs},
    state::{Keys, our_metadata, our_usage, our_value},
    transactions::{self, Transactions},
};
use aptos_block_executor::{
    code_cache_global_manager::AptosModuleCacheManager,
    task::{ExecutionStatus, ExecutorTask},
    txn_commit_hook::NoOpTransactionCommitHook,
};
use aptos_mvhashmap::types::TxnIndex;
use aptos_types::{
    block_executor::{
        config::{BlockExecutorConfig, BlockExecutorConfigFromOnchain, BlockExecutorLocalConfig},
        transaction_slice_metadata::TransactionSliceMetadata,
    },
    fee_statement::FeeStatement,
    state_store::StateView,
    transaction::{AuxiliaryInfo, signature_verified_transaction::SignatureVerifiedTransaction},
    vm_status::{StatusCode, VMStatus},
};
use aptos_vm::{
    AptosVM,
    block_executor::{AptosBlockExecutorWrapper, AptosTransactionOutput},
};
use aptos_vm_environment::environment::AptosEnvironment;
use aptos_vm_types::{
    abstract_write_op::AbstractResourceWriteOp,
    change_set::VMChangeSet,
    module_and_script_storage::code_storage::AptosCodeStorage,
    module_write_set::{ModuleWrite, ModuleWriteSet},
    output::VMOutput,
    resolver::{BlockSynchronizationKillSwitch, ExecutorView, ResourceGroupView},
};
use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateError, StorageUsage, Unsupported,
    UnsupportedKind,
    backend::catch_panics,
    ledger::{self as ours, KeyKind, Path},
};
use move_binary_format::errors::PartialVMResult;
use parking_lot::Mutex;
use send_wrapper::SendWrapper;
use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, HashMap},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

/// `ExecutorTask::init` takes no argument of ours, so workers find their block here, and blocks
/// take turns.
static RUNNING: Mutex<Option<Arc<BlockAttempt>>> = Mutex::new(None);
static TURN: Mutex<()> = Mutex::new(());

/// What outlives a block.
struct Workers {
    config: ExecutorConfig,
    keys: Arc<Keys>,
    idle: Mutex<Vec<Executor>>,
}

/// One run of one block.
///
/// Workers keep compiled code, and reading every module again for each transaction is slow. So a
/// block first runs on the assumption that its code stays as it is, and runs again, carefully, if a
/// transaction does publish.
struct BlockAttempt {
    workers: Arc<Workers>,
    /// Each transaction reads its modules through the view, so the scheduler knows what a new one
    /// invalidates.
    careful: bool,
    /// Some execution, perhaps a speculative one, has changed code or configs: from now on workers
    /// compare theirs.
    unsettled: AtomicBool,
    /// Why each transaction last asked for the block to end.
    stops: Mutex<HashMap<TxnIndex, Stop>>,
}

enum Stop {
    Published,
    Failed(Error),
}

pub(crate) struct NodeScheduler {
    workers: Arc<Workers>,
    threads: usize,
    modules: AptosModuleCacheManager,
}

impl NodeScheduler {
    pub(crate) fn new(mut config: ExecutorConfig, keys: Arc<Keys>) -> Self {
        let threads = std::mem::replace(&mut config.threads, 1);
        config.block_memory /= threads;
        config.code_memory /= threads;
        let workers = Arc::new(Workers {
            config,
            keys,
            idle: Mutex::default(),
        });
        Self {
            workers,
            threads,
            modules: AptosModuleCacheManager::new(),
        }
    }

    pub(crate) fn execute(
        &self,
        transactions: &Transactions,
        state: &(impl StateView + Sync),
        onchain: BlockExecutorConfigFromOnchain,
        slice: TransactionSliceMetadata,
    ) -> Result<Outputs, Error> {
        let limits = &onchain.block_gas_limit_type;
        if limits.conflict_penalty_window().is_some() || limits.block_output_limit().is_some() {
            // Both count deferred updates and the members of groups otherwise than plain writes.
            let what = "a block limit with a conflict penalty or an output size, \
                        under the node's scheduler";
            return Err(Error::Unsupported(Unsupported::new(
                UnsupportedKind::Behaviour,
                what,
            )));
        }
        let mut local = BlockExecutorLocalConfig::default_with_concurrency_level(self.threads);
        local.blockstm_v2 = AptosVM::get_blockstm_v2_enabled();
        local.enable_pre_write = AptosVM::get_enable_pre_write();
        local.module_cache_config.prefetch_framework_code = false;
        let _turn = TURN.lock();
        for careful in [false, true] {
            let workers = self.workers.clone();
            let unsettled = AtomicBool::new(careful);
            let stops = Mutex::default();
            let attempt = Arc::new(BlockAttempt {
                workers,
                careful,
                unsettled,
                stops,
            });
            *RUNNING.lock() = Some(attempt.clone());
            let config = BlockExecutorConfig {
                local: local.clone(),
                onchain,
            };
            let no_hook = None::<NoOpTransactionCommitHook<VMStatus>>;
            let result = AptosBlockExecutorWrapper::<MonoMoveTask>::execute_block(
                transactions,
                state,
                &self.modules,
                config,
                slice,
                no_hook,
            );
            *RUNNING.lock() = None;
            let status = match result {
                Ok(output) => return Ok(output.into_inner()),
                Err(status) => status,
            };
            match status
                .sub_status()
                .and_then(|index| attempt.stops.lock().remove(&(index as TxnIndex)))
            {
                Some(Stop::Published) => {}
                Some(Stop::Failed(error)) => return Err(error),
                None => {
                    return Err(Error::Internal(format!(
                        "the node's scheduler failed: {status}"
                    )));
                }
            }
        }
        Err(Error::Internal(
            "a careful run asked to be run again".into(),
        ))
    }
}

struct MonoMoveTask {
    attempt: Option<Arc<BlockAttempt>>,
    executor: RefCell<Option<Executor>>,
    /// Whether the executor's code has been compared with this block's.
    compared: Cell<bool>,
}

impl ExecutorTask for MonoMoveTask {
    type AuxiliaryInfo = AuxiliaryInfo;
    type Error = VMStatus;
    type Output = AptosTransactionOutput;
    type Txn = SignatureVerifiedTransaction;

    fn init(_: &AptosEnvironment, _: &impl StateView, _: bool) -> Self {
        Self {
            attempt: RUNNING.lock().clone(),
            executor: RefCell::new(None),
            compared: Cell::new(false),
        }
    }

    fn execute_transaction(
        &self,
        view: &(
             impl ExecutorView + ResourceGroupView + AptosCodeStorage + BlockSynchronizationKillSwitch
         ),
        transaction: &SignatureVerifiedTransaction,
        info: &AuxiliaryInfo,
        index: TxnIndex,
    ) -> ExecutionStatus<AptosTransactionOutput, VMStatus> {
        let abort = |sub_status| {
            let status_code = StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR;
            ExecutionStatus::Abort(VMStatus::Error {
                status_code,
                sub_status,
                message: None,
            })
        };
        let Some(attempt) = &self.attempt else {
            return abort(None);
        };
        let state = Versioned {
            view: SendWrapper::new(view),
            keys: &attempt.workers.keys,
            stale: false.into(),
        };
        // This thread is the node's, whose panic hook would otherwise end the process.
        let result = catch_panics(|| Ok(self.run(attempt, &state, transaction, info)))
            .unwrap_or_else(|panic| {
                self.executor.take();
                self.compared.set(false);
                Err(Stop::Failed(panic))
            });
        if state.stale.into_inner() {
            return ExecutionStatus::SpeculativeExecutionAbortError(
                "the scheduler withdrew a read".into(),
            );
        }
        result.unwrap_or_else(|stop| {
            attempt.stops.lock().insert(index, stop);
            abort(Some(index.into()))
        })
    }

    fn is_transaction_dynamic_change_set_capable(_: &SignatureVerifiedTransaction) -> bool {
        true
    }
}

impl MonoMoveTask {
    fn run(
        &self,
        attempt: &BlockAttempt,
        state: &dyn monomove::StateView,
        transaction: &SignatureVerifiedTransaction,
        info: &AuxiliaryInfo,
    ) -> Result<ExecutionStatus<AptosTransactionOutput, VMStatus>, Stop> {
        let (output, fee) = self
            .run_alone(attempt, state, transaction, info)
            .map_err(Stop::Failed)?;
        let publishes = output
            .write_set()
            .iter()
            .any(|(key, _)| key.kind() == KeyKind::Module);
        let ends_epoch = output.has_new_epoch_event();
        if publishes || ends_epoch {
            attempt.unsettled.store(true, Ordering::SeqCst);
        }
        if publishes && !attempt.careful {
            return Err(Stop::Published);
        }
        let output = AptosTransactionOutput::new(
            vm_output(output, fee, &attempt.workers.keys).map_err(Stop::Failed)?,
        );
        Ok(if ends_epoch {
            ExecutionStatus::SkipRest(output)
        } else {
            ExecutionStatus::Success(output)
        })
    }

    fn run_alone(
        &self,
        attempt: &BlockAttempt,
        state: &dyn monomove::StateView,
        transaction: &SignatureVerifiedTransaction,
        info: &AuxiliaryInfo,
    ) -> Result<(ours::TransactionOutput, ours::FeeStatement), Error> {
        let workers = &attempt.workers;
        let mut slot = self.executor.borrow_mut();
        let executor = match slot.take().or_else(|| workers.idle.lock().pop()) {
            Some(executor) => slot.insert(executor),
            None => slot.insert(Executor::new(workers.config.clone())?),
        };
        let block = [transactions::convert(transaction)?];
        let auxiliary = [transactions::auxiliary(info)];
        let mut config = BlockConfig::default();
        config.auxiliary = &auxiliary;
        config.same_code =
            self.compared.replace(false) && !attempt.unsettled.load(Ordering::SeqCst);
        let mut result = executor.execute_block(&block, state, &config)?;
        self.compared.set(true);
        result
            .outputs
            .pop()
            .zip(result.fees.pop())
            .ok_or_else(|| Error::Internal("a transaction has no output".into()))
    }
}

impl Drop for MonoMoveTask {
    fn drop(&mut self) {
        if let Some((attempt, executor)) = self.attempt.as_ref().zip(self.executor.take()) {
            attempt.workers.idle.lock().push(executor);
        }
    }
}

fn vm_output(
    output: ours::TransactionOutput,
    fee: ours::FeeStatement,
    keys: &Keys,
) -> Result<VMOutput, Error> {
    let (writes, events, _, status) = output.into_parts();
    let mut values = BTreeMap::new();
    let mut modules = BTreeMap::new();
    for (key, op) in writes.into_writes() {
        let theirs = keys.get(&key)?;
        let op = outputs::write(op);
        match module_at(&key) {
            Some(module) => drop(modules.insert(theirs, ModuleWrite::new(module, op))),
            None => drop(values.insert(theirs, AbstractResourceWriteOp::Write(op))),
        }
    }
    let events = outputs::events(events)?
        .into_iter()
        .map(|event| (event, None))
        .collect();
    let changes = VMChangeSet::new(
        values,
        events,
        BTreeMap::new(),
        BTreeMap::new(),
        BTreeMap::new(),
    );
    let fee = FeeStatement::builder()
        .total_charge_gas_units(fee.total_charge_gas_units)
        .execution_gas_units(fee.execution_gas_units)
        .io_gas_units(fee.io_gas_units)
        .storage_fee_octas(fee.storage_fee_octas)
        .storage_fee_refund_octas(fee.storage_fee_refund_octas)
        .build();
    Ok(VMOutput::new(
        changes,
        ModuleWriteSet::new(modules),
        fee,
        outputs::status(&status)?,
    ))
}

fn module_at(key: &ours::StateKey) -> Option<move_core_types::language_storage::ModuleId> {
    match (key.kind() == KeyKind::Module).then(|| key.path())?? {
        Path::Code(module) => Some(their_module(&module)),
        _ => None,
    }
}

/// The node's multi-version map as one transaction sees it.
struct Versioned<'a, W> {
    /// The view is bound to its worker's thread, and an executor with one thread reads on the
    /// caller's.
    view: SendWrapper<&'a W>,
    keys: &'a Keys,
    stale: AtomicBool,
}

impl<W: ExecutorView + AptosCodeStorage> Versioned<'_, W> {
    fn module(
        &self,
        id: &move_core_types::language_storage::ModuleId,
    ) -> PartialVMResult<Option<ours::StateValue>> {
        let bytes = self
            .view
            .unmetered_get_module_bytes(id.address(), id.name())
            .map_err(|error| error.to_partial())?;
        let metadata = self
            .view
            .unmetered_get_module_state_value_metadata(id.address(), id.name())?;
        Ok(bytes
            .zip(metadata)
            .map(|(bytes, metadata)| ours::StateValue::new(bytes, our_metadata(&metadata))))
    }
}

impl<W: ExecutorView + AptosCodeStorage> monomove::StateView for Versioned<'_, W> {
    fn get(&self, key: &ours::StateKey) -> Result<Option<ours::StateValue>, StateError> {
        let value = match module_at(key) {
            Some(id) => self.module(&id),
            None => {
                let key = self.keys.get(key).map_err(StateError::new)?;
                self.view
                    .get_resource_state_value(&key, None)
                    .map(|value| value.map(our_value))
            }
        };
        value.map_err(|error| {
            self.stale.fetch_or(
                error.major_status() == StatusCode::SPECULATIVE_EXECUTION_ABORT_ERROR,
                Ordering::Relaxed,
            );
            StateError::new(error.to_string())
        })
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        our_usage(self.view.get_usage())
    }
}
