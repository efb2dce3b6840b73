//! Runs a workload, and compares its outputs with the rows that are expected.

use super::{blocks::Workload, pass::Pass};
use crate::{
    caveats::caveats,
    files::unknown_reads_warning,
    inspect::GasTrace,
    parallel,
    progress::{Progress, Replayed, ReplayedBlock},
    rows::{Difference, Hex, Row, store_as_v1},
    values::Slots,
    verdict::Verdict,
};
use anyhow::{Context, Result};
use monomove::{
    BlockOutput, Executor,
    ledger::{CheckedTransaction, encode},
};

/// Differences that are spelled out. With a chained state, later ones usually follow from the
/// first.
const DIFFERENCES_TOLD: u64 = 3;

/// How a workload's outputs compare with its record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Comparison {
    /// The outputs that were given or expected.
    pub outputs: u64,
    /// Those that are not as expected. Without a record there are none.
    pub different: u64,
}

impl Comparison {
    /// Whether anything differs.
    pub fn verdict(self) -> Verdict {
        if self.different == 0 {
            Verdict::Match
        } else {
            Verdict::Difference
        }
    }
}

/// Runs all blocks, and tells `progress` each output and the first differences from the record.
/// With `gas_trace`, they run instruction by instruction, and each charge goes there.
pub fn replay(
    workload: &Workload,
    executor: &mut Executor,
    mut gas_trace: Option<&mut GasTrace>,
    progress: &mut dyn Progress,
) -> Result<Comparison> {
    progress.start(workload.transaction_count());
    let mut run = FileRun {
        workload,
        pass: Pass::new(workload),
        comparison: Comparison::default(),
        progress,
    };
    workload.checking_ahead(|| {
        while let Some((number, block)) = run.pass.block() {
            let config = run.pass.config();
            let output = match gas_trace.as_deref_mut() {
                None => run.pass.execute(executor, &config),
                Some(trace) => {
                    trace.begin_block(number);
                    executor
                        .execute_observed(block.transactions(), &run.pass.state, &config, trace)
                        .with_context(|| format!("block {number}"))
                }
            };
            match output {
                Ok(output) => {
                    let first_row = workload
                        .record()
                        .and_then(|record| record.block(number).first());
                    run.progress.block(&ReplayedBlock {
                        number,
                        version: first_row.and_then(|row| row.version),
                        follows: number > 0 && workload.is_chained(),
                        transactions: block.transactions(),
                        config: &config,
                        state: &run.pass.state,
                        output: &output,
                    })?;
                    run.compare(executor, number, block.transactions(), output)?;
                }
                // What goes wrong after a difference is likely to come of it, so that is the
                // verdict.
                Err(error) if run.comparison.different > 0 => {
                    run.progress.note(&format!("stopped: {error:#}"));
                    break;
                }
                Err(error) => return Err(error),
            }
            run.progress.advance(block.size() as u64)?;
            run.pass.advance(&[]);
        }
        // Outputs that equal their record are right, whatever a discarded speculation read.
        let is_confirmed = workload.record().is_some() && run.comparison.different == 0;
        if !is_confirmed
            && let Some(warning) = unknown_reads_warning(&run.pass.state.take_unknown_reads())
        {
            run.progress.note(&warning);
        }
        Ok(run.comparison)
    })
}

struct FileRun<'a> {
    workload: &'a Workload,
    pass: Pass<'a>,
    comparison: Comparison,
    progress: &'a mut dyn Progress,
}

impl FileRun<'_> {
    /// Reports and compares a block's outputs, and makes their writes.
    fn compare(
        &mut self,
        executor: &Executor,
        number: usize,
        transactions: &[CheckedTransaction],
        mut block: BlockOutput,
    ) -> Result<()> {
        let record = self.workload.record().map(|record| record.block(number));
        let expected_at = |index: usize| record?.get(index);
        let given = transactions.iter().map(CheckedTransaction::transaction);
        let ran = given
            .chain(&block.epilogue)
            .zip(&mut block.outputs)
            .enumerate();
        let hashed = parallel::map(ran.collect(), |(index, (transaction, output))| {
            if expected_at(index).is_some_and(|row| row.write_set_v1) {
                store_as_v1(output, transaction);
            }
            let mut row = Row::new(number, index, output)?;
            row.version = expected_at(index).and_then(|row| row.version);
            if index == transactions.len() {
                row.transaction = Some(Hex(encode(transaction)?));
            }
            anyhow::Ok((row, transaction, &*output))
        });

        let count = hashed.len();
        let mut differences = Vec::new();
        for one in hashed {
            let (row, transaction, output) = one?;
            self.pass.state.apply(output);
            let state = &self.pass.state;
            let expected = expected_at(row.index);
            let differs =
                record.is_some() && !expected.is_some_and(|expected| expected.matches(&row));
            self.comparison.different += u64::from(differs);
            if differs && self.comparison.different <= DIFFERENCES_TOLD {
                let actual = row
                    .clone()
                    .with_details(output.write_set(), output.events())?;
                differences.push(match expected {
                    Some(expected) => Difference::between(expected, &actual, transaction, state),
                    None => Difference::at(&row, None)
                        .with("an epilogue was appended, but none is expected"),
                });
            }
            self.progress.output(Replayed {
                row,
                transaction,
                output,
                state,
            })?;
        }
        self.comparison.outputs += count as u64;
        if let Some(missing) = expected_at(count) {
            self.comparison.outputs += 1;
            self.comparison.different += 1;
            differences.push(
                Difference::at(missing, None)
                    .with("an epilogue is expected, but none was appended"),
            );
        }
        // Only a chain's record has versions. Other rows are AptosVM's own.
        if let Some(first) = differences.first_mut()
            && let Some(version) = expected_at(0).and_then(|row| row.version)
        {
            first
                .details
                .extend(caveats(executor, &self.pass.state, version));
        }
        for difference in &differences {
            self.progress.difference(difference)?;
        }
        Ok(())
    }
}
