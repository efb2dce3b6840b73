//! What the executor owns from block to block.

use super::config::{ExecutorConfig, Place};
use super::dormant::DormantModules;
use super::output::ExecutorStats;
use super::task::PersistentWorker;
use crate::rules::Rules;
use monomove_block_stm::Engine;
use monomove_storage_cache::StorageCache;
use monomove_vm_core::ModuleUsage;
use parking_lot::Mutex;
use std::sync::Arc;

/// Runs blocks, one at a time. It owns a pool of threads, and caches of code and stored values that make each block
/// faster than the first, so keep one for as long as the process.
pub struct Executor {
    pub(super) config: ExecutorConfig,
    pub(super) engine: Engine,
    pub(super) cache: StorageCache,
    pub(super) workers: Box<[Mutex<PersistentWorker>]>,
    pub(super) rules: Option<Arc<Rules>>,
    /// Once a block has needed each transaction's modules, code stays lowered to note them.
    pub(super) records_modules: bool,
    pub(super) dormant: DormantModules,
    /// What is known of the state that the last block left. A block that fails leaves nothing known.
    pub(super) last: Option<Last>,
    pub(super) stats: ExecutorStats,
}

#[derive(Clone, Copy)]
pub(super) struct Last {
    pub(super) place: Place,
    pub(super) epoch_ended: bool,
}

impl Executor {
    /// Drops all stored values, and the least used code until a quarter of its budget is free.
    pub(super) fn shrink_code(&mut self) {
        let mut usage = ModuleUsage::default();
        for worker in &mut self.workers {
            worker.get_mut().add_module_usage(&mut usage);
        }
        let budget = self.config.code_memory;
        let mut maintenance = self.cache.maintenance();
        maintenance.shrink_to(budget - budget / 4, &usage);
        if maintenance.bytes() > budget {
            maintenance.reset();
            self.stats.resets += 1;
        }
    }
}
