//! Running something outside a block: a view function, a simulation, a validation.

use super::config::BlockConfig;
use super::{
    Executor,
    task::{Batch, Task},
};
use crate::error::Error;
use crate::state::BaseState;
use crate::transaction::TransactionContext;
use crate::view::StateView;
use monomove_block_stm::{ExecutorTask, WorkerId};
use monomove_ledger::{ContractEvent, WriteSet};
use monomove_vm_core::MissingModules;

impl Executor {
    /// Runs `body` as a lone transaction on `view`, and gives what it would write and emit. No value is kept.
    pub(crate) fn run_once<R>(
        &mut self,
        view: &dyn StateView,
        body: impl for<'b> FnOnce(&mut TransactionContext<'_, 'b>) -> Result<R, Error>,
    ) -> Result<(R, WriteSet, Vec<ContractEvent>), Error> {
        self.guarded(|executor| {
            let (rules, _) =
                executor.prepare(view, &BlockConfig::default(), MissingModules::Drop)?;
            let base = BaseState::new(view, rules.built_in.as_ref());
            let Self {
                config,
                engine,
                cache,
                workers,
                dormant,
                ..
            } = executor;
            let result = cache.with_values(0, |values| {
                let block = &&[][..];
                let batch = Batch::default();
                let task = Task {
                    block,
                    batch,
                    values,
                    base: &base,
                    rules: &rules,
                    config,
                    workers,
                    dormant,
                    observer: None,
                };
                let mut worker = task.worker(WorkerId(0));
                let (result, after) =
                    engine.run_alone(values.map(), |view| task.run(&mut worker, view, body));
                let (result, changes) = result?;
                let (writes, events) =
                    changes.materialize(values.map(), after, &mut worker.scratch.holes)?;
                Ok((result, writes, events))
            });
            cache.clear();
            workers[0].get_mut().forget_block();
            result
        })
    }
}
