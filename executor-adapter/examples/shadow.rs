//! Runs MonoMove in the shadow of a host's own executor, and then in its place.
//!
//! `cargo run --release -p monomove --example shadow`
//!
//! A node has AptosVM where this has a second MonoMove, with its optimizer off.

use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateView,
    backend::{Backend, DetachedBlock, HostBlock, Metrics, Outcome, Settings, Switch},
    ledger::{CheckedTransaction, StateKey, StateSnapshot},
};
use monomove_sandbox::{Chain, Random, Traffic};
use std::sync::Arc;

#[derive(Clone)]
struct Chunk {
    begin: u64,
    transactions: Arc<[CheckedTransaction]>,
    state: Arc<StateSnapshot>,
    /// What the host's executor gave, once it has run.
    reference: Option<Result<Outcome, String>>,
}

impl HostBlock for Chunk {
    type Output = Outcome;
    type Error = String;

    fn run_reference(&self) -> Result<Outcome, String> {
        if let Some(reference) = &self.reference {
            return reference.clone();
        }
        let mut config = ExecutorConfig::default();
        config.precise = true;
        Executor::new(config)
            .and_then(|mut executor| self.run_monomove(&mut executor))
            .map_err(|error| error.to_string())
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Outcome, Error> {
        let block = executor.execute_block(&self.transactions, self.state(), &self.config())?;
        Ok(Outcome::new(block.outputs, block.epilogue))
    }

    /// With this, the comparison does not hold up the host.
    fn detach(&self, reference: &Result<Outcome, String>) -> Option<DetachedBlock> {
        Some(DetachedBlock::new(Self {
            reference: Some(reference.clone()),
            ..self.clone()
        }))
    }

    fn describe(&self, output: &Outcome) -> Result<Outcome, Error> {
        Ok(output.clone())
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        self.state.iter().map(|(key, _)| key.clone()).collect()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        Ok(self.transactions.to_vec())
    }

    fn state(&self) -> &dyn StateView {
        &*self.state
    }

    fn config(&self) -> BlockConfig<'_> {
        BlockConfig::chunk(self.begin, self.begin + self.transactions.len() as u64)
    }
}

fn run_blocks(switch: &Switch, chain: &mut Chain, random: &mut Random) -> Result<(), String> {
    for _ in 0..3 {
        let block = chain.traffic(Traffic::Market, 50, random);
        let chunk = Chunk {
            begin: block.begin_version,
            transactions: block
                .transactions
                .into_iter()
                .map(CheckedTransaction::check)
                .collect(),
            state: Arc::new(chain.state.clone()),
            reference: None,
        };
        chain.apply(&switch.execute(&chunk)?.outputs);
    }
    Ok(())
}

fn main() -> Result<(), String> {
    let mut chain = Chain::new(100);
    let mut random = Random(1);
    let metrics = Metrics::default();
    let switch = Switch::new(Backend::Shadow, Settings::default(), 2, metrics.clone());

    run_blocks(&switch, &mut chain, &mut random)?;
    switch.wait_for_shadow();
    if metrics.read().differences == 0 {
        switch.reconfigure(Backend::MonoMove, Settings::default());
    }
    run_blocks(&switch, &mut chain, &mut random)?;

    for sample in metrics.read().samples().filter(|sample| sample.value > 0) {
        println!("{} {}", sample.name, sample.value);
    }
    Ok(())
}
