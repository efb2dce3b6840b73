//! Runs a chain of proposed blocks over a host's own storage.
//!
//! `cargo run --release -p monomove --example blocks`

use monomove::{
    BlockConfig, Executor, ExecutorConfig, StateError, StateView,
    ledger::{CheckedTransaction, HashValue, StateKey, StateValue, WriteSet},
};
use monomove_sandbox::{Chain, Random, Traffic};
use std::{collections::BTreeMap, error::Error, thread};

/// Stands for the host's database.
struct Storage(BTreeMap<StateKey, StateValue>);

impl Storage {
    fn commit(&mut self, writes: &WriteSet) {
        for (key, write) in writes.iter() {
            match write.value() {
                Some(value) => self.0.insert(key.clone(), value.clone()),
                None => self.0.remove(key),
            };
        }
    }
}

impl StateView for Storage {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        Ok(self.0.get(key).cloned())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // The sandbox has a small framework of its own, and signs transactions for its users.
    let mut chain = Chain::new(500);
    let mut random = Random(1);
    let genesis = chain
        .state
        .iter()
        .map(|(key, value)| (key.clone(), value.clone()));
    let mut storage = Storage(genesis.collect());

    // One executor for the whole process: it owns the threads and the caches.
    let threads = thread::available_parallelism()?.get();
    let mut executor = Executor::new(ExecutorConfig::with_threads(threads))?;

    let mut parent = HashValue::ZERO;
    for height in 1..=5_u64 {
        let block = chain.traffic(Traffic::Market, 200, &mut random);
        let transactions: Vec<_> = block
            .transactions
            .into_iter()
            .map(CheckedTransaction::check)
            .collect();
        let id = HashValue::sha3_256(&height.to_le_bytes());

        // Naming the last block as the parent lets the executor use the values that it has cached.
        let config = BlockConfig::proposal(parent, id);
        let result = executor.execute_block(&transactions, &storage, &config)?;
        for output in &result.outputs {
            storage.commit(output.write_set());
        }
        parent = id;

        let kept = result
            .outputs
            .iter()
            .filter(|it| it.status().is_kept())
            .count();
        let gas: u64 = result.outputs.iter().map(|it| it.gas_used()).sum();
        let reads = result.stats.storage_reads;
        println!("block {height}: {kept} outputs kept, {gas} gas, {reads} reads of storage");
    }
    Ok(())
}
