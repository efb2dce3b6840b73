//! The loop over the blocks of a node's range.

use super::{
    built_in::built_in_modules_on,
    capture::Capture,
    feed::{ChainBlock, Feed},
    journal::Journal,
    judge::judge,
    look_ahead::LookAhead,
    source::Source,
    unsupported::unsupported_start,
    window::Window,
};
use crate::{
    code_changes::settings,
    node::{NodeState, Transactions},
    progress::{Progress, ReplayedBlock},
};
use anyhow::{Context, Result, ensure};
use monomove::{BuiltInModules, Error, Executor, ExecutorConfig, StateView};
use std::time::Instant;

/// Runs what the journal has left. Its results are saved however the run ends.
pub fn replay(
    source: &Source,
    config: &ExecutorConfig,
    journal: &mut Journal,
    capture: Option<&mut Capture>,
    progress: &mut dyn Progress,
) -> Result<()> {
    let left = journal.results.left();
    if !left.is_empty() {
        source.ledger.require_state_before(left.begin)?;
    }
    for difference in journal.results.findings.differences.values() {
        progress.difference(difference)?;
    }
    progress.start(left.len());
    // The record checks every output, so an unproven state may run.
    let mut config = config.clone();
    config.allow_unproven = true;
    let mut run = NodeRun {
        source,
        executor: Executor::new(config.clone())?,
        look_ahead: LookAhead::new(&config)?,
        may_search_modules: config.built_in_modules.is_none(),
        config,
        number: journal.results.findings.total().blocks as usize,
        follows: false,
        clock: Instant::now(),
        journal,
        capture,
        progress,
    };
    let mut ended = Ok(());
    while ended.is_ok() && !run.journal.results.left().is_empty() {
        ended = run.until_unsupported();
    }
    journal.save()?;
    ended.with_context(|| format!("stopped before {}", journal.results.left()))
}

struct NodeRun<'a> {
    source: &'a Source,
    config: ExecutorConfig,
    executor: Executor,
    look_ahead: LookAhead,
    /// Whether the built-in modules are neither given nor have been looked for.
    may_search_modules: bool,
    /// The number of the next block among those of the share.
    number: usize,
    /// Whether the last block ran, and gave the chain's outputs.
    follows: bool,
    /// When the last block ended.
    clock: Instant,
    journal: &'a mut Journal,
    capture: Option<&'a mut Capture>,
    progress: &'a mut dyn Progress,
}

impl NodeRun<'_> {
    /// Runs blocks to the end, or as far as some that cannot run, which it passes over.
    fn until_unsupported(&mut self) -> Result<()> {
        let Source { node, cache, .. } = self.source;
        let left = self.journal.results.left();
        let state = NodeState::for_execution(node, left.begin.checked_sub(1));
        cache.restore_slots(left.begin.checked_sub(1), &state);
        for key in settings() {
            state.prefetch(key);
        }
        for key in settings() {
            state.slot(key)?;
        }
        if self.passes_over_unsupported(&state)? {
            return Ok(());
        }
        let mut feed = Feed::start(Transactions::fetch(node, cache, left)?)?;
        loop {
            let blocks = feed.window()?;
            ensure!(
                !blocks.is_empty(),
                "a thread that was fetching transactions failed"
            );
            let window = Window::open(&state, cache, &blocks);
            self.look_ahead.run(&window)?;
            for block in &blocks {
                self.block(&window, block)?;
            }
            window.close();
            if self.journal.results.left().is_empty() || self.passes_over_unsupported(&state)? {
                return Ok(());
            }
            // A capture takes each slot's first use for its value before the range.
            if self.capture.is_none() {
                state.keep_within_budget();
            }
        }
    }

    /// Counts the next versions as unsupported if their state is. A capture fetches them anyway.
    fn passes_over_unsupported(&mut self, state: &NodeState) -> Result<bool> {
        let left = self.journal.results.left();
        self.find_built_in_modules(left.begin, state)?;
        if self.capture.is_some() {
            return Ok(false);
        }
        let Some(span) = unsupported_start(&self.executor, &self.source.node, left, state)? else {
            return Ok(false);
        };
        self.journal.results.findings.note_era(left.begin, state)?;
        self.journal.results.pass_over(span.end, span.reason);
        self.follows = false;
        self.progress.advance(span.end - left.begin)?;
        Ok(true)
    }

    fn find_built_in_modules(&mut self, version: u64, state: &dyn StateView) -> Result<()> {
        if !self.may_search_modules || !BuiltInModules::are_needed_by(state)? {
            return Ok(());
        }
        self.may_search_modules = false;
        if let Some(found) = built_in_modules_on(&self.source.node, version, state)? {
            self.config.built_in_modules = Some(found.modules);
            self.executor = Executor::new(self.config.clone())?;
            self.look_ahead = LookAhead::new(&self.config)?;
            if let Some(capture) = &mut self.capture {
                capture.set_built_in(found.slots);
            }
        }
        Ok(())
    }

    fn block(&mut self, window: &Window<'_>, block: &ChainBlock) -> Result<()> {
        let view = window.before(block);
        self.find_built_in_modules(block.begin(), &view)?;
        let config = block.config();
        let ran = self
            .executor
            .execute_block(&block.transactions, &view, &config);
        match &ran {
            Ok(output) => self.progress.block(&ReplayedBlock {
                number: self.number,
                version: Some(block.begin()),
                follows: self.follows,
                transactions: &block.transactions,
                config: &config,
                state: &view,
                output,
            })?,
            Err(Error::State(_)) => window.base.check()?,
            Err(_) => {}
        }
        window.settle(block)?;

        // The results change only once the whole block is judged, so a stop counts nothing twice.
        let is_unproven = ran.as_ref().is_ok_and(|ran| ran.unproven);
        let outputs = ran.map(|ran| ran.outputs);
        let mut judgement = judge(
            self.number,
            &block.committed,
            outputs,
            &window.after(block),
            self.progress,
        )?;
        if is_unproven {
            judgement.mark_unproven();
        }
        judgement.add_caveats(&self.executor, &view);
        self.follows = judgement.all_match();
        if !self.follows {
            // The executor holds its own writes, and the next block starts from the chain's.
            self.executor.forget_values();
        }
        let findings = &mut self.journal.results.findings;
        findings.note_era(block.begin(), &view)?;
        findings.note_time(&block.committed[0].transaction);
        let used = window.end_block(block);
        judgement.tallies[0].usage_from_record = view.usage.is_some().into();
        let time = std::mem::replace(&mut self.clock, Instant::now()).elapsed();
        let listed = judgement.add_to(&mut self.journal.results, time);
        self.journal.save_now_and_then()?;
        if let Some(difference) = listed {
            self.progress.difference(&difference)?;
        }
        if let Some(capture) = &mut self.capture {
            capture.add(block, used)?;
        }
        self.number += 1;
        self.progress.advance(block.committed.len() as u64)
    }
}
