//! Compares a block's outputs with the chain's record of it.

use super::results::{Obstacle, Results, Tally};
use crate::{
    caveats::caveats,
    committed::Committed,
    parallel,
    progress::{Progress, Replayed},
    rows::{Difference, Row, store_as_v1},
    values::Slots,
};
use anyhow::Result;
use monomove::{Error, Executor, StateView, ledger::TransactionOutput};
use std::time::Duration;

/// How one block compares with its record.
pub struct Judgement {
    /// One for each transaction. The first also counts the block.
    pub tallies: Vec<Tally>,
    /// The first difference and its version. Later ones in the block may only follow from it.
    pub difference: Option<(u64, Difference)>,
    /// Why the block could not run, if it is unsupported.
    pub unsupported: Option<String>,
}

/// Compares what the executor gave for `block` with its record, and tells `progress` each output.
/// `number` goes into the rows, and `state` has the modules to decode a difference with.
pub fn judge(
    number: usize,
    block: &[Committed],
    outputs: Result<Vec<TransactionOutput>, Error>,
    state: &dyn Slots,
    progress: &mut dyn Progress,
) -> Result<Judgement> {
    let tally = |(index, one): (usize, &Committed)| Tally {
        blocks: u64::from(index == 0),
        gas_used: one.info.receipt().gas_used,
        ..Tally::default()
    };
    let mut judgement = Judgement {
        tallies: block.iter().enumerate().map(tally).collect(),
        difference: None,
        unsupported: None,
    };
    match outputs {
        Ok(outputs) => judgement.compare(number, block, outputs, state, progress)?,
        Err(error) => judgement.give_up(number, block, &error),
    }
    Ok(judgement)
}

impl Judgement {
    /// That of a block whose outputs are known to be the chain's, given the gas of each.
    pub fn matching(gas_used: impl Iterator<Item = u64>) -> Self {
        let tally = |(index, gas_used)| Tally {
            matched: 1,
            blocks: u64::from(index == 0),
            gas_used,
            ..Tally::default()
        };
        Self {
            tallies: gas_used.enumerate().map(tally).collect(),
            difference: None,
            unsupported: None,
        }
    }

    /// Whether every output is the chain's.
    pub fn all_match(&self) -> bool {
        self.tallies.iter().all(|tally| tally.matched == 1)
    }

    /// Notes that the block ran on an unproven state.
    pub fn mark_unproven(&mut self) {
        for tally in &mut self.tallies {
            tally.unproven = 1;
        }
    }

    /// Adds to the difference, if there is one, why AptosVM may differ from the chain there too.
    /// `state` is that before the block.
    pub fn add_caveats(&mut self, executor: &Executor, state: &dyn StateView) {
        if let Some((version, difference)) = &mut self.difference {
            difference
                .details
                .extend(caveats(executor, state, *version));
        }
    }

    /// Adds the block to `results`, of which it must be the next, as having taken `time`.
    /// Returns its difference, if there was room to list it.
    pub fn add_to(self, results: &mut Results, time: Duration) -> Option<Difference> {
        let count = self.tallies.len() as u64;
        if let Some(reason) = self.unsupported {
            let obstacle = Obstacle {
                first_version: results.left().begin,
                transactions: count,
            };
            results.findings.add_obstacle(reason, obstacle);
        }
        let total = time.as_micros() as u64;
        for (index, tally) in (0..).zip(self.tallies) {
            let micros = total / count + u64::from(index < total % count);
            results.count_next(Tally { micros, ..tally });
        }
        let (version, difference) = self.difference?;
        let is_listed = results.findings.add_difference(version, difference.clone());
        is_listed.then_some(difference)
    }

    fn compare(
        &mut self,
        number: usize,
        block: &[Committed],
        mut outputs: Vec<TransactionOutput>,
        state: &dyn Slots,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let pairs = block.iter().zip(&mut outputs).enumerate().collect();
        let rows = parallel::map(pairs, |(index, (one, output))| {
            if one.changes.is_v1() {
                store_as_v1(output, &one.transaction);
            }
            Row::new(number, index, output)
        });
        for (row, (one, output)) in rows.into_iter().zip(block.iter().zip(&outputs)) {
            let row = Row {
                version: Some(one.version),
                ..row?
            };
            let expected = Row::recorded(number, row.index, one);
            let is_match = row.matches(&expected);
            self.tallies[row.index].matched = is_match.into();
            self.tallies[row.index].different = (!is_match).into();
            if !is_match && self.difference.is_none() {
                let expected = expected.with_details(&one.changes, &one.events)?;
                let actual = row
                    .clone()
                    .with_details(output.write_set(), output.events())?;
                let difference = Difference::between(&expected, &actual, &one.transaction, state);
                self.difference = Some((one.version, difference));
            }
            progress.output(Replayed {
                row,
                transaction: &one.transaction,
                output,
                state,
            })?;
        }
        Ok(())
    }

    /// The chain has outputs for the block, so any error but `Unsupported` is a difference.
    fn give_up(&mut self, number: usize, block: &[Committed], error: &Error) {
        if let Error::Unsupported(reason) = error {
            self.unsupported = Some(reason.to_string());
            for tally in &mut self.tallies {
                tally.unsupported = 1;
            }
            return;
        }
        for tally in &mut self.tallies {
            tally.different = 1;
        }
        let index = match error {
            Error::Fatal { index, .. } if *index < block.len() => *index,
            _ => 0,
        };
        self.difference = block.get(index).map(|one| {
            let difference =
                Difference::at(&Row::recorded(number, index, one), Some(&one.transaction))
                    .with(format_args!("its block gave no outputs: {error}"));
            (one.version, difference)
        });
    }
}
