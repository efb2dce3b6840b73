//! A host over an on-disk database, which keeps count of the state's size.
//!
//! `cargo run --release -p monomove --example database`

use fjall::{Database, Keyspace, KeyspaceCreateOptions};
use monomove::{
    Executor, ExecutorConfig, StateError, StateView, StorageUsage,
    ledger::{StateKey, StateValue, decode, encode},
};
use monomove_sandbox::{Chain, Random, Traffic};
use std::{collections::HashMap, error::Error, path::Path};

struct Storage {
    database: Database,
    slots: Keyspace,
    usage: StorageUsage,
}

impl StateView for Storage {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        let key = encode(key).map_err(StateError::new)?;
        let stored = self.slots.get(key).map_err(StateError::new)?;
        stored
            .map(|bytes| decode(&bytes).map_err(StateError::new))
            .transpose()
    }
}

impl Storage {
    fn create(path: &Path) -> Result<Self, Box<dyn Error>> {
        let database = Database::builder(path).open()?;
        let slots = database.keyspace("slots", KeyspaceCreateOptions::default)?;
        Ok(Self {
            database,
            slots,
            usage: StorageUsage::default(),
        })
    }

    /// Makes a block's writes, all or none.
    fn commit<'a>(
        &mut self,
        writes: impl Iterator<Item = (&'a StateKey, Option<&'a StateValue>)>,
    ) -> Result<(), Box<dyn Error>> {
        let last_values: HashMap<_, _> = writes.collect();
        let mut batch = self.database.batch();
        let mut usage = self.usage;
        for (key, value) in last_values {
            let size = |value: &StateValue| (key.size() + value.bytes().len()) as u64;
            if let Some(old) = self.get(key)? {
                usage.items -= 1;
                usage.bytes -= size(&old);
            }
            match value {
                Some(value) => {
                    usage.items += 1;
                    usage.bytes += size(value);
                    batch.insert(&self.slots, encode(key)?, encode(value)?);
                }
                None => batch.remove(&self.slots, encode(key)?),
            }
        }
        batch.commit()?;
        self.usage = usage;
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let mut storage = Storage::create(folder.path())?;
    let mut chain = Chain::new(100);
    storage.commit(chain.state.iter().map(|(key, value)| (key, Some(value))))?;

    let mut executor = Executor::new(ExecutorConfig::with_threads(2))?;
    let mut random = Random(1);
    for _ in 0..3 {
        let block = chain.traffic(Traffic::Market, 100, &mut random);
        let version = block.begin_version;
        let outputs = executor
            .execute_recorded(block, &storage, storage.usage)?
            .outputs;
        let writes = outputs.iter().flat_map(|output| output.write_set().iter());
        storage.commit(writes.map(|(key, write)| (key, write.value())))?;
        let StorageUsage { items, bytes } = storage.usage;
        println!(
            "from version {version}: {} outputs, {items} slots, {bytes} bytes",
            outputs.len()
        );
    }
    Ok(())
}
