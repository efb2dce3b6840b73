//! Runs each block a second time, on the changed state, and compares the two.

use super::{edit::TransactionEdit, scenario::Scenario};
use crate::{
    code_changes::changes_code,
    files::unknown_reads_warning,
    progress::ReplayedBlock,
    rows::{Difference, Row, Status, describe},
    text::grouped,
    values::{Overlay, Slots},
};
use anyhow::{Context, Result, bail, ensure};
use monomove::{
    BlockConfig, Executor, ExecutorConfig, StateView,
    ledger::{CheckedTransaction, StateKey, TransactionOutput, TransactionStatus},
};
use serde::Serialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

/// The changes whose fields are spelled out.
const DETAILED: u64 = 3;

/// What becomes of later transactions once one has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Later {
    /// They see its changed writes, as they would on the chain.
    Follow,
    /// Each starts from the original state, so only those that the scenario itself reaches change.
    Isolate,
}

/// Which transaction of a run is edited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The one at this ledger version.
    Version(u64),
    /// The one at this place.
    Place {
        /// The block's number in the run, from 0.
        block: usize,
        /// The transaction's place in the block.
        index: usize,
    },
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => write!(f, "version {}", grouped(*version)),
            Self::Place { block, index } => write!(f, "block {block} index {index}"),
        }
    }
}

/// How a transaction ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Its status.
    pub status: Status,
    /// The gas units charged.
    pub gas_used: u64,
}

/// A transaction whose output changes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The block's number in the run, from 0.
    pub block: usize,
    /// The transaction's place in the block.
    pub index: usize,
    /// Its ledger version, if it is from a chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<u64>,
    /// What it calls, or its kind.
    pub function: String,
    /// How it ended originally.
    pub before: Outcome,
    /// How it ends now.
    pub after: Outcome,
    /// Whether its writes change.
    pub writes_differ: bool,
    /// Whether its events change.
    pub events_differ: bool,
    /// The fields that change, a line each. Only a run's first few changes have them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
}

/// What changes among some transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FunctionImpact {
    /// All of them.
    pub transactions: u64,
    /// Those whose output changes in any way.
    pub changed: u64,
    /// Those whose status changes.
    pub statuses_changed: u64,
    /// Those whose gas changes.
    pub gas_changed: u64,
    /// The gas units that all were charged originally.
    pub gas_before: u64,
    /// The gas units that all are charged now.
    pub gas_after: u64,
}

impl FunctionImpact {
    fn count(&mut self, before: &TransactionOutput, after: &TransactionOutput, is_changed: bool) {
        self.transactions += 1;
        self.changed += u64::from(is_changed);
        self.statuses_changed += u64::from(before.status() != after.status());
        self.gas_changed += u64::from(before.gas_used() != after.gas_used());
        self.gas_before = self.gas_before.saturating_add(before.gas_used());
        self.gas_after = self.gas_after.saturating_add(after.gas_used());
    }
}

/// What changes in a whole run.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Impact {
    /// Over all transactions.
    pub total: FunctionImpact,
    /// By entry function, or by kind of transaction.
    pub functions: BTreeMap<String, FunctionImpact>,
    /// Why the changes may be wrong, if the state is partial.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
}

/// Follows a run, and repeats each of its blocks under a scenario.
pub struct WhatIf {
    scenario: Scenario,
    later: Later,
    edit: Option<(Target, TransactionEdit)>,
    executor: Executor,
    /// The slots in which the changed state differs from the original.
    overlay: Overlay,
    impact: Impact,
    /// What the changed blocks read that a partial state does not know.
    unknown_reads: BTreeSet<StateKey>,
}

impl WhatIf {
    /// A what-if that has seen no block. `edit` is for one transaction of the run.
    pub fn new(
        scenario: Scenario,
        later: Later,
        edit: Option<(Target, TransactionEdit)>,
        config: ExecutorConfig,
    ) -> Result<Self> {
        Ok(Self {
            scenario,
            later,
            edit,
            executor: Executor::new(config)?,
            overlay: Overlay::default(),
            impact: Impact::default(),
            unknown_reads: BTreeSet::new(),
        })
    }

    /// Runs the block again, and returns its transactions that change. A block that does not follow
    /// the last starts over from its own state, under the scenario.
    pub fn block(&mut self, original: &ReplayedBlock<'_>) -> Result<Vec<Change>> {
        if !original.follows || self.later == Later::Isolate {
            self.overlay = self.scenario.overlay(original.state)?;
            self.executor.forget_values();
        }
        let transactions = self.edited(original)?;
        original.state.take_unknown_reads();
        let outputs = match self.later {
            Later::Follow => self.run_together(original, &transactions),
            Later::Isolate => self.run_each(original, &transactions),
        };
        let outputs = outputs.with_context(|| format!("block {}, as changed", original.number))?;
        self.unknown_reads
            .extend(original.state.take_unknown_reads());
        let changes = self.compare(original, &outputs)?;
        if self.later == Later::Follow {
            self.carry_over(original, &outputs)?;
        }
        Ok(changes)
    }

    /// What has changed in all. It fails if the transaction to edit was never met.
    pub fn finish(self) -> Result<Impact> {
        if let Some((target, _)) = self.edit {
            bail!("there is no transaction at {target} to change");
        }
        let warning = unknown_reads_warning(&Vec::from_iter(self.unknown_reads));
        Ok(Impact {
            warning,
            ..self.impact
        })
    }

    fn edited(&mut self, original: &ReplayedBlock<'_>) -> Result<Vec<CheckedTransaction>> {
        let mut transactions = original.transactions.to_vec();
        let index = match self.edit {
            Some((Target::Place { block, index }, _)) if block == original.number => Some(index),
            Some((Target::Version(version), _)) => original
                .version
                .and_then(|first| usize::try_from(version.checked_sub(first)?).ok()),
            _ => None,
        };
        if let Some(transaction) = index.and_then(|index| transactions.get_mut(index))
            && let Some((_, edit)) = self.edit.take()
        {
            *transaction = edit.apply(transaction, &self.overlay.over(original.state))?;
        }
        Ok(transactions)
    }

    fn run_together(
        &mut self,
        original: &ReplayedBlock<'_>,
        transactions: &[CheckedTransaction],
    ) -> Result<Vec<TransactionOutput>> {
        let state = self.overlay.over(original.state);
        Ok(self
            .executor
            .execute_block(transactions, &state, original.config)?
            .outputs)
    }

    fn run_each(
        &mut self,
        original: &ReplayedBlock<'_>,
        transactions: &[CheckedTransaction],
    ) -> Result<Vec<TransactionOutput>> {
        let mut earlier = Overlay::default();
        let mut outputs = Vec::new();
        let mut same_code = false;
        for (index, before) in original
            .output
            .outputs
            .iter()
            .enumerate()
            .take(transactions.len())
        {
            // The block's limits do not apply to one transaction, so one that it cut off stays so.
            if *before.status() == TransactionStatus::Retry {
                outputs.push(before.clone());
                continue;
            }
            let auxiliary = original
                .config
                .auxiliary
                .get(index..=index)
                .unwrap_or_default();
            let mut config = BlockConfig::default().with_auxiliary(auxiliary);
            config.same_code = same_code;
            let recorded = earlier.over(original.state);
            let state = self.overlay.over(&recorded);
            let mut ran = self
                .executor
                .execute_block(&transactions[index..=index], &state, &config)?
                .outputs;
            ensure!(
                ran.len() == 1,
                "transaction {index} gave {} outputs",
                ran.len()
            );
            same_code = !changes_code(ran[0].write_set());
            earlier.apply(before.write_set());
            if changes_code(before.write_set()) {
                self.overlay = self.scenario.overlay(&earlier.over(original.state))?;
                same_code = false;
            }
            outputs.append(&mut ran);
        }
        Ok(outputs)
    }

    fn compare(
        &mut self,
        original: &ReplayedBlock<'_>,
        outputs: &[TransactionOutput],
    ) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        let ran = original
            .transactions
            .iter()
            .map(CheckedTransaction::transaction);
        let pairs = original.output.outputs.iter().zip(outputs);
        for (index, (transaction, (before, after))) in
            ran.chain(&original.output.epilogue).zip(pairs).enumerate()
        {
            let function = describe(transaction);
            let is_changed = before != after;
            self.impact.total.count(before, after, is_changed);
            self.impact
                .functions
                .entry(function.clone())
                .or_default()
                .count(before, after, is_changed);
            if !is_changed {
                continue;
            }
            let mut details = Vec::new();
            if self.impact.total.changed <= DETAILED {
                details = Self::details(before, after, &self.overlay.over(original.state))?;
            }
            changes.push(Change {
                block: original.number,
                index,
                version: original.version.map(|first| first + index as u64),
                function,
                before: Outcome::of(before),
                after: Outcome::of(after),
                writes_differ: before.write_set() != after.write_set(),
                events_differ: before.events() != after.events(),
                details,
            });
        }
        Ok(changes)
    }

    /// What a change made of an output, a line each.
    pub(crate) fn details(
        before: &TransactionOutput,
        after: &TransactionOutput,
        state: &dyn Slots,
    ) -> Result<Vec<String>> {
        let row =
            |output| Row::new(0, 0, output)?.with_details(output.write_set(), output.events());
        Ok(Difference::of_change(&row(before)?, &row(after)?, state))
    }

    /// Keeps the slots in which the two states differ after the block.
    fn carry_over(
        &mut self,
        original: &ReplayedBlock<'_>,
        outputs: &[TransactionOutput],
    ) -> Result<()> {
        let [original_writes, changed_writes] =
            [&original.output.outputs[..], outputs].map(|outputs| {
                let mut writes = Overlay::default();
                for output in outputs {
                    writes.apply(output.write_set());
                }
                writes
            });
        let changed_before = self.overlay.over(original.state);
        let changed_after = changed_writes.over(&changed_before);
        let original_after = original_writes.over(original.state);
        let mut slots = Vec::new();
        for output in original.output.outputs.iter().chain(outputs) {
            for (key, _) in output.write_set().iter() {
                let slot = changed_after.get(key)?;
                let is_same = slot == original_after.get(key)?;
                slots.push((key, (!is_same).then_some(slot)));
            }
        }
        for (key, differing) in slots {
            match differing {
                Some(slot) => self.overlay.set(key.clone(), slot),
                None => self.overlay.unset(key),
            }
        }
        Ok(())
    }
}

impl Outcome {
    fn of(output: &TransactionOutput) -> Self {
        Self {
            status: output.status().into(),
            gas_used: output.gas_used(),
        }
    }
}
