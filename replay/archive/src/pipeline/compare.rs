//! Adds a window's outcomes and state roots to the results.

use super::{
    execute::{BlockInput, Outcome},
    request::Request,
    window::{Block, View, Window},
};
use crate::{
    reader::transactions::Record,
    state::store::{Staged, Store},
};
use anyhow::Result;
use monomove::{Executor, ledger::HashValue};
use monomove_replay::{
    Progress, ReplayedBlock,
    history::{Judgement, Results, judge},
    rows::{Difference, Row},
};
use std::time::Instant;

/// Judges the windows of a run, in order.
pub struct Comparer<'a> {
    request: &'a Request,
    store: &'a Store,
    /// When the last window was done with.
    clock: Instant,
    /// Whether the last block left the chain's state.
    last_matched: bool,
}

impl<'a> Comparer<'a> {
    pub fn new(request: &'a Request, store: &'a Store) -> Self {
        Self {
            request,
            store,
            clock: Instant::now(),
            last_matched: false,
        }
    }

    /// Leaves the time since the last window out of the results.
    pub fn skip(&mut self) {
        self.clock = Instant::now();
    }

    /// The store must have all windows before this one, and not this one.
    pub fn add(
        &mut self,
        window: &Window,
        outcomes: Vec<Outcome>,
        roots: &WindowRoots<'_>,
        results: &mut Results,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let time = std::mem::replace(&mut self.clock, Instant::now()).elapsed();
        let time_each = time / window.records.len() as u32;
        results
            .findings
            .note_era(window.records[0].version, &self.view(window, 0))?;
        let first_number = results.findings.total().blocks as usize;
        for (number, (block, outcome)) in (first_number..).zip(window.blocks.iter().zip(outcomes)) {
            let records = &window.records[block.records.clone()];
            let mut judgement = self.judge_outputs(number, window, block, outcome, progress)?;
            self.last_matched = judgement.all_match();
            if judgement.difference.is_some() && results.findings.has_room_for_differences() {
                let mut config = self.request.executor.clone();
                config.threads = 1;
                let before = self.view(window, block.records.start);
                judgement.add_caveats(&Executor::new(config)?, &before);
            }
            roots.judge(number, block, &mut judgement);
            results
                .findings
                .note_time(records[0].transaction.transaction());
            if let Some(listed) = judgement.add_to(results, time_each * records.len() as u32) {
                progress.difference(&listed)?;
            }
        }
        Ok(())
    }

    fn judge_outputs(
        &self,
        number: usize,
        window: &Window,
        block: &Block,
        outcome: Outcome,
        progress: &mut dyn Progress,
    ) -> Result<Judgement> {
        let records = &window.records[block.records.clone()];
        let is_unproven = outcome.is_unproven();
        let mut judgement = match outcome {
            Outcome::Match { .. } => {
                Judgement::matching(records.iter().map(|record| record.info.receipt().gas_used))
            }
            Outcome::Outputs(ran) => {
                if let Ok(output) = &*ran
                    && self.request.reports_outputs
                {
                    let input = BlockInput::of(records);
                    progress.block(&ReplayedBlock {
                        number,
                        version: Some(records[0].version),
                        follows: self.last_matched,
                        transactions: &input.transactions,
                        config: &input.config(),
                        state: &self.view(window, block.records.start),
                        output,
                    })?;
                }
                let committed: Vec<_> = records.iter().map(Record::to_committed).collect();
                let after = self.view(window, block.records.end);
                judge(
                    number,
                    &committed,
                    ran.map(|ran| ran.outputs),
                    &after,
                    progress,
                )?
            }
        };
        if is_unproven {
            judgement.mark_unproven();
        }
        Ok(judgement)
    }

    fn view<'w>(&'w self, window: &'w Window, position: usize) -> View<'w> {
        View {
            store: self.store,
            earlier: &[],
            window,
            position,
        }
    }
}

/// The state roots of a window that are worked out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    None,
    /// That after its last record.
    Last,
    /// That of each checkpoint.
    All,
}

/// A window's hashed writes, and the state roots that they give.
pub struct WindowRoots<'a> {
    pub staged: Staged,
    records: &'a [Record],
    /// For each record, how many roots are wanted before it.
    steps: Vec<u32>,
}

impl<'a> WindowRoots<'a> {
    /// Hashes a window's writes, with the roots that `wanted` names.
    pub fn stage(window: &'a Window, store: &Store, wanted: Wanted) -> crate::error::Result<Self> {
        let mut step = 0;
        let mut steps = Vec::with_capacity(window.records.len());
        for record in &window.records {
            steps.push(step);
            step += u32::from(wanted == Wanted::All && record.state_root().is_some());
        }
        Ok(Self {
            staged: store.stage(window.changes(&steps), wanted != Wanted::None)?,
            records: &window.records,
            steps,
        })
    }

    /// The state's root after a record and the chain's, if both are known.
    pub fn compared(&self, index: usize) -> Option<(HashValue, HashValue)> {
        let step = self.steps[index];
        if self.steps.get(index + 1) == Some(&step) {
            return None;
        }
        self.staged.root(step).zip(self.records[index].state_root())
    }

    fn judge(&self, number: usize, block: &Block, judgement: &mut Judgement) {
        for (position, index) in block.records.clone().enumerate() {
            let Some((found, expected)) = self.compared(index) else {
                continue;
            };
            let tally = &mut judgement.tallies[position];
            tally.state_roots = 1;
            if found == expected {
                continue;
            }
            tally.matched = 0;
            tally.unsupported = 0;
            tally.different = 1;
            let committed = self.records[index].to_committed();
            let row = Row::recorded(number, position, &committed);
            let difference = Difference::at(&row, Some(&committed.transaction))
                .with(format_args!("state root: expected {expected}, got {found}"));
            judgement
                .difference
                .get_or_insert((committed.version, difference));
        }
    }
}
