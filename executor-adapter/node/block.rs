//! A block of the node's, as the switch wants to see it.

use crate::{
    engine::NodeEngine,
    names::our_address,
    node_metrics::BlockReport,
    offered::OwnedView,
    outputs::{self, Outputs},
    state::{self, KeyRecorder, NodeState},
    task::NodeScheduler,
    transactions::{self, Transactions},
    transcode::transcode,
};
use aptos_block_executor::txn_provider::TxnProvider;
use aptos_types::{
    block_executor::{
        config::BlockExecutorConfigFromOnchain,
        transaction_slice_metadata::TransactionSliceMetadata,
    },
    state_store::{StateView, StateViewId},
    transaction::{
        BlockEpiloguePayload, BlockOutput, Transaction, TransactionOutput,
        signature_verified_transaction::SignatureVerifiedTransaction,
    },
    vm_status::VMStatus,
};
use aptos_vm::VMBlockExecutor;
use monomove::{
    BlockConfig, BlockLimits, Error, Executor, ForeignBlock, Limits, Place,
    backend::{DetachedBlock, HostBlock, Outcome},
    bytecode::Address,
    ledger::{self, CheckedTransaction, HashValue},
};
use std::{borrow::Cow, sync::OnceLock, time::Instant};

/// Where a block's transactions are, and what the node's executor makes of them.
enum BlockSource<'a, V> {
    /// The node is waiting for its outputs.
    Live {
        executor: &'a V,
        transactions: &'a Transactions,
    },
    /// The node has gone on.
    Detached {
        transactions: Transactions,
        result: Result<Outputs, VMStatus>,
    },
}

pub(crate) struct NodeBlock<'a, V, S> {
    source: BlockSource<'a, V>,
    node_scheduler: Option<&'a NodeScheduler>,
    state: NodeState<S>,
    limits: BlockExecutorConfigFromOnchain,
    slice: TransactionSliceMetadata,
    place: Place,
    /// Not made at all on the default backend.
    auxiliary: OnceLock<Vec<ledger::AuxiliaryInfo>>,
    /// Set by whichever executor finishes the block first, which is the one that is committed.
    report: OnceLock<Option<BlockReport>>,
}

impl<'a, V, S: StateView> NodeBlock<'a, V, S> {
    pub(crate) fn new(
        executor: &'a V,
        engine: &'a NodeEngine,
        transactions: &'a Transactions,
        view: S,
        limits: BlockExecutorConfigFromOnchain,
        slice: TransactionSliceMetadata,
    ) -> Self {
        Self {
            source: BlockSource::Live {
                executor,
                transactions,
            },
            node_scheduler: engine.node_scheduler.as_ref(),
            place: place(slice, view.id(), transactions.num_txns()),
            state: NodeState::new(view, engine.keys.clone()),
            limits,
            slice,
            auxiliary: OnceLock::new(),
            report: OnceLock::new(),
        }
    }

    /// `None` unless the outputs to commit are those of MonoMove's own scheduler.
    pub(crate) fn committed_report(&self) -> Option<&BlockReport> {
        self.report.get()?.as_ref()
    }

    fn provider(&self) -> &Transactions {
        match &self.source {
            BlockSource::Live { transactions, .. } => transactions,
            BlockSource::Detached { transactions, .. } => transactions,
        }
    }
}

fn place(slice: TransactionSliceMetadata, view: StateViewId, count: usize) -> Place {
    match (slice, view) {
        (TransactionSliceMetadata::Block { parent, child }, _) => Place::Block {
            parent: HashValue(*parent),
            id: HashValue(*child),
        },
        (TransactionSliceMetadata::Chunk { begin, end }, _) => Place::Chunk { begin, end },
        // State sync does not say where a chunk is, but its view does. The transactions are proven
        // to be the chain's before they run, so the next chunk follows from their outputs.
        (_, StateViewId::ChunkExecution { first_version }) => Place::Chunk {
            begin: first_version,
            end: first_version.saturating_add(count as u64),
        },
        _ => Place::Unknown,
    }
}

impl<V: VMBlockExecutor + 'static, S: StateView + Sync> HostBlock for NodeBlock<'_, V, S> {
    type Error = VMStatus;
    type Output = Outputs;

    fn run_reference(&self) -> Result<Outputs, VMStatus> {
        self.report.get_or_init(|| None);
        match &self.source {
            BlockSource::Live {
                executor,
                transactions,
            } => executor
                .execute_block(transactions, &self.state.view, self.limits, self.slice)
                .map(BlockOutput::into_inner),
            BlockSource::Detached { result, .. } => result.clone(),
        }
    }

    fn detach(&self, reference: &Result<Outputs, VMStatus>) -> Option<DetachedBlock> {
        if self.node_scheduler.is_some() {
            return None;
        }
        let view = OwnedView::take(self.state.view.id())?;
        let given = self.provider();
        let infos = (0..given.num_txns() as u32).map(|at| given.get_auxiliary_info(at));
        let transactions = Transactions::new(given.get_txns().clone(), infos.collect());
        Some(DetachedBlock::new(NodeBlock::<'static, V, OwnedView> {
            source: BlockSource::Detached {
                transactions,
                result: reference.clone(),
            },
            node_scheduler: None,
            state: NodeState::new(view, self.state.keys.clone()),
            limits: self.limits,
            slice: self.slice,
            place: self.place,
            auxiliary: OnceLock::new(),
            report: OnceLock::new(),
        }))
    }

    fn reference_reads(&self) -> Vec<ledger::StateKey> {
        let recorder = KeyRecorder::new(&self.state.view);
        // A block that fails has reads too.
        let _ = V::new().execute_block(self.provider(), &recorder, self.limits, self.slice);
        recorder
            .into_keys()
            .iter()
            .filter_map(|key| state::our_key(key).ok())
            .collect()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        self.provider()
            .get_txns()
            .iter()
            .map(transactions::convert)
            .collect()
    }

    fn state(&self) -> &dyn monomove::StateView {
        &self.state
    }

    fn config(&self) -> BlockConfig<'_> {
        let mut config = BlockConfig::default();
        config.place = self.place;
        config.limits = Limits::Given(our_limits(&self.limits));
        config.auxiliary = self.auxiliary.get_or_init(|| {
            let infos = (0..self.provider().num_txns() as u32)
                .map(|at| self.provider().get_auxiliary_info(at));
            infos.map(|info| transactions::auxiliary(&info)).collect()
        });
        config
    }

    fn describe(&self, (outputs, epilogue): &Outputs) -> Result<Outcome, Error> {
        let epilogue = epilogue
            .as_ref()
            .map(SignatureVerifiedTransaction::borrow_into_inner);
        let mut outcome = Outcome::new(transcode(outputs)?, epilogue.map(transcode).transpose()?);
        if let Some(Transaction::BlockEpilogue(payload @ BlockEpiloguePayload::V1 { .. })) =
            epilogue
        {
            let hot = payload.try_get_keys_to_make_hot().into_iter().flatten();
            outcome.hot_keys = hot.map(state::our_key).collect::<Result<_, _>>()?;
        }
        Ok(outcome)
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Outputs, Error> {
        let Some(scheduler) = self.node_scheduler else {
            let started = Instant::now();
            let block = executor.execute_foreign(self, self.state(), &self.config())?;
            let epilogue = block
                .epilogue
                .map(|ours| outputs::epilogue(&ours, &block.hot_keys, &self.state.keys))
                .transpose()?;
            self.report.get_or_init(|| {
                Some(BlockReport {
                    fees: block.fees,
                    stats: block.stats,
                    time: started.elapsed(),
                })
            });
            return Ok((
                block.outputs,
                epilogue.map(SignatureVerifiedTransaction::Valid),
            ));
        };
        let (outputs, epilogue) =
            scheduler.execute(self.provider(), &self.state.view, self.limits, self.slice)?;
        for (key, _) in outputs
            .iter()
            .flat_map(|output| output.write_set().write_op_iter())
        {
            self.state.announce_write(key)?;
        }
        Ok((outputs, epilogue))
    }
}

impl<V: VMBlockExecutor, S: StateView + Sync> ForeignBlock for NodeBlock<'_, V, S> {
    type Output = TransactionOutput;

    fn count(&self) -> usize {
        self.provider().num_txns()
    }

    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error> {
        transactions::convert(&self.provider().get_txns()[index]).map(Cow::Owned)
    }

    fn sender(&self, index: usize) -> Option<Address> {
        let signed = self.provider().get_txns()[index]
            .borrow_into_inner()
            .try_as_signed_user_txn()?;
        signed
            .payload()
            .replay_protection_nonce()
            .is_none()
            .then(|| our_address(&signed.sender()))
    }

    fn output(&self, output: ledger::TransactionOutput) -> Result<TransactionOutput, Error> {
        outputs::convert(output, &self.state)
    }
}

fn our_limits(config: &BlockExecutorConfigFromOnchain) -> BlockLimits {
    let theirs = &config.block_gas_limit_type;
    let mut limits = BlockLimits::default();
    limits.gas.gas_limit = theirs.block_gas_limit();
    limits.gas.output_limit = theirs.block_output_limit();
    limits.gas.execution_gas_multiplier = theirs.execution_gas_effective_multiplier();
    limits.gas.io_gas_multiplier = theirs.io_gas_effective_multiplier();
    limits.gas.conflict_penalty_window = theirs.conflict_penalty_window();
    limits.gas.granular_resource_group_conflicts = theirs.use_granular_resource_group_conflicts();
    limits.gas.module_publishing_block_conflict = theirs.use_module_publishing_block_conflict();
    limits.gas.include_user_txn_size = theirs.include_user_txn_size_in_block_output();
    limits.gas.add_outcome_onchain = theirs.add_block_limit_outcome_onchain();
    limits.gas_override = config.block_gas_limit_override();
    limits.gas_price_to_burn = Some(config.gas_price_to_burn());
    limits.hotness_in_epilogue = config.hotness_in_epilogue();
    limits
}
