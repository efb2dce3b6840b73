//! One transaction, and the state just before it.

use crate::{
    code_changes::settings,
    committed::Committed,
    history::ChainBlock,
    node::{Node, NodeState},
    rows::{Row, recorded_usage},
    values::Slots,
    versions::Versions,
    workload::{Pass, Workload},
};
use anyhow::{Context, Result};
use monomove::{
    Executor, StateError, StateView, StorageUsage,
    ledger::{AuxiliaryInfo, CheckedTransaction, PersistedAuxiliaryInfo, StateKey, StateValue},
};
use std::sync::Arc;

/// One transaction, and the state just before it.
pub struct Subject<'a> {
    pub(super) block: usize,
    pub(super) index: usize,
    pub(super) transaction: CheckedTransaction,
    pub(super) auxiliary: AuxiliaryInfo,
    /// Its row in a record, if there is one.
    pub(super) expected: Option<Row>,
    state: Box<dyn Slots + 'a>,
    usage: StorageUsage,
}

impl<'a> Subject<'a> {
    /// A transaction in files, after `executor` has run those before it.
    /// By default it is the first user transaction, of the first block that has one.
    pub fn in_workload(
        workload: &'a Workload,
        block: Option<usize>,
        index: Option<usize>,
        executor: &mut Executor,
    ) -> Result<Self> {
        let (number, index) = workload.choose(block, index)?;
        let mut pass = Pass::new(workload);
        for _ in 0..number {
            let mut outputs = Vec::new();
            if workload.is_chained() {
                outputs = pass.execute(executor, &pass.config())?.outputs;
            }
            pass.advance(&outputs);
        }
        let block = &workload.blocks()[number];
        let earlier = executor
            .execute_block(&block.transactions()[..index], &pass.state, &pass.config())
            .with_context(|| format!("block {number}"))?;
        for output in earlier.outputs.iter().take(index) {
            pass.state.apply(output);
        }
        pass.state.take_unknown_reads();
        Ok(Self {
            block: number,
            index,
            transaction: block.transactions()[index].clone(),
            auxiliary: block.auxiliary[index],
            expected: workload
                .record()
                .and_then(|record| record.block(number).get(index).cloned()),
            state: Box::new(pass.state),
            usage: block.usage,
        })
    }

    /// A transaction whose record is proven, on the whole state before it.
    pub fn recorded(
        one: &Committed,
        auxiliary: PersistedAuxiliaryInfo,
        state: Box<dyn Slots + 'a>,
    ) -> Result<Self> {
        Ok(Self {
            block: 0,
            index: 0,
            expected: Some(Row::recorded(0, 0, one).with_details(&one.changes, &one.events)?),
            transaction: CheckedTransaction::assume_valid(one.transaction.clone()),
            auxiliary: AuxiliaryInfo::new(auxiliary, None),
            usage: state.usage()?,
            state,
        })
    }

    /// The transaction at a version of a node's chain.
    pub fn on_node(node: &Arc<Node>, version: u64) -> Result<Self> {
        let committed = node.transactions(Versions::inclusive(version, version))?;
        let mut block = ChainBlock::prepare(committed, &mut Default::default())?;
        let one = &block.committed[0];
        let state = NodeState::for_execution(node, version.checked_sub(1));
        for key in settings()
            .iter()
            .chain(one.changes.iter().map(|(key, _)| key))
        {
            state.prefetch(key);
        }
        let usage = one
            .changes
            .iter()
            .find_map(|(key, op)| recorded_usage(key, op.bytes()?));
        Ok(Self {
            block: 0,
            index: 0,
            expected: Some(Row::recorded(0, 0, one).with_details(&one.changes, &one.events)?),
            transaction: block.transactions.remove(0),
            auxiliary: block.auxiliary[0],
            state: Box::new(state),
            usage: usage.unwrap_or_default(),
        })
    }
}

impl StateView for Subject<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.state.get(key)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage)
    }
}

impl Slots for Subject<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        self.state.find(test)
    }

    fn take_unknown_reads(&self) -> Vec<StateKey> {
        self.state.take_unknown_reads()
    }
}
