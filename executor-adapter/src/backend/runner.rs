//! Runs blocks on MonoMove for a switch, and counts and reports how each went.

use super::{
    counters::{Cause, Metrics},
    difference::BlockDifference,
    evidence,
    host::HostBlock,
    panics::catch_panics,
    settings::{Backend, Settings},
};
use crate::{Error, Executor, ExecutorConfig};
use parking_lot::Mutex;
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};
use tracing::{debug, error, warn};

/// What the operator chose.
pub(super) struct Choice {
    pub(super) backend: Backend,
    pub(super) settings: Settings,
    config: ExecutorConfig,
    is_retired: AtomicBool,
}

impl Choice {
    pub(super) fn new(backend: Backend, settings: Settings, node_threads: usize) -> Self {
        let mut config = settings.executor_config(node_threads);
        // A shadow commits nothing, and its comparison is how a new release comes to be proven.
        config.allow_unproven |= backend == Backend::Shadow;
        Self {
            backend,
            settings,
            config,
            is_retired: AtomicBool::new(false),
        }
    }

    /// Notes that another has taken its place.
    pub(super) fn retire(&self) {
        self.is_retired.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_retired(&self) -> bool {
        self.is_retired.load(Ordering::Relaxed)
    }
}

/// A block's place among all that a switch was given, and the choice that was in force.
#[derive(Clone)]
pub(super) struct Turn {
    pub(super) choice: Arc<Choice>,
    pub(super) number: u64,
}

/// An executor, and the last block that it ran.
struct WarmExecutor {
    executor: Executor,
    last: Turn,
}

pub(super) struct Runner {
    metrics: Metrics,
    /// Made at the first block that needs it, and again after a fault.
    slot: Mutex<Option<WarmExecutor>>,
}

impl Runner {
    pub(super) fn new(metrics: Metrics) -> Self {
        Self {
            metrics,
            slot: Mutex::new(None),
        }
    }

    /// Frees the executor's threads and caches, unless a block is still running on it.
    pub(super) fn release(&self) {
        if let Some(mut slot) = self.slot.try_lock() {
            *slot = None;
        }
    }

    /// The outputs to commit, or `None` if the block is left to the node's executor.
    pub(super) fn run<B: HostBlock>(&self, turn: &Turn, block: &B) -> Option<B::Output> {
        match self.attempt(&mut self.slot.lock(), turn, block) {
            Ok(output) => {
                self.metrics
                    .update(|counters| counters.blocks_on_monomove += 1);
                Some(output)
            }
            Err(error) => {
                self.report_fallback(block, &error);
                None
            }
        }
    }

    fn attempt<B: HostBlock + ?Sized>(
        &self,
        slot: &mut Option<WarmExecutor>,
        turn: &Turn,
        block: &B,
    ) -> Result<B::Output, Error> {
        slot.take_if(|warm| {
            // A host vouches for the code since its last block, which this executor may have
            // missed.
            let has_gap = warm.last.number + 1 != turn.number;
            !Arc::ptr_eq(&warm.last.choice, &turn.choice) || has_gap && block.config().same_code
        });
        let warm = match slot {
            Some(warm) => warm,
            None => slot.insert(WarmExecutor {
                executor: Executor::new(turn.choice.config.clone())?,
                last: turn.clone(),
            }),
        };
        warm.last.number = turn.number;
        let executor = &mut warm.executor;
        let before = executor.stats();
        let started = Instant::now();
        let result = catch_panics(|| block.run_monomove(executor));
        let time = started.elapsed();
        let after = executor.stats();
        self.metrics
            .update(|counters| counters.count_work(&before, &after, time));
        // The writes that the node commits instead are not in the storage cache.
        match &result {
            Err(error) if Cause::of(error).is_fault() => self.discard(slot),
            Err(_) => executor.forget_values(),
            Ok(_) => {}
        }
        result
    }

    /// After a fault, nothing that the executor holds is trusted.
    fn discard(&self, slot: &mut Option<WarmExecutor>) {
        if slot.take().is_some() {
            self.metrics.update(|counters| counters.resets += 1);
        }
    }

    /// Runs a block that the node's executor has run, and compares the two results.
    pub(super) fn shadow<B: HostBlock + ?Sized>(
        &self,
        turn: &Turn,
        block: &B,
        reference: &Result<B::Output, B::Error>,
    ) {
        let mut slot = self.slot.lock();
        let attempt = self.attempt(&mut slot, turn, block);
        let problem = match catch_panics(|| compare(block, reference, attempt)) {
            Ok(None) => {
                self.metrics
                    .update(|counters| counters.blocks_compared += 1);
                debug!(place = ?block.config().place, "MonoMove agrees");
                return;
            }
            Ok(Some(difference)) => {
                self.metrics.update(|counters| {
                    counters.blocks_compared += 1;
                    counters.differences += 1;
                });
                error!(place = ?block.config().place, %difference, "MonoMove differs");
                difference.to_string()
            }
            Err(error) => {
                self.report_fallback(block, &error);
                if !Cause::of(&error).is_fault() {
                    return;
                }
                error.to_string()
            }
        };
        self.discard(&mut slot);
        self.save(&turn.choice, block, reference.as_ref().ok(), &problem);
    }

    /// Counts a block that will not be compared.
    pub(super) fn skip(&self, block: &(impl HostBlock + ?Sized)) {
        self.metrics.update(|counters| counters.blocks_skipped += 1);
        debug!(place = ?block.config().place, "MonoMove skipped a block");
    }

    fn report_fallback(&self, block: &(impl HostBlock + ?Sized), error: &Error) {
        let cause = Cause::of(error);
        let place = block.config().place;
        self.metrics
            .update(|counters| counters.count_fallback(cause));
        if cause.is_fault() {
            error!(?place, cause = cause.label(), %error, "MonoMove failed on a block");
        } else {
            warn!(
                ?place, cause = cause.label(), %error,
                "MonoMove left a block to the node's executor"
            );
        }
    }

    fn save<B: HostBlock + ?Sized>(
        &self,
        choice: &Choice,
        block: &B,
        reference: Option<&B::Output>,
        problem: &str,
    ) {
        let Some(root) = &choice.settings.save_to else {
            return;
        };
        let before = self.metrics.update(|counters| counters.save_attempts += 1);
        if before.save_attempts >= choice.settings.save_at_most {
            return;
        }
        let saved = catch_panics(|| {
            Ok(evidence::save(
                root,
                &choice.config,
                block,
                reference,
                problem,
            ))
        });
        match saved.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(folder) => {
                self.metrics.update(|counters| counters.blocks_saved += 1);
                warn!(folder = %folder.display(), "saved the block");
            }
            Err(error) => error!(folder = %root.display(), %error, "could not save the block"),
        }
    }
}

/// An error means that there was nothing to compare.
fn compare<B: HostBlock + ?Sized>(
    block: &B,
    reference: &Result<B::Output, B::Error>,
    monomove: Result<B::Output, Error>,
) -> Result<Option<BlockDifference>, Error> {
    Ok(match (reference, monomove) {
        (Ok(reference), Ok(monomove)) => {
            BlockDifference::between(&block.describe(reference)?, &block.describe(&monomove)?)
        }
        (Err(failure), Ok(_)) => Some(BlockDifference::new(
            "block",
            format!("the failure {failure:?}"),
            "outputs",
        )),
        (Ok(_), Err(fatal @ Error::Fatal { .. })) => {
            Some(BlockDifference::new("block", "outputs", fatal))
        }
        (Err(_), Err(Error::Fatal { .. })) => None,
        (_, Err(error)) => return Err(error),
    })
}
