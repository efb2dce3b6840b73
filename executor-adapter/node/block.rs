//! A block of the node's, as the switch wants to see it.

use crate::{
    executor::Engine,
    names::our_address,
    outputs,
    state::{self, NodeState, Noting},
    transactions, transcode,
};
use aptos_block_executor::txn_provider::{TxnProvider, default::DefaultTxnProvider};
use aptos_types::{
    block_executor::{
        config::BlockExecutorConfigFromOnchain,
        transaction_slice_metadata::TransactionSliceMetadata,
    },
    state_store::StateView,
    transaction::{
        AuxiliaryInfo, BlockEpiloguePayload, BlockOutput, Transaction, TransactionOutput,
        signature_verified_transaction::SignatureVerifiedTransaction,
    },
    vm_status::VMStatus,
};
use aptos_vm::VMBlockExecutor;
use monomove::{
    BlockConfig, BlockLimits, Error, Executor, ForeignBlock, Limits, Place,
    backend::{HostBlock, Outcome},
    bytecode::Address,
    ledger::{self, CheckedTransaction, HashValue},
};
use std::{borrow::Cow, sync::OnceLock};

pub(crate) type Transactions = DefaultTxnProvider<SignatureVerifiedTransaction, AuxiliaryInfo>;
/// The outputs, and the epilogue that was appended.
pub(crate) type Output = (Vec<TransactionOutput>, Option<SignatureVerifiedTransaction>);

pub(crate) struct NodeBlock<'a, V, S> {
    pub(crate) reference: &'a V,
    pub(crate) engine: &'a Engine,
    pub(crate) transactions: &'a Transactions,
    pub(crate) state: NodeState<'a, S>,
    pub(crate) limits: BlockExecutorConfigFromOnchain,
    pub(crate) slice: TransactionSliceMetadata,
    /// Not made at all on the default backend.
    pub(crate) auxiliary: OnceLock<Vec<ledger::AuxiliaryInfo>>,
}

impl<V: VMBlockExecutor, S: StateView + Sync> HostBlock for NodeBlock<'_, V, S> {
    type Error = VMStatus;
    type Output = Output;

    fn run_reference(&self) -> Result<Output, VMStatus> {
        self.reference
            .execute_block(self.transactions, self.state.view, self.limits, self.slice)
            .map(BlockOutput::into_inner)
    }

    fn reference_reads(&self) -> Vec<ledger::StateKey> {
        let noting = Noting::new(self.state.view);
        // A block that fails has reads too.
        let _ = V::new().execute_block(self.transactions, &noting, self.limits, self.slice);
        noting
            .into_keys()
            .iter()
            .filter_map(|key| state::our_key(key).ok())
            .collect()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        self.transactions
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
        config.place = match self.slice {
            TransactionSliceMetadata::Block { parent, child } => Place::Block {
                parent: HashValue(*parent),
                id: HashValue(*child),
            },
            TransactionSliceMetadata::Chunk { begin, end } => Place::Chunk { begin, end },
            TransactionSliceMetadata::Unknown => Place::Unknown,
        };
        config.limits = Limits::Given(our_limits(&self.limits));
        config.auxiliary = self.auxiliary.get_or_init(|| {
            let infos = (0..self.transactions.num_txns() as u32)
                .map(|at| self.transactions.get_auxiliary_info(at));
            infos.map(|info| transactions::auxiliary(&info)).collect()
        });
        config
    }

    fn describe(&self, (outputs, epilogue): &Output) -> Result<Outcome, Error> {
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

    fn run_monomove(&self, executor: &mut Executor) -> Result<Output, Error> {
        let Some(scheduler) = &self.engine.node_scheduler else {
            let block = executor.execute_foreign(self, self.state(), &self.config())?;
            let epilogue = block
                .epilogue
                .map(|ours| outputs::epilogue(&ours, &block.hot_keys, self.state.keys));
            return Ok((
                block.outputs,
                epilogue
                    .transpose()?
                    .map(SignatureVerifiedTransaction::Valid),
            ));
        };
        let (outputs, epilogue) =
            scheduler.execute(self.transactions, self.state.view, self.limits, self.slice)?;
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
        self.transactions.num_txns()
    }

    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error> {
        transactions::convert(&self.transactions.get_txns()[index]).map(Cow::Owned)
    }

    fn sender(&self, index: usize) -> Option<Address> {
        let signed = self.transactions.get_txns()[index]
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
    let (theirs, mut limits) = (&config.block_gas_limit_type, BlockLimits::default());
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
