//! The loop over a range's blocks.

use super::{
    Capture, Journal, Source, Tally,
    blocks::{Blocks, Positions},
    capture::recorded_row,
    results::{Findings, Obstacle},
};
use crate::{
    commands::Context,
    exit::Verdict,
    expect::Difference,
    node::{Committed, NodeState, Transactions},
    options::{ExecutorOptions, Format},
    rows::{Row, RowPrinter, store_as_v1},
    terminal::{note, progress},
};
use anyhow::{Context as _, Result, ensure};
use monomove::{
    BlockConfig, Error, Executor,
    ledger::{AuxiliaryInfo, PersistedAuxiliaryInfo, TransactionOutput, check_block},
};
use std::{io::Write, time::Instant};

/// How a range is run and shown.
pub struct Settings<'a> {
    /// The executor's options.
    pub executor: &'a ExecutorOptions,
    /// With JSON lines, all words go to standard error.
    pub format: Format,
    /// Prints each output, if that is wanted.
    pub printer: Option<RowPrinter>,
}

struct Run<'a> {
    settings: Settings<'a>,
    executor: Executor,
    state: NodeState<'a>,
    /// The number of the current block among those of the share.
    number: usize,
}

/// Runs what the journal has left, and prints differences and a summary.
pub fn replay(
    cx: &mut Context,
    source: &Source,
    settings: Settings<'_>,
    journal: &mut Journal,
    mut capture: Option<&mut Capture>,
) -> Result<Verdict> {
    let mut run = Run {
        executor: settings.executor.executor()?,
        state: NodeState::new(&source.node, &source.cache, capture.is_some()),
        number: journal.results.findings.total().blocks as usize,
        settings,
    };
    for difference in journal.results.findings.differences.values() {
        run.show(cx, difference)?;
    }
    let ended = run.all_blocks(cx, source, journal, capture.as_deref_mut());
    journal.save()?;
    ended.with_context(|| format!("stopped before {}", journal.results.left()))?;

    let findings = &journal.results.findings;
    match run.settings.format {
        Format::Text => findings.print_summary(&mut cx.out)?,
        Format::Jsonl => findings
            .unsupported
            .keys()
            .cloned()
            .chain([findings.counts()])
            .chain(findings.scope())
            .for_each(note),
    }
    if let Some(capture) = capture {
        capture.set_state(run.state.into_initial());
    }
    Ok(findings.verdict())
}

impl Run<'_> {
    fn all_blocks(
        &mut self,
        cx: &mut Context,
        source: &Source,
        journal: &mut Journal,
        mut capture: Option<&mut Capture>,
    ) -> Result<()> {
        let bar = progress(journal.results.left().len());
        let mut positions = Positions::default();
        let mut clock = Instant::now();
        for block in Blocks::new(Transactions::fetch(
            &source.node,
            &source.cache,
            journal.results.left(),
        )?) {
            let block = block?;
            let infos = block
                .iter()
                .map(|one| positions.of(one))
                .collect::<Result<Vec<_>, _>>()?;
            self.state.begin_block(&block);
            let outputs = self.execute(&block, &infos);
            self.state.end_block(&block)?;

            // The findings change only once the whole block is judged, so a run that stops here counts nothing twice.
            let findings = &mut journal.results.findings;
            let (mut tallies, difference) = match outputs {
                Ok(outputs) if self.settings.printer.is_some() => {
                    bar.suspend(|| self.judge(cx, &block, outputs, findings))?
                }
                Ok(outputs) => self.judge(cx, &block, outputs, findings)?,
                Err(error) => self.give_up(&block, &error, findings)?,
            };
            if tallies.iter().any(|tally| tally.matched == 0) {
                // The executor holds its own writes, and the next block starts from the chain's.
                self.executor.forget_values();
            }
            let listed = difference.filter(|(version, difference)| {
                findings.add_difference(*version, difference.clone())
            });
            let micros = std::mem::replace(&mut clock, Instant::now())
                .elapsed()
                .as_micros() as u64;
            (tallies[0].blocks, tallies[0].usage_from_record) =
                (1, self.state.has_recorded_usage().into());
            for (tally, one) in tallies.into_iter().zip(&block) {
                let gas_used = one.info.receipt().gas_used;
                journal.results.count_next(Tally {
                    gas_used,
                    micros: micros.div_ceil(block.len() as u64),
                    ..tally
                });
            }
            journal.save_now_and_then()?;
            if let Some((_, difference)) = listed {
                bar.suspend(|| self.show(cx, &difference))?;
            }
            if let Some(capture) = &mut capture {
                capture.add(&block, infos, &self.state)?;
            }
            self.number += 1;
            bar.inc(block.len() as u64);
        }
        ensure!(
            journal.results.left().is_empty(),
            "a thread that was fetching transactions failed"
        );
        Ok(())
    }

    fn execute(
        &mut self,
        block: &[Committed],
        infos: &[PersistedAuxiliaryInfo],
    ) -> Result<Vec<TransactionOutput>, Error> {
        let transactions = block.iter().map(|one| one.transaction.clone()).collect();
        let transactions = check_block(transactions, self.settings.executor.threads);
        let auxiliary: Vec<_> = infos
            .iter()
            .map(|info| AuxiliaryInfo::new(*info, None))
            .collect();
        let config = BlockConfig::chunk(block[0].version, block[0].version + block.len() as u64)
            .with_auxiliary(&auxiliary);
        Ok(self
            .executor
            .execute_block(&transactions, &self.state, &config)?
            .outputs)
    }

    /// Compares each output with the record, and explains the first that differs: the others may only follow from it.
    fn judge(
        &mut self,
        cx: &mut Context,
        block: &[Committed],
        outputs: Vec<TransactionOutput>,
        findings: &Findings,
    ) -> Result<Judged> {
        let (mut tallies, mut difference) = (Vec::with_capacity(block.len()), None);
        for (index, (one, mut output)) in block.iter().zip(outputs).enumerate() {
            if one.changes.is_v1() {
                store_as_v1(&mut output, &one.transaction);
            }
            let row = Row {
                version: Some(one.version),
                ..Row::new(self.number, index, &output)?
            };
            let is_match = row.matches(&recorded_row(self.number, index, one, false)?);
            tallies.push(Tally {
                matched: is_match.into(),
                different: (!is_match).into(),
                ..Tally::default()
            });
            if !is_match && difference.is_none() && findings.has_room_for_differences() {
                let (expected, mut actual) =
                    (recorded_row(self.number, index, one, true)?, row.clone());
                actual.add_details(&output)?;
                difference = Some((
                    one.version,
                    Difference::between(&expected, &actual, &one.transaction, &self.state),
                ));
            }
            if let Some(printer) = &mut self.settings.printer {
                printer.print(&mut cx.out, row, &one.transaction, &output)?;
            }
        }
        cx.out.flush()?;
        Ok((tallies, difference))
    }

    /// A block without outputs. The chain has outputs for it, so any cause but `Unsupported` is a difference.
    fn give_up(
        &self,
        block: &[Committed],
        error: &Error,
        findings: &mut Findings,
    ) -> Result<Judged> {
        if let Error::Unsupported(reason) = error {
            let obstacle = Obstacle {
                first_version: block[0].version,
                transactions: block.len() as u64,
            };
            findings.add_obstacle(reason.to_string(), obstacle);
            return Ok((
                vec![
                    Tally {
                        unsupported: 1,
                        ..Tally::default()
                    };
                    block.len()
                ],
                None,
            ));
        }
        let index = if let Error::Fatal { index, .. } = error {
            (*index).min(block.len() - 1)
        } else {
            0
        };
        let one = &block[index];
        let difference = Difference::at(
            &recorded_row(self.number, index, one, false)?,
            Some(&one.transaction),
        );
        let difference = difference.with(format_args!("its block gave no outputs: {error}"));
        Ok((
            vec![
                Tally {
                    different: 1,
                    ..Tally::default()
                };
                block.len()
            ],
            Some((one.version, difference)),
        ))
    }

    fn show(&self, cx: &mut Context, difference: &Difference) -> Result<()> {
        difference.print((self.settings.format == Format::Text).then_some(&mut cx.out))?;
        Ok(cx.out.flush()?)
    }
}

/// A tally for each transaction of a block, and the block's first difference with its version.
type Judged = (Vec<Tally>, Option<(u64, Difference)>);
