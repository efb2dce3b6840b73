//! Runs each block on the backend that the operator chose.

use super::{
    Backend, Cause, HostBlock, Metrics, Settings, difference::Difference, evidence, panics::contain,
};
use crate::{Error, Executor, ExecutorConfig};
use parking_lot::Mutex;
use tracing::{debug, error, warn};

/// Stands where a node's block executor stood. Whatever MonoMove does, a block fails only if the node's own executor
/// fails it.
pub struct Switch {
    backend: Backend,
    settings: Settings,
    config: ExecutorConfig,
    metrics: Metrics,
    /// Made at the first block that needs it, and again after a fault.
    executor: Mutex<Option<Executor>>,
}

impl Switch {
    /// A switch in a node whose own executor has `node_threads` threads. It uses no thread or memory until MonoMove
    /// first runs.
    pub fn new(
        backend: Backend,
        settings: Settings,
        node_threads: usize,
        metrics: Metrics,
    ) -> Self {
        let mut config = settings.executor_config(node_threads);
        // A shadow commits nothing, and its comparison is how a new release comes to be proven.
        config.allow_unproven |= backend == Backend::Shadow;
        Self {
            backend,
            config,
            settings,
            metrics,
            executor: Mutex::new(None),
        }
    }

    /// The backend that was chosen.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Runs a block, and returns the outputs to commit.
    pub fn execute<B: HostBlock>(&self, block: &B) -> Result<B::Output, B::Error> {
        self.metrics.update(|counters| counters.blocks += 1);
        match self.backend {
            Backend::AptosVm => block.run_reference(),
            Backend::Shadow => self.shadow(block),
            Backend::MonoMove => match self.attempt(&mut self.executor.lock(), block) {
                Ok(output) => {
                    self.metrics
                        .update(|counters| counters.blocks_on_monomove += 1);
                    Ok(output)
                }
                Err(error) => {
                    self.report_fallback(block, &error);
                    block.run_reference()
                }
            },
        }
    }

    fn attempt<B: HostBlock>(
        &self,
        slot: &mut Option<Executor>,
        block: &B,
    ) -> Result<B::Output, Error> {
        let executor = match slot {
            Some(executor) => executor,
            None => slot.insert(Executor::new(self.config.clone())?),
        };
        let before = executor.stats();
        let result = contain(|| block.run_monomove(executor));
        self.metrics
            .update(|counters| counters.count_work(&before, &executor.stats()));
        // The writes that the node commits instead are not in the storage cache.
        match &result {
            Err(error) if Cause::of(error).is_fault() => self.discard(slot),
            Err(_) => executor.forget_values(),
            Ok(_) => {}
        }
        result
    }

    /// After a fault, nothing that the executor holds is trusted.
    fn discard(&self, slot: &mut Option<Executor>) {
        if slot.take().is_some() {
            self.metrics.update(|counters| counters.resets += 1);
        }
    }

    fn shadow<B: HostBlock>(&self, block: &B) -> Result<B::Output, B::Error> {
        let reference = block.run_reference();
        let mut slot = self.executor.lock();
        let attempt = self.attempt(&mut slot, block);
        let problem = match contain(|| compare(block, &reference, attempt)) {
            Ok(None) => {
                self.metrics
                    .update(|counters| counters.blocks_compared += 1);
                debug!(place = ?block.config().place, "MonoMove agrees");
                return reference;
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
                    return reference;
                }
                error.to_string()
            }
        };
        self.discard(&mut slot);
        self.save(block, &problem);
        reference
    }

    fn report_fallback(&self, block: &impl HostBlock, error: &Error) {
        let (cause, place) = (Cause::of(error), block.config().place);
        self.metrics
            .update(|counters| counters.count_fallback(cause));
        if cause.is_fault() {
            error!(?place, cause = cause.label(), %error, "MonoMove failed on a block");
        } else {
            warn!(?place, cause = cause.label(), %error, "MonoMove left a block to the node's executor");
        }
    }

    fn save(&self, block: &impl HostBlock, problem: &str) {
        let Some(root) = &self.settings.save_to else {
            return;
        };
        let attempts = self.metrics.update(|counters| {
            counters.save_attempts += 1;
            counters.save_attempts
        });
        if attempts > self.settings.save_at_most {
            return;
        }
        match contain(|| Ok(evidence::save(root, block, problem)))
            .unwrap_or_else(|panic| Err(panic.into()))
        {
            Ok(folder) => {
                self.metrics.update(|counters| counters.blocks_saved += 1);
                warn!(folder = %folder.display(), "saved the block");
            }
            Err(error) => error!(folder = %root.display(), %error, "could not save the block"),
        }
    }
}

/// An error means that there was nothing to compare.
fn compare<B: HostBlock>(
    block: &B,
    reference: &Result<B::Output, B::Error>,
    monomove: Result<B::Output, Error>,
) -> Result<Option<Difference>, Error> {
    Ok(match (reference, monomove) {
        (Ok(reference), Ok(monomove)) => {
            Difference::between(&block.describe(reference)?, &block.describe(&monomove)?)
        }
        (Err(failure), Ok(_)) => Some(Difference::new(
            "block",
            format!("the failure {failure:?}"),
            "outputs",
        )),
        (Ok(_), Err(fatal @ Error::Fatal { .. })) => {
            Some(Difference::new("block", "outputs", fatal))
        }
        (Err(_), Err(Error::Fatal { .. })) => None,
        (_, Err(error)) => return Err(error),
    })
}
