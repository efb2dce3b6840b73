//! Learns what a window's transactions read, by running them before their turn.
//!
//! The record shows what a transaction wrote, but not what it only read. So each runs alone, on the
//! chain's state at its own version, and takes a slot that is not there yet for empty while that is
//! fetched. Those that missed a slot run again. The outputs are thrown away, so a wrong guess costs
//! a request and nothing else. A window then takes a few round trips, not one for each slot.

use super::window::Window;
use crate::{
    code_changes::changes_code,
    node::{NodeError, Slot},
};
use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateError, StateView,
    bytecode::Address,
    ledger::{KeyKind, StateKey},
};
use parking_lot::Mutex;
use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicBool, Ordering},
};

/// A longer chain of slots, each of which names the next, is left to the real run.
const MAX_ROUNDS: usize = 32;

pub(crate) struct LookAhead(Executor);

/// A transaction that may read a slot that has not been asked for.
struct Candidate {
    block: usize,
    index: usize,
    /// How many earlier transactions of the window changed modules or settings.
    code_changes: usize,
}

impl LookAhead {
    /// `config` is that of the real run.
    pub fn new(config: &ExecutorConfig) -> Result<Self, Error> {
        let mut config = config.clone();
        config.threads = 1;
        config.checked = false;
        config.collect_always = false;
        config.precise = false;
        config.reset_every_block = false;
        Executor::new(config).map(Self)
    }

    /// Asks for all that the window's blocks are likely to read.
    pub fn run(&mut self, window: &Window<'_>) -> Result<(), NodeError> {
        let mut candidates = candidates(window);
        // The `code_changes` that the executor's cached code is right for.
        let mut cached_code = None;
        for _ in 0..MAX_ROUNDS {
            let missed = Mutex::default();
            let mut again = Vec::new();
            for candidate in candidates {
                let block = &window.blocks[candidate.block];
                let range = candidate.index..=candidate.index;
                let view = GuessingView {
                    window,
                    version: block.begin() + candidate.index as u64,
                    missed: &missed,
                    has_guessed: AtomicBool::new(false),
                };
                let mut config =
                    BlockConfig::default().with_auxiliary(&block.auxiliary[range.clone()]);
                config.same_code = cached_code == Some(candidate.code_changes);
                let ran = self
                    .0
                    .execute_block(&block.transactions[range], &view, &config);
                let kept_code = ran.is_ok_and(|ran| {
                    !ran.outputs
                        .iter()
                        .any(|output| changes_code(output.write_set()))
                });
                cached_code = kept_code.then_some(candidate.code_changes);
                window.base.check()?;
                if view.has_guessed.into_inner() {
                    again.push(candidate);
                }
            }
            candidates = again;
        }
        Ok(())
    }
}

fn candidates(window: &Window<'_>) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    let mut code_changes = 0;
    for (number, block) in window.blocks.iter().enumerate() {
        for (index, one) in block.committed.iter().enumerate() {
            if !window.is_cached[number] {
                candidates.push(Candidate {
                    block: number,
                    index,
                    code_changes,
                });
            }
            code_changes += usize::from(changes_code(&one.changes));
        }
    }
    candidates
}

struct GuessingView<'a> {
    window: &'a Window<'a>,
    version: u64,
    /// The slots that were first asked for in this round. Those asked for earlier are waited for.
    missed: &'a Mutex<BTreeSet<StateKey>>,
    has_guessed: AtomicBool,
}

impl StateView for GuessingView<'_> {
    fn get(&self, key: &StateKey) -> Result<Slot, StateError> {
        if let Some(slot) = self.window.written_before(key, self.version) {
            return Ok(slot.clone());
        }
        // Modules and the framework's settings are few, and nothing runs without them.
        let is_shared = key.kind() == KeyKind::Module || key.address() == Some(Address::ONE);
        let base = self.window.base;
        if !is_shared && (!base.is_requested(key) || self.missed.lock().contains(key)) {
            base.prefetch(key);
            self.missed.lock().insert(key.clone());
            self.has_guessed.store(true, Ordering::Relaxed);
            return Ok(None);
        }
        base.peek(key).map_err(StateError::new)
    }
}
