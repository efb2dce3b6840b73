//! Runs histories under settings that must not change an output.

use std::collections::BTreeMap;

use monomove::ledger::{
    CheckedTransaction, StateSnapshot, Transaction, TransactionOutput, TransactionStatus,
};
use monomove::{BlockConfig, Error, Executor, ExecutorConfig, Speculation};

use super::framework::World;
use super::history::History;

/// An executor, and the chain that it has run so far.
pub struct Runner {
    pub state: StateSnapshot,
    executor: Executor,
    version: u64,
}

impl Runner {
    pub fn new(state: StateSnapshot, config: ExecutorConfig) -> Self {
        Self {
            state,
            executor: Executor::new(config).expect("the settings are valid"),
            version: 0,
        }
    }

    /// Runs the next block, and makes its writes.
    pub fn commit(&mut self, block: &[Transaction]) -> Result<Vec<TransactionOutput>, Error> {
        let end = self.version + block.len() as u64;
        let outputs = self.execute(block, &BlockConfig::chunk(self.version, end))?;
        self.version = end;
        for output in &outputs {
            self.state.apply(output.write_set());
        }
        Ok(outputs)
    }

    /// Runs a block on the state as it is now, and drops its writes.
    pub fn try_out(&mut self, block: &[Transaction]) -> Result<Vec<TransactionOutput>, Error> {
        self.execute(block, &BlockConfig::default())
    }

    fn execute(
        &mut self,
        block: &[Transaction],
        config: &BlockConfig<'_>,
    ) -> Result<Vec<TransactionOutput>, Error> {
        let checked: Vec<_> = (block.iter().cloned())
            .map(CheckedTransaction::assume_valid)
            .collect();
        let output = self.executor.execute_block(&checked, &self.state, config)?;
        Ok(output.outputs)
    }
}

/// Checks histories, and counts how their transactions ended.
#[derive(Default)]
pub struct Comparison {
    pub endings: BTreeMap<String, usize>,
}

impl Comparison {
    /// Runs `history` on fast code and one thread, and says where another way gives another output.
    pub fn check(&mut self, world: &World, history: &History) -> Result<(), String> {
        let mut precise = ExecutorConfig::default();
        precise.precise = true;
        precise.checked = true;
        let mut parallel = ExecutorConfig::with_threads(3);
        parallel.speculation = Speculation::Always;
        let mut uncached = ExecutorConfig::default();
        uncached.reset_every_block = true;
        let runner = |config| Runner::new(world.state.clone(), config);
        let mut plain = runner(ExecutorConfig::default());
        let mut others = [
            ("precise code", runner(precise)),
            ("three threads", runner(parallel)),
            ("no caches", runner(uncached)),
        ];

        for (number, block) in history.blocks.iter().chain([&history.survey]).enumerate() {
            let expected = plain
                .commit(block)
                .map_err(|error| format!("block {number}: {error}"))?;
            for output in &expected {
                *self.endings.entry(ending(output.status())).or_default() += 1;
            }
            for (name, other) in &mut others {
                let outputs = other
                    .commit(block)
                    .map_err(|error| format!("block {number}, with {name}: {error}"))?;
                if let Some(index) = (0..block.len()).find(|&at| outputs[at] != expected[at]) {
                    return Err(format!(
                        "transaction {number}.{index} gives {:?}, but with {name} {:?}",
                        expected[index], outputs[index]
                    ));
                }
            }
        }
        Ok(())
    }
}

/// The name of a status, without its location.
fn ending(status: &TransactionStatus) -> String {
    let text = match status {
        TransactionStatus::Keep(kept) => format!("{kept:?}"),
        other => format!("{other:?}"),
    };
    text.split(' ').next().unwrap_or_default().into()
}
