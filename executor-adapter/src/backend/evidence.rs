//! Saves a block and its reads as the files that `monomove replay` runs.

use super::{context::SavedContext, host::HostBlock, panics::catch_panics};
use crate::{Executor, ExecutorConfig, Place, StateError, StateView, StorageUsage};
use monomove_ledger::{
    StateKey, StateSnapshot, StateValue, TransactionBlock,
    config::{ExecutionConfig, OnChainConfig},
    encode,
};
use parking_lot::Mutex;
use std::{
    collections::BTreeSet,
    error::Error,
    fs, io,
    path::{Path, PathBuf},
};

/// Writes a new folder inside `root`, and returns it.
pub(super) fn save<B: HostBlock + ?Sized>(
    root: &Path,
    executor: &ExecutorConfig,
    block: &B,
    reference: Option<&B::Output>,
    problem: &str,
) -> Result<PathBuf, Box<dyn Error>> {
    let config = block.config();
    let checked = block.transactions()?;
    let (name, begin_version, flags) = match config.place {
        Place::Block { id, .. } => (format!("block-{id}"), 0, " --propose"),
        Place::Chunk { begin, .. } => (format!("version-{begin}"), begin, ""),
        Place::Unknown => ("unplaced".into(), 0, ""),
    };
    let transactions = TransactionBlock {
        begin_version,
        transactions: checked
            .iter()
            .map(|transaction| transaction.transaction().clone())
            .collect(),
        persisted_auxiliary_infos: config
            .auxiliary
            .iter()
            .map(|info| info.persisted())
            .collect(),
    };
    let transactions = encode(&vec![transactions])?;
    let inputs = encode(&vec![reads(executor, block)?])?;
    let context = SavedContext {
        place: config.place,
        limits: config.limits,
        proposers: config
            .auxiliary
            .iter()
            .map(|info| info.proposer_index())
            .collect(),
        usage: block.state().usage().ok(),
        // Describing it may be the very thing that failed.
        expected: reference.and_then(|output| catch_panics(|| block.describe(output)).ok()),
    };
    let context = context.encode()?;
    let folder = new_folder(root, &name)?;
    fs::write(folder.join("block_context"), context)?;
    fs::write(folder.join("block_txns"), transactions)?;
    fs::write(folder.join("block_inputs"), inputs)?;
    let report = format!(
        "{problem}\n\n\
         To run the block as the node did and compare it, in this folder:\n\
         monomove replay .\n\n\
         To run it without its context:\n\
         monomove replay block_txns --inputs block_inputs{flags}\n"
    );
    fs::write(folder.join("report.txt"), report)?;
    Ok(folder)
}

/// What either executor reads. Warm caches hide reads, so both run again from cold; and with the
/// other executor's reads the files are still complete once MonoMove is mended and takes another
/// path.
fn reads(
    config: &ExecutorConfig,
    block: &(impl HostBlock + ?Sized),
) -> Result<StateSnapshot, StateError> {
    let keys = block
        .reference_reads()
        .into_iter()
        .chain([ExecutionConfig::key()])
        .collect();
    let recording = RecordingView {
        state: block.state(),
        keys: Mutex::new(keys),
    };
    // This run may well fail as the first did. Only its reads matter.
    let _ = catch_panics(|| {
        Executor::new(ExecutorConfig {
            threads: 1,
            ..config.clone()
        })?
        .execute_block(&block.transactions()?, &recording, &block.config())
    });
    let keys = recording.keys.into_inner().into_iter();
    keys.filter_map(|key| {
        block
            .state()
            .get(&key)
            .transpose()
            .map(|value| Ok((key, value?)))
    })
    .collect()
}

/// Never reuses a folder: the same block may fail twice, and in two ways.
fn new_folder(root: &Path, name: &str) -> io::Result<PathBuf> {
    fs::create_dir_all(root)?;
    let mut folder = root.join(name);
    for copy in 2u64.. {
        match fs::create_dir(&folder) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                folder = root.join(format!("{name}-{copy}"))
            }
            result => return result.map(|()| folder),
        }
    }
    Err(io::ErrorKind::AlreadyExists.into())
}

struct RecordingView<'a> {
    state: &'a dyn StateView,
    keys: Mutex<BTreeSet<StateKey>>,
}

impl StateView for RecordingView<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.keys.lock().insert(key.clone());
        self.state.get(key)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        self.state.usage()
    }
}
