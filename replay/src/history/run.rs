//! The loop over the blocks of a node's range.

use super::{
    blocks::{Blocks, Positions},
    capture::Capture,
    journal::Journal,
    judge::judge,
    source::Source,
};
use crate::{
    committed::Committed,
    node::{NodeState, Transactions},
    parallel,
    progress::Progress,
};
use anyhow::{Context, Result, ensure};
use monomove::{
    BlockConfig, Error, Executor,
    ledger::{AuxiliaryInfo, CheckedTransaction, PersistedAuxiliaryInfo, TransactionOutput},
};
use std::time::Instant;

/// Runs what the journal has left. Its results are saved however the run ends.
pub fn replay(
    source: &Source,
    executor: &mut Executor,
    journal: &mut Journal,
    capture: Option<&mut Capture>,
    progress: &mut dyn Progress,
) -> Result<()> {
    for difference in journal.results.findings.differences.values() {
        progress.difference(difference)?;
    }
    progress.start(journal.results.left().len());
    let ended = all_blocks(source, executor, journal, capture, progress);
    journal.save()?;
    ended.with_context(|| format!("stopped before {}", journal.results.left()))
}

fn all_blocks(
    source: &Source,
    executor: &mut Executor,
    journal: &mut Journal,
    mut capture: Option<&mut Capture>,
    progress: &mut dyn Progress,
) -> Result<()> {
    let mut state = NodeState::new(&source.node, &source.cache, capture.is_some());
    let mut positions = Positions::default();
    let mut clock = Instant::now();
    let first_number = journal.results.findings.total().blocks as usize;
    let transactions = Transactions::fetch(&source.node, &source.cache, journal.results.left())?;
    for (number, block) in (first_number..).zip(Blocks::new(transactions)) {
        let block = block?;
        let infos = block
            .iter()
            .map(|one| positions.of(one))
            .collect::<Result<Vec<_>, _>>()?;
        state.begin_block(&block);
        let outputs = execute(executor, &block, &infos, &state);
        state.end_block(&block)?;

        // The results change only once the whole block is judged, so a stop counts nothing twice.
        let mut judgement = judge(number, &block, outputs, &state, progress)?;
        if !judgement.all_match() {
            // The executor holds its own writes, and the next block starts from the chain's.
            executor.forget_values();
        }
        judgement.tallies[0].usage_from_record = state.has_recorded_usage().into();
        let time = std::mem::replace(&mut clock, Instant::now()).elapsed();
        let listed = judgement.add_to(&mut journal.results, time);
        journal.save_now_and_then()?;
        if let Some(difference) = listed {
            progress.difference(&difference)?;
        }
        if let Some(capture) = &mut capture {
            capture.add(&block, infos, &state)?;
        }
        progress.advance(block.len() as u64)?;
    }
    ensure!(
        journal.results.left().is_empty(),
        "a thread that was fetching transactions failed"
    );
    if let Some(capture) = capture {
        capture.set_state(state.into_initial());
    }
    Ok(())
}

fn execute(
    executor: &mut Executor,
    block: &[Committed],
    infos: &[PersistedAuxiliaryInfo],
    state: &NodeState<'_>,
) -> Result<Vec<TransactionOutput>, Error> {
    let check = |one: &Committed| CheckedTransaction::check(one.transaction.clone());
    let transactions = parallel::map(block.iter().collect(), check);
    let auxiliary: Vec<_> = infos
        .iter()
        .map(|info| AuxiliaryInfo::new(*info, None))
        .collect();
    let begin = block[0].version;
    let config = BlockConfig::chunk(begin, begin + block.len() as u64).with_auxiliary(&auxiliary);
    Ok(executor
        .execute_block(&transactions, state, &config)?
        .outputs)
}
