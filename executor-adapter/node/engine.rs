//! The process's choice of backend, and all of MonoMove's that outlives a block.

use crate::{metrics, offered::OwnedView, state::Keys, task::NodeScheduler};
use aptos_types::{dkg::chunky_dkg::DIGEST_KEY, state_store::StateView};
use aptos_vm::AptosVM;
use ark_serialize::CanonicalSerialize;
use monomove::{
    DigestKey,
    backend::{Backend, Settings, Switch},
};
use parking_lot::Mutex;
use std::sync::Arc;

/// Whose Block-STM runs MonoMove's transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// MonoMove's: the fast one.
    #[default]
    MonoMove,
    /// The node's, through `ExecutorTask`.
    Node,
}

#[derive(Default)]
struct Configuration {
    backend: Backend,
    settings: Settings,
    scheduler: Scheduler,
    /// Every engine that was made from it. State sync makes an executor for each chunk, and
    /// consensus one after each sync; taking an engine that nobody holds saves them from starting
    /// threads and compiling the framework again.
    engines: Vec<Arc<NodeEngine>>,
}

impl Configuration {
    fn log(&self) {
        let Self {
            backend,
            settings,
            scheduler,
            ..
        } = self;
        tracing::info!(?backend, ?settings, ?scheduler, "execution backend");
    }
}

/// `VMBlockExecutor::new` takes no argument, so the config reaches it as AptosVM's own does:
/// through the process.
static CONFIGURATION: Mutex<Option<Configuration>> = Mutex::new(None);

/// Chooses the backend of every [`NodeExecutor`](crate::NodeExecutor) that is made from now on.
/// Only the first call counts.
pub fn configure(backend: Backend, settings: Settings, scheduler: Scheduler) {
    let first = Configuration {
        backend,
        settings,
        scheduler,
        engines: Vec::new(),
    };
    CONFIGURATION.lock().get_or_insert(first).log();
}

/// Changes the backend and the settings of a running node, from each executor's next block on.
/// Executors that were made before [`configure`] stay as they are.
pub fn reconfigure(backend: Backend, settings: Settings) {
    let mut configuration = CONFIGURATION.lock();
    let configuration = configuration.get_or_insert_with(Configuration::default);
    for engine in &configuration.engines {
        engine
            .switch
            .reconfigure(backend, with_digest_key(backend, settings.clone()));
    }
    configuration.backend = backend;
    configuration.settings = settings;
    configuration.log();
}

/// Lets `shadow` compare the next block while the node goes on. `make` gives a second view of the
/// state that the block will run on, with the same id as the first. It is called only in `shadow`.
pub fn offer_state<S: StateView + Send + Sync + 'static>(make: impl FnOnce() -> Option<S>) {
    let is_wanted = CONFIGURATION.lock().as_ref().is_some_and(|chosen| {
        chosen.backend == Backend::Shadow
            && chosen.scheduler == Scheduler::MonoMove
            && chosen.settings.shadow_queue > 0
    });
    if is_wanted && let Some(view) = make() {
        OwnedView::offer(view);
    }
}

/// Adds the key that AptosVM checks a chunky DKG result with. This makes the node load it.
fn with_digest_key(backend: Backend, mut settings: Settings) -> Settings {
    if backend == Backend::AptosVm {
        return settings;
    }
    settings.digest_key = match DIGEST_KEY.as_ref() {
        None => DigestKey::NONE,
        Some(key) => {
            let mut tau = Vec::new();
            // Without the key, such a block falls back.
            match key.tau_g2.serialize_compressed(&mut tau) {
                Ok(()) => DigestKey::from_tau(&tau).unwrap_or_default(),
                Err(_) => DigestKey::default(),
            }
        }
    };
    settings
}

pub(crate) struct NodeEngine {
    pub(crate) switch: Switch,
    pub(crate) keys: Arc<Keys>,
    pub(crate) node_scheduler: Option<NodeScheduler>,
    pub(crate) threads: usize,
}

impl NodeEngine {
    pub(crate) fn new(backend: Backend, settings: Settings, scheduler: Scheduler) -> Arc<Self> {
        let settings = with_digest_key(backend, settings);
        let node_threads = AptosVM::get_concurrency_level();
        let keys = Arc::new(Keys::default());
        let config = settings.executor_config(node_threads);
        let threads = config.threads;
        let node_scheduler =
            (scheduler == Scheduler::Node).then(|| NodeScheduler::new(config, keys.clone()));
        let switch = Switch::new(backend, settings, node_threads, metrics::shared());
        Arc::new(Self {
            switch,
            keys,
            node_scheduler,
            threads,
        })
    }

    pub(crate) fn configured() -> Arc<Self> {
        let mut configuration = CONFIGURATION.lock();
        let Some(chosen) = configuration.as_mut() else {
            return Self::new(
                Backend::default(),
                Settings::default(),
                Scheduler::default(),
            );
        };
        if let Some(idle) = chosen.engines.iter().find(|it| Arc::strong_count(it) == 1) {
            return idle.clone();
        }
        let engine = Self::new(chosen.backend, chosen.settings.clone(), chosen.scheduler);
        chosen.engines.push(engine.clone());
        engine
    }
}
