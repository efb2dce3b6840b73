//! One block, from its first transaction to its epilogue.
//!
//! A block may pause. No worker runs then, so code can be replaced and memory freed.

use super::config::{BlockConfig, BlockLimits, Place};
use super::foreign::ForeignBlock;
use super::output::BlockOutput;
use super::{
    parts::Executor,
    proposal::HotKeys,
    task::{Batch, Pause, Task, Totals},
};
use crate::error::Error;
use crate::rules::Rules;
use crate::state::BaseState;
use crate::transaction::Observer;
use crate::view::StateView;
use bytes::Bytes;
use monomove_block_stm::{Mode, Sample};
use monomove_bytecode::ModuleName;
use monomove_ledger::{
    CheckedTransaction, FeeStatement, KeyKind, Path, StateKey, TransactionOutput,
    TransactionStatus, WriteOp,
};
use parking_lot::Mutex;
use std::ops::Range;

/// The new keys that the map makes room for. It grows if there are more, and a larger table misses the cache more often.
const KEYS_PER_TRANSACTION: usize = 2;
/// No more of the block's memory than this share is spent on guessing.
const BUDGET_PER_KEY: usize = 1 << 10;

/// Who is watching a block, which then runs on one thread.
#[derive(Default)]
pub(super) enum Watch<'a> {
    #[default]
    Nobody,
    Observer(Mutex<&'a mut (dyn Observer + Send)>),
    Sampler(&'a mut Vec<Sample>),
}

pub(super) struct BlockRun<'a, 'w, B: ForeignBlock> {
    executor: &'a mut Executor,
    rules: &'a Rules,
    base: BaseState<'a>,
    watch: Watch<'w>,
    totals: Totals,
    block: &'a B,
    output: BlockOutput<B::Output>,
}

/// What the next block must know of this one.
pub(super) struct BlockSummary {
    pub(super) committed: usize,
    pub(super) epoch_ended: bool,
}

impl<'a, 'w, B: ForeignBlock> BlockRun<'a, 'w, B> {
    pub(super) fn new(
        executor: &'a mut Executor,
        rules: &'a Rules,
        block: &'a B,
        view: &'a dyn StateView,
        watch: Watch<'w>,
    ) -> Self {
        let base = BaseState::new(view, rules.built_in.as_ref());
        let totals = Totals::new(BlockLimits::default(), 0);
        Self {
            executor,
            rules,
            base,
            watch,
            totals,
            block,
            output: BlockOutput::default(),
        }
    }

    pub(super) fn run(
        mut self,
        config: &BlockConfig<'_>,
        limits: Option<BlockLimits>,
    ) -> Result<(BlockOutput<B::Output>, BlockSummary), Error> {
        let count = self.block.count();
        self.totals = Totals::new(limits.unwrap_or_default(), count);
        self.output.outputs.reserve_exact(count + 1);
        let Pause { epoch_ended, .. } = self.run_batch(
            Batch {
                epilogue: None,
                auxiliary: config.auxiliary,
                is_committed: matches!(config.place, Place::Chunk { .. }),
                limits,
            },
            0..count,
        )?;
        let committed = self.output.outputs.len();
        for _ in committed..count {
            self.output.outputs.push(
                self.block
                    .output(TransactionOutput::empty(TransactionStatus::Retry))?,
            );
        }
        self.totals.fees.resize(count, FeeStatement::default());

        if limits.is_some_and(|limits| limits.tracks_hot_keys()) {
            let workers = self.executor.workers.iter_mut();
            self.output.hot_keys = HotKeys::select(
                &workers
                    .map(|persistent| std::mem::take(&mut persistent.get_mut().hot))
                    .collect::<Vec<_>>(),
            );
        }
        if let (Place::Block { id, .. }, false) = (config.place, epoch_ended) {
            let _span = tracing::debug_span!("epilogue").entered();
            let pays_proposers = self.rules.spec.transaction.pays_proposers;
            let fees = pays_proposers.then(|| std::mem::take(&mut self.totals.earnings));
            let epilogue = self
                .totals
                .limit_tracker
                .epilogue(id, fees, &self.output.hot_keys);
            let checked = CheckedTransaction::assume_valid(epilogue.clone());
            self.run_batch(
                Batch {
                    epilogue: Some(&checked),
                    ..Batch::default()
                },
                count..count + 1,
            )?;
            self.output.epilogue = Some(epilogue);
        }

        if self.totals.cache_differs {
            self.executor.cache.clear();
        }
        for persistent in &mut self.executor.workers {
            self.output.stats += std::mem::take(&mut persistent.get_mut().stats);
        }
        self.output.fees = self.totals.fees;
        Ok((
            self.output,
            BlockSummary {
                committed,
                epoch_ended,
            },
        ))
    }

    /// Runs the batch until it or the block ends. Returns the last reason for stopping.
    fn run_batch(&mut self, batch: Batch<'_>, mut left: Range<usize>) -> Result<Pause, Error> {
        loop {
            left.start += self.run_until_pause(batch, left.clone())?;
            let pause = std::mem::take(&mut self.totals.pause);
            if pause.new_code || pause.over_budget || pause.too_much_code {
                self.maintain(pause, batch)?;
            }
            if pause.epoch_ended || pause.block_full || left.is_empty() {
                return Ok(pause);
            }
        }
    }

    /// Takes in new code and frees memory, while no worker runs. Stored values stay unless memory
    /// is short or a layout changes.
    fn maintain(&mut self, pause: Pause, batch: Batch<'_>) -> Result<(), Error> {
        let finished = std::mem::take(&mut self.totals.writes.finished);
        let modules = published_modules(&finished);
        let has_only_modules = modules
            .as_ref()
            .is_some_and(|modules| modules.len() == finished.len());
        let is_published = has_only_modules
            && modules.as_ref().is_some_and(|modules| {
                modules.is_empty() || self.executor.cache.code().try_publish(modules).is_ok()
            });
        if !is_published || pause.over_budget || pause.too_much_code {
            let keep_field_ids = batch
                .limits
                .is_some_and(|limits| limits.conflict_reach().is_some());
            self.flush(keep_field_ids)?;
        }
        self.base.absorb_finished(&finished);
        match modules {
            _ if is_published => {}
            Some(modules) => self.executor.cache.maintenance().publish(&modules),
            None => self.executor.cache.maintenance().reset(),
        }
        if pause.too_much_code {
            self.executor.shrink_code();
        }
        Ok(())
    }

    fn run_until_pause(&mut self, batch: Batch<'_>, range: Range<usize>) -> Result<usize, Error> {
        let _span = tracing::debug_span!("execute", from = range.start).entered();
        let Executor {
            config,
            engine,
            cache,
            workers,
            dormant,
            ..
        } = &mut *self.executor;

        let new_keys =
            (range.len() * KEYS_PER_TRANSACTION).min(config.block_memory / BUDGET_PER_KEY);
        let (mode, observer) = match &mut self.watch {
            Watch::Nobody => (Mode::Fastest, None),
            Watch::Observer(observer) => (Mode::Sequential, Some(&*observer)),
            Watch::Sampler(samples) => (Mode::Sampled(samples), None),
        };
        let progress = cache.with_values(new_keys, |values| {
            let base = &self.base;
            let rules = self.rules;
            let block = self.block;
            let task = Task {
                block,
                batch,
                values,
                base,
                rules,
                config,
                workers,
                dormant,
                observer,
            };
            engine.run(
                &task,
                range,
                mode,
                &mut self.totals,
                &mut self.output.outputs,
            )
        })?;
        self.output.stats.executions += progress.executions as u64;
        self.output.stats.parallel_transactions += progress.parallel as u64;
        Ok(progress.committed)
    }

    /// Drops all flat values. The bytes of what was written stand in for them.
    fn flush(&mut self, keep_field_ids: bool) -> Result<(), Error> {
        let _span = tracing::debug_span!("flush").entered();
        let writes = std::mem::take(&mut self.totals.writes);
        let cache = &mut self.executor.cache;
        cache.with_values(0, |values| {
            if keep_field_ids {
                self.base.remember_field_ids(values.map());
            }
            self.base.absorb(&writes, values.map())
        })?;
        if keep_field_ids {
            cache.clear_keeping_deferred()
        } else {
            cache.clear()
        }
        self.output.stats.flushes += 1;
        Ok(())
    }
}

/// The modules among some writes. `None` if one is deleted, as only a direct write set can do.
fn published_modules(writes: &[(StateKey, WriteOp)]) -> Option<Vec<(ModuleName, Bytes)>> {
    let module = |(key, op): &(StateKey, WriteOp)| match key.path()? {
        Path::Code(name) => Some((name, op.bytes()?.clone())),
        _ => None,
    };
    let modules = writes
        .iter()
        .filter(|(key, _)| key.kind() == KeyKind::Module);
    modules.map(module).collect()
}
