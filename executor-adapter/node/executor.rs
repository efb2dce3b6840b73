//! The first seam: `VMBlockExecutor`.

use crate::{
    block::{NodeBlock, Transactions},
    metrics,
    state::{Keys, NodeState},
    task::NodeScheduler,
};
use aptos_types::{
    block_executor::{
        config::BlockExecutorConfigFromOnchain, partitioner::PartitionedTransactions,
        transaction_slice_metadata::TransactionSliceMetadata,
    },
    state_store::StateView,
    transaction::{
        BlockOutput, TransactionOutput,
        signature_verified_transaction::SignatureVerifiedTransaction,
    },
    vm_status::VMStatus,
};
use aptos_vm::{
    AptosVM, VMBlockExecutor,
    aptos_vm::AptosVMBlockExecutor,
    sharded_block_executor::{ShardedBlockExecutor, executor_client::ExecutorClient},
};
use monomove::backend::{Backend, Settings, Switch};
use parking_lot::Mutex;
use std::sync::{Arc, OnceLock};

/// `VMBlockExecutor::new` takes no argument, so the config reaches it as AptosVM's own does: through the process.
static CONFIG: OnceLock<(Backend, Settings, Scheduler)> = OnceLock::new();

/// Whose Block-STM runs MonoMove's transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// MonoMove's: the fast one.
    #[default]
    MonoMove,
    /// The node's, through `ExecutorTask`.
    Node,
}

/// Chooses the backend of every [`NodeExecutor`] that is made from now on. Only the first call counts.
pub fn configure(backend: Backend, settings: Settings, scheduler: Scheduler) {
    let in_force = CONFIG.get_or_init(|| (backend, settings, scheduler));
    tracing::info!(backend = ?in_force.0, settings = ?in_force.1, scheduler = ?in_force.2, "execution backend");
}

/// All of MonoMove's that outlives a block.
pub(crate) struct Engine {
    switch: Switch,
    keys: Arc<Keys>,
    pub(crate) node_scheduler: Option<NodeScheduler>,
}

/// Every engine that was made from [`CONFIG`]. State sync makes an executor for each chunk, and consensus one after each
/// sync; taking an engine that nobody holds saves them from starting threads and compiling the framework again.
static ENGINES: Mutex<Vec<Arc<Engine>>> = Mutex::new(Vec::new());

impl Engine {
    fn new(backend: Backend, settings: Settings, scheduler: Scheduler) -> Arc<Self> {
        let node_threads = AptosVM::get_concurrency_level();
        let keys = Arc::new(Keys::default());
        let config = settings.executor_config(node_threads);

        let node_scheduler =
            (scheduler == Scheduler::Node).then(|| NodeScheduler::new(config, keys.clone()));
        let switch = Switch::new(backend, settings, node_threads, metrics::shared());
        Arc::new(Self {
            switch,
            keys,
            node_scheduler,
        })
    }

    fn configured() -> Arc<Self> {
        let Some((backend, settings, scheduler)) = CONFIG.get() else {
            return Self::new(
                Backend::default(),
                Settings::default(),
                Scheduler::default(),
            );
        };
        let mut engines = ENGINES.lock();
        engines
            .iter()
            .find(|engine| Arc::strong_count(engine) == 1)
            .cloned()
            .unwrap_or_else(|| {
                let engine = Self::new(*backend, settings.clone(), *scheduler);
                engines.push(engine.clone());
                engine
            })
    }
}

/// A block executor that is `V`, MonoMove, or both.
pub struct NodeExecutor<V = AptosVMBlockExecutor> {
    reference: V,
    engine: Arc<Engine>,
}

impl<V: VMBlockExecutor> NodeExecutor<V> {
    /// An executor that ignores [`configure`], for tools and tests.
    pub fn with(backend: Backend, settings: Settings, scheduler: Scheduler) -> Self {
        Self {
            reference: V::new(),
            engine: Engine::new(backend, settings, scheduler),
        }
    }
}

impl<V: VMBlockExecutor> VMBlockExecutor for NodeExecutor<V> {
    fn new() -> Self {
        Self {
            reference: V::new(),
            engine: Engine::configured(),
        }
    }

    fn execute_block(
        &self,
        transactions: &Transactions,
        state: &(impl StateView + Sync),
        limits: BlockExecutorConfigFromOnchain,
        slice: TransactionSliceMetadata,
    ) -> Result<BlockOutput<SignatureVerifiedTransaction, TransactionOutput>, VMStatus> {
        let Self { reference, engine } = self;
        let state = NodeState::new(state, &engine.keys);
        let block = NodeBlock {
            reference,
            engine,
            transactions,
            state,
            limits,
            slice,
            auxiliary: OnceLock::new(),
        };
        let result = engine.switch.execute(&block);
        metrics::export();
        result.map(|(outputs, epilogue)| BlockOutput::new(outputs, epilogue))
    }

    /// Sharded execution stays with the node's own executor, whatever the backend.
    fn execute_block_sharded<S: StateView + Sync + Send + 'static, E: ExecutorClient<S>>(
        shards: &ShardedBlockExecutor<S, E>,
        transactions: PartitionedTransactions,
        state: Arc<S>,
        limits: BlockExecutorConfigFromOnchain,
    ) -> Result<Vec<TransactionOutput>, VMStatus> {
        V::execute_block_sharded(shards, transactions, state, limits)
    }
}
