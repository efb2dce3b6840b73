//! Runs each block on the backend that the operator chose.

use super::{
    counters::Metrics,
    host::HostBlock,
    queue::ShadowQueue,
    runner::{Choice, Runner, Turn},
    settings::{Backend, Settings},
};
use arc_swap::ArcSwap;
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

/// Stands where a node's block executor stood. Whatever MonoMove does, a block fails only if the
/// node's own executor fails it.
pub struct Switch {
    node_threads: usize,
    choice: ArcSwap<Choice>,
    /// How many blocks it has been given.
    turns: AtomicU64,
    runner: Arc<Runner>,
    queue: ShadowQueue,
    metrics: Metrics,
}

impl Switch {
    /// A switch in a node whose own executor has `node_threads` threads. It uses no thread or
    /// memory until MonoMove first runs.
    pub fn new(
        backend: Backend,
        settings: Settings,
        node_threads: usize,
        metrics: Metrics,
    ) -> Self {
        Self {
            node_threads,
            choice: ArcSwap::from_pointee(Choice::new(backend, settings, node_threads)),
            turns: AtomicU64::new(0),
            runner: Arc::new(Runner::new(metrics.clone())),
            queue: ShadowQueue::new(metrics.clone()),
            metrics,
        }
    }

    /// The backend that was chosen.
    pub fn backend(&self) -> Backend {
        self.choice.load().backend
    }

    /// Changes the backend and the settings from the next block on. It does not wait for a block
    /// that is running. MonoMove starts again with empty caches, and queued blocks are skipped.
    pub fn reconfigure(&self, backend: Backend, settings: Settings) {
        let choice = Choice::new(backend, settings, self.node_threads);
        self.choice.swap(Arc::new(choice)).retire();
    }

    /// Runs a block, and returns the outputs to commit.
    pub fn execute<B: HostBlock>(&self, block: &B) -> Result<B::Output, B::Error> {
        self.metrics.update(|counters| counters.blocks += 1);
        let turn = Turn {
            choice: self.choice.load_full(),
            number: self.turns.fetch_add(1, Ordering::Relaxed),
        };
        match turn.choice.backend {
            Backend::AptosVm => {
                self.runner.release();
                block.run_reference()
            }
            Backend::Shadow => {
                let reference = block.run_reference();
                self.shadow(turn, block, &reference);
                reference
            }
            Backend::MonoMove => match self.runner.run(&turn, block) {
                Some(output) => Ok(output),
                None => block.run_reference(),
            },
        }
    }

    /// Waits until every queued block has been compared.
    pub fn wait_for_shadow(&self) {
        self.queue.wait_until_empty();
    }

    fn shadow<B: HostBlock>(&self, turn: Turn, block: &B, reference: &Result<B::Output, B::Error>) {
        let capacity = turn.choice.settings.shadow_queue;
        if capacity == 0 {
            return self.runner.shadow(&turn, block, reference);
        }
        let Some(place) = self.queue.reserve(capacity) else {
            return self.runner.skip(block);
        };
        let Some(detached) = block.detach(reference) else {
            drop(place);
            return self.runner.shadow(&turn, block, reference);
        };
        let runner = Arc::clone(&self.runner);
        let submitted = self.queue.submit(place, move || {
            let block = detached.as_host();
            if turn.choice.is_retired() {
                runner.skip(block);
            } else {
                runner.shadow(&turn, block, &block.run_reference());
            }
        });
        if let Err(error) = submitted {
            tracing::error!(%error, "could not start the thread that compares blocks");
            self.runner.skip(block);
        }
    }
}
