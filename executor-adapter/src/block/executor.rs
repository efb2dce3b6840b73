//! The executor's entry points, and what it does between blocks.

use super::config::{BlockConfig, BlockLimits, ExecutorConfig, Limits, Place};
use super::dormant::DormantModules;
use super::foreign::ForeignBlock;
use super::output::{BlockOutput, ExecutorStats};
use super::parts::{Executor, Last};
use super::run::{BlockRun, Watch};
use crate::error::{Error, StateError};
use crate::rules::{HostRules, Rules};
use crate::state::BaseState;
use crate::transaction::Observer;
use crate::view::StateView;
use bytes::Bytes;
use monomove_block_stm::{Engine, Failure, Forecast, Sample, on_worker_stack};
use monomove_bytecode::ModuleName;
use monomove_ledger::{
    CheckedTransaction,
    config::{ExecutionConfig, OnChainConfig},
};
use monomove_spec::Loading;
use monomove_storage_cache::StorageCache;
use monomove_vm_core::{MissingModules, ModuleSource, VmError, VmResult};
use parking_lot::Mutex;
use std::{cell::OnceCell, sync::Arc};

/// What each transaction of a block cost and needed when it ran alone.
#[derive(Clone, Debug, Default)]
pub struct Profile(Vec<Sample>);

impl Profile {
    /// Predicts the block's time on `threads` cores, by driving the real scheduler with the measured times.
    pub fn simulate(&self, threads: usize) -> Forecast {
        monomove_block_stm::simulate(&self.0, threads.min(ExecutorConfig::MAX_THREADS))
    }

    /// Keeps the shorter of each two times, given another profile of the same block. Otherwise one
    /// interruption of the thread would stall every simulated core.
    pub fn keep_fastest(&mut self, other: &Self) {
        for (ours, theirs) in self.0.iter_mut().zip(&other.0) {
            ours.execute = ours.execute.min(theirs.execute);
            ours.commit = ours.commit.min(theirs.commit);
            ours.materialize = ours.materialize.min(theirs.materialize);
        }
    }
}

impl Executor {
    /// Starts the executor's threads.
    ///
    /// # Errors
    /// [`Error::Config`] if the number of threads is out of range, or the system will not start them.
    pub fn new(config: ExecutorConfig) -> Result<Self, Error> {
        let (threads, most) = (config.threads, ExecutorConfig::MAX_THREADS);
        if !(1..=most).contains(&threads) {
            return Err(Error::Config(format!(
                "the number of threads must be from 1 to {most}, not {threads}"
            )));
        }
        let engine = Engine::new(threads, config.speculation)
            .map_err(|error| Error::Config(format!("cannot start {threads} threads: {error}")))?;
        let (cache, workers) = (
            StorageCache::new(threads),
            (0..threads).map(|_| Mutex::default()).collect(),
        );
        let stats = ExecutorStats::default();
        Ok(Self {
            config,
            engine,
            cache,
            workers,
            rules: None,
            records_modules: false,
            dormant: DormantModules::default(),
            last: None,
            stats,
        })
    }

    /// Runs a block on the state that `view` shows. The outputs are those of AptosVM, on any number of threads.
    ///
    /// The view is not changed: the host applies the outputs' writes. With one thread, only the caller's reads it.
    ///
    /// # Errors
    /// See [`Error`]. There is then no output at all, and the executor can go on with any block.
    pub fn execute_block(
        &mut self,
        transactions: &[CheckedTransaction],
        view: &dyn StateView,
        config: &BlockConfig<'_>,
    ) -> Result<BlockOutput, Error> {
        let output = self.execute(
            &transactions,
            view,
            config,
            Watch::Nobody,
            MissingModules::Keep,
        )?;
        output.warn_of_omissions(config);
        Ok(output)
    }

    /// Like [`Executor::execute_block`], for a host with its own types of transaction and output.
    ///
    /// # Errors
    /// As for [`Executor::execute_block`], or one from `block`.
    pub fn execute_foreign<B: ForeignBlock>(
        &mut self,
        block: &B,
        view: &dyn StateView,
        config: &BlockConfig<'_>,
    ) -> Result<BlockOutput<B::Output>, Error> {
        self.execute(block, view, config, Watch::Nobody, MissingModules::Drop)
    }

    /// Like [`Executor::execute_block`], but on one thread and instruction by instruction, telling `observer` of each step.
    ///
    /// # Errors
    /// As for [`Executor::execute_block`].
    pub fn execute_observed(
        &mut self,
        transactions: &[CheckedTransaction],
        view: &dyn StateView,
        config: &BlockConfig<'_>,
        observer: &mut (dyn Observer + Send),
    ) -> Result<BlockOutput, Error> {
        self.execute(
            &transactions,
            view,
            config,
            Watch::Observer(Mutex::new(observer)),
            MissingModules::Drop,
        )
    }

    /// Like [`Executor::execute_block`], but on one thread, timing each transaction and noting what it depends on.
    ///
    /// # Errors
    /// As for [`Executor::execute_block`].
    pub fn execute_profiled(
        &mut self,
        transactions: &[CheckedTransaction],
        view: &dyn StateView,
        config: &BlockConfig<'_>,
    ) -> Result<(BlockOutput, Profile), Error> {
        let mut samples = Vec::with_capacity(transactions.len());
        let output = self.execute(
            &transactions,
            view,
            config,
            Watch::Sampler(&mut samples),
            MissingModules::Drop,
        )?;
        Ok((output, Profile(samples)))
    }

    /// Drops all stored values. Code stays, and is compared with the state at the next block unless that says
    /// [`BlockConfig::same_code`].
    pub fn forget_values(&mut self) {
        self.last = self.last.map(|last| Last {
            place: Place::Unknown,
            ..last
        });
        self.cache.clear();
    }

    /// Drops all stored values and all code.
    pub fn reset(&mut self) {
        self.forget_values();
        self.cache.maintenance().reset();
        self.stats.resets += 1;
    }

    /// The counters since the executor was made, and the size of its caches.
    pub fn stats(&self) -> ExecutorStats {
        ExecutorStats {
            storage_cache_bytes: self.cache.bytes(),
            code_bytes: self.cache.code().bytes(),
            ..self.stats
        }
    }

    /// A block may run twice if missing modules are kept, so nobody must see it as it runs.
    fn execute<B: ForeignBlock>(
        &mut self,
        block: &B,
        view: &dyn StateView,
        config: &BlockConfig<'_>,
        watch: Watch<'_>,
        missing: MissingModules,
    ) -> Result<BlockOutput<B::Output>, Error> {
        if block.count() == 0 {
            // AptosVM appends no epilogue to nothing.
            let last = self.last.filter(|last| config.place.follows(last.place));
            self.last = last.map(|last| Last {
                place: config.place,
                ..last
            });
            self.stats.blocks += 1;
            return Ok(BlockOutput::default());
        }
        let _span =
            tracing::debug_span!("block", transactions = block.count(), place = ?config.place)
                .entered();
        self.guarded(|executor| {
            let run = |executor: &mut Self, missing, watch| {
                let (rules, limits) = executor.prepare(view, config, missing)?;
                let (mut output, summary) =
                    BlockRun::new(executor, &rules, block, view, watch).run(config, limits)?;
                output.unproven = rules.is_unproven;
                Ok::<_, Error>((output, summary))
            };
            let mut result = run(executor, missing, watch);
            if missing == MissingModules::Keep && executor.dormant.was_read() {
                executor.forget_block();
                result = run(executor, MissingModules::Drop, Watch::Nobody);
            }
            let (output, summary) = result?;
            executor.last = Some(Last {
                place: config.place,
                epoch_ended: summary.epoch_ended,
            });
            executor.stats.blocks += 1;
            executor.stats.unproven_blocks += u64::from(output.unproven);
            executor.stats.transactions += summary.committed as u64;
            executor.stats.totals += output.stats;
            Ok(output)
        })
    }

    /// Runs `body` on a stack of our own, since the caller's may be small. Turns a panic into an
    /// error, and then keeps the caches within their budgets.
    pub(super) fn guarded<R>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        on_worker_stack(|| self.run_and_maintain(body)).unwrap_or_else(|error| {
            self.forget_values();
            Err(Error::Config(format!("cannot allocate a stack: {error}")))
        })
    }

    fn run_and_maintain<R>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let result = Failure::catch(|| body(self).map_err(Failure::Task)).map_err(Error::from);
        if result.is_err() {
            self.forget_block();
        }
        let _span = tracing::debug_span!("maintain").entered();
        let code_bytes = self.cache.code().bytes();
        let has_lazy_code = self.cache.code().has_lazy_code();
        if self.config.reset_every_block || matches!(result, Err(Error::Panic(_))) {
            self.reset();
        } else if code_bytes > self.config.code_memory {
            self.shrink_code();
        } else if has_lazy_code || self.cache.bytes() > self.config.storage_cache_memory {
            self.cache.maintenance().collect();
        }
        result
    }

    pub(crate) fn host_rules(&self) -> HostRules<'_> {
        HostRules {
            natives: &self.config.natives,
            built_in: self.config.built_in_modules.as_ref(),
            record_modules: self.records_modules,
            allow_unproven: self.config.allow_unproven,
        }
    }

    /// Drops what a block has left whose outputs do not count.
    fn forget_block(&mut self) {
        self.last = None;
        self.cache.clear();
        for worker in &mut self.workers {
            worker.get_mut().forget_block();
        }
    }

    /// Brings the caches into line with `view`, and reads the chain's rules from it.
    pub(super) fn prepare(
        &mut self,
        view: &dyn StateView,
        config: &BlockConfig<'_>,
        missing: MissingModules,
    ) -> Result<(Arc<Rules>, Option<BlockLimits>), Error> {
        let _span = tracing::debug_span!("prepare").entered();
        let last = self.last.take();
        let follows = last.is_some_and(|last| config.place.follows(last.place));
        if !follows {
            self.cache.clear();
        }

        let mut limits = match config.limits {
            Limits::None => None,
            Limits::Given(limits) => Some(limits),
            Limits::OnChain => Some(on_chain_limits(view)?),
        };

        let needs_modules =
            !self.records_modules && limits.is_some_and(|limits| limits.tracks_hot_keys());
        self.records_modules |= needs_modules;
        let same_rules =
            config.same_code && !needs_modules && last.is_some_and(|last| !last.epoch_ended);
        let had_built_in = self.rules.as_ref().map(|rules| rules.built_in.is_some());
        let mut rules = match &self.rules {
            Some(rules) if same_rules => Arc::clone(rules),
            _ => self.load_rules(view)?,
        };
        // Only the lazy loader notes each module that AptosVM reads.
        let missing = match rules.spec.vm.loading {
            Loading::Lazy => missing,
            _ => MissingModules::Drop,
        };
        let must_drop_dormant = missing == MissingModules::Drop && !self.dormant.is_empty();
        let modules_differ = had_built_in.is_some_and(|had| had != rules.built_in.is_some());
        if must_drop_dormant || modules_differ || !follows && (last.is_none() || !config.same_code)
        {
            self.compare_modules(view, &rules, missing)?;
        }
        if !self.dormant.is_empty() && !self.records_modules {
            self.records_modules = true;
            rules = self.load_rules(view)?;
        }
        if let (Limits::OnChain, Some(limits)) = (config.limits, &mut limits) {
            limits.hotness_in_epilogue = rules.spec.transaction.hot_keys_in_epilogue;
        }
        Ok((rules, limits))
    }

    /// Reads the chain's rules, and drops the lowered code if they are new.
    fn load_rules(&mut self, view: &dyn StateView) -> Result<Arc<Rules>, Error> {
        let rules = Rules::load(view, self.rules.as_ref(), self.host_rules())?;
        let previous = self.rules.replace(Arc::clone(&rules));
        if previous.is_none_or(|previous| !Arc::ptr_eq(&previous.vm, &rules.vm)) {
            self.cache.maintenance().configure(Arc::clone(&rules.vm));
        }
        Ok(rules)
    }

    /// Drops the code that depends on modules whose bytes in `view` are not the cached ones.
    fn compare_modules(
        &mut self,
        view: &dyn StateView,
        rules: &Rules,
        missing: MissingModules,
    ) -> Result<(), Error> {
        let source = StoredModules {
            base: BaseState::new(view, rules.built_in.as_ref()),
            failure: OnceCell::new(),
        };
        let kept = self.cache.maintenance().revalidate(&source, missing);
        if let Some(failure) = source.failure.into_inner() {
            return Err(failure.into());
        }
        let kept = kept.map_err(|error| Error::Internal(error.to_string()))?;
        self.dormant = DormantModules::new(kept);
        Ok(())
    }
}

fn on_chain_limits(view: &dyn StateView) -> Result<BlockLimits, Error> {
    let stored = view.get(&ExecutionConfig::key())?;
    let config = stored.map_or_else(
        || Ok(ExecutionConfig::default()),
        |value| ExecutionConfig::decode(value.bytes()),
    );
    let config = config.map_err(|error| {
        Error::Config(format!(
            "the state's execution config is malformed: {error}"
        ))
    })?;
    Ok(BlockLimits {
        gas: config.block_gas_limit,
        gas_price_to_burn: config.gas_price_to_burn,
        ..BlockLimits::default()
    })
}

struct StoredModules<'a> {
    base: BaseState<'a>,
    failure: OnceCell<StateError>,
}

impl ModuleSource for StoredModules<'_> {
    fn module_bytes(&self, name: &ModuleName) -> VmResult<Option<Bytes>> {
        let value = self
            .base
            .module(&name.address, &name.name)
            .map_err(|error| {
                self.failure.get_or_init(|| error);
                VmError::stopped()
            })?;
        Ok(value.map(|value| value.into_parts().0))
    }
}
