//! The first seam: `VMBlockExecutor`.

use crate::{
    block::NodeBlock,
    engine::{NodeEngine, Scheduler},
    metrics,
    transactions::Transactions,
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
    VMBlockExecutor,
    aptos_vm::AptosVMBlockExecutor,
    sharded_block_executor::{ShardedBlockExecutor, executor_client::ExecutorClient},
};
use monomove::backend::{Backend, Settings};
use std::sync::Arc;

/// A block executor that is `V`, MonoMove, or both.
pub struct NodeExecutor<V = AptosVMBlockExecutor> {
    reference: V,
    engine: Arc<NodeEngine>,
}

impl<V: VMBlockExecutor> NodeExecutor<V> {
    /// An executor that ignores [`configure`](crate::configure), for tools and tests.
    pub fn with(backend: Backend, settings: Settings, scheduler: Scheduler) -> Self {
        Self {
            reference: V::new(),
            engine: NodeEngine::new(backend, settings, scheduler),
        }
    }
}

impl<V: VMBlockExecutor + 'static> VMBlockExecutor for NodeExecutor<V> {
    fn new() -> Self {
        Self {
            reference: V::new(),
            engine: NodeEngine::configured(),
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
        let block = NodeBlock::new(reference, engine, transactions, state, limits, slice);
        let result = engine.switch.execute(&block);
        if let Ok((outputs, _)) = &result
            && let Some(report) = block.committed_report()
        {
            report.record(transactions, outputs, engine.threads);
        }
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
