//! Finds the copies of `option` and `mem` that AptosVM ran for some weeks in place of the state's.
//!
//! A later framework release stored the same bytes, so they are further on in the archive. The
//! executor checks them by hash, so the snapshots that are searched need no proof.

use crate::reader::{archive::Archive, epochs::Epochs, snapshot::Snapshot, transactions::Records};
use anyhow::Result;
use monomove::{
    BuiltInModules, StateView,
    bytecode::Address,
    ledger::{StateKey, StateValue},
};
use monomove_replay::Versions;
use std::sync::Arc;

const BATCH_BYTES: usize = 4 << 20;

fn option_key() -> StateKey {
    StateKey::module(&Address::ONE, "option")
}

fn mem_key() -> StateKey {
    StateKey::module(&Address::ONE, "mem")
}

/// The two modules as the state stores them.
#[derive(Clone)]
struct Stored {
    option: Option<StateValue>,
    mem: Option<StateValue>,
}

impl Stored {
    fn as_built_in(&self) -> Option<BuiltInModules> {
        let (option, mem) = self.option.as_ref().zip(self.mem.as_ref())?;
        BuiltInModules::new(option.bytes().clone(), mem.bytes().clone()).ok()
    }
}

/// Searches from `version` on, before which the state is `state`.
pub fn find(
    archive: &Arc<Archive>,
    epochs: &Arc<Epochs>,
    mut version: u64,
    state: &dyn StateView,
) -> Result<Option<BuiltInModules>> {
    let mut stored = Stored {
        option: state.get(&option_key())?,
        mem: state.get(&mem_key())?,
    };
    let all = &archive.catalog.snapshots;
    while stored.as_built_in().is_none() {
        // Bisects for the first snapshot in which `option` has changed.
        let mut later = &all[all.partition_point(|snapshot| snapshot.version < version)..];
        let mut changed = None;
        while !later.is_empty() {
            let middle = later.len() / 2;
            let snapshot = Snapshot::open(archive, &later[middle])?;
            let option = snapshot.unproven_value(&option_key())?;
            if option == stored.option {
                version = later[middle].version + 1;
                later = &later[middle + 1..];
            } else {
                changed = Some((snapshot, option));
                later = &later[..middle];
            }
        }
        let Some((snapshot, option)) = changed else {
            let last = archive.catalog.last_version().unwrap_or(0);
            return scan(archive, epochs, Versions::inclusive(version, last), stored);
        };
        version = snapshot.manifest.version + 1;
        stored = Stored {
            option,
            mem: snapshot.unproven_value(&mem_key())?,
        };
    }
    Ok(stored.as_built_in())
}

/// Follows the writes that no snapshot has yet.
fn scan(
    archive: &Arc<Archive>,
    epochs: &Arc<Epochs>,
    versions: Versions,
    mut stored: Stored,
) -> Result<Option<BuiltInModules>> {
    let keys = [option_key(), mem_key()];
    let mut records = Records::fetch(archive, epochs, versions)?;
    loop {
        let batch = records.next_batch(BATCH_BYTES)?;
        if batch.is_empty() {
            return Ok(None);
        }
        for record in batch {
            let mut has_changed = false;
            for (key, slot) in keys.iter().zip([&mut stored.option, &mut stored.mem]) {
                if let Some(write) = record.write_set.get(key) {
                    *slot = write.value().cloned();
                    has_changed = true;
                }
            }
            if has_changed && let Some(modules) = stored.as_built_in() {
                return Ok(Some(modules));
            }
        }
    }
}
