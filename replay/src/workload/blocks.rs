//! Blocks and the state that they start from.

use crate::{
    files::{CaptureFolder, Files, SavedState},
    parallel,
    rows::Record,
};
use anyhow::{Context, Result, bail, ensure};
use monomove::{
    BuiltInModules, ExecutorConfig, Limits, Place, StorageUsage,
    backend::SavedContext,
    ledger::{AuxiliaryInfo, CheckedTransaction, Transaction, TransactionBlock},
};
use parking_lot::Mutex;
use std::{
    path::{Path, PathBuf},
    sync::{
        OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

/// The file with the values that blocks read.
#[derive(Clone, Debug)]
pub enum StateFile {
    /// The state before the first block. Each block sees the writes of those before it.
    Chained(PathBuf),
    /// One read set for each block.
    ReadSets(PathBuf),
}

/// A block that is ready to run.
pub struct Block {
    /// The version of its first transaction.
    pub begin_version: u64,
    /// What consensus says about each transaction.
    pub auxiliary: Vec<AuxiliaryInfo>,
    /// The size of the whole state before it. No file of values has that, so it is zero unless a
    /// record gives it.
    pub usage: StorageUsage,
    /// Its own place and limits, where a node saved them.
    pub(super) saved: Option<(Place, Limits)>,
    unchecked: Mutex<Vec<Transaction>>,
    checked: OnceLock<Vec<CheckedTransaction>>,
}

impl Block {
    fn new(block: TransactionBlock, propose: bool) -> Self {
        let auxiliary = (0..block.transactions.len()).map(|index| {
            let persisted = block.persisted_auxiliary_infos.get(index).copied();
            AuxiliaryInfo::new(persisted.unwrap_or_default(), propose.then_some(0))
        });
        Self {
            begin_version: block.begin_version,
            auxiliary: auxiliary.collect(),
            usage: StorageUsage::default(),
            saved: None,
            unchecked: Mutex::new(block.transactions),
            checked: OnceLock::new(),
        }
    }

    /// How many transactions it has.
    pub fn size(&self) -> usize {
        self.auxiliary.len()
    }

    /// Its transactions. The first call checks their signatures, on all cores.
    pub fn transactions(&self) -> &[CheckedTransaction] {
        self.checked.get_or_init(|| {
            let unchecked = std::mem::take(&mut *self.unchecked.lock());
            parallel::map(unchecked, CheckedTransaction::check)
        })
    }
}

pub(super) enum States {
    Chained(SavedState),
    ReadSets(Vec<SavedState>),
}

/// Blocks, and the values that they read.
pub struct Workload {
    blocks: Vec<Block>,
    pub(super) propose: bool,
    pub(super) states: States,
    record: Option<Record>,
    built_in_modules: Option<BuiltInModules>,
}

impl Workload {
    /// Reads the files. With `propose`, each block runs as consensus runs it: the chain's limits
    /// apply, and an epilogue is appended.
    pub fn load(
        files: &Files,
        transactions: &Path,
        state: &StateFile,
        propose: bool,
    ) -> Result<Self> {
        let blocks = files.blocks(transactions)?;
        ensure!(
            !blocks.is_empty(),
            "{}: it has no blocks",
            transactions.display()
        );
        let states = match state {
            StateFile::Chained(path) => States::Chained(files.saved_state(path)?),
            StateFile::ReadSets(path) => {
                let sets = files.read_sets(path)?;
                ensure!(
                    sets.len() == blocks.len(),
                    "{}: it has {} read sets for {} blocks",
                    path.display(),
                    sets.len(),
                    blocks.len()
                );
                States::ReadSets(sets.into_iter().map(SavedState::whole).collect())
            }
        };
        Ok(Self {
            blocks: blocks
                .into_iter()
                .map(|block| Block::new(block, propose))
                .collect(),
            propose,
            states,
            record: None,
            built_in_modules: None,
        })
    }

    /// Reads a folder's blocks and their state, but not its record.
    pub fn load_folder(files: &Files, folder: &CaptureFolder, propose: bool) -> Result<Self> {
        let chained = folder.state.clone().map(StateFile::Chained);
        let state = chained.or(folder.read_sets.clone().map(StateFile::ReadSets));
        let state = state.with_context(|| {
            format!(
                "there is no file `state` beside {}",
                folder.transactions.display()
            )
        })?;
        let mut workload = Self::load(files, &folder.transactions, &state, propose)?;
        if let Some(path) = &folder.built_in {
            let modules = BuiltInModules::from_state(&files.state(path)?);
            workload.built_in_modules = Some(modules.with_context(|| path.display().to_string())?);
        }
        if let Some(path) = &folder.context {
            let context = SavedContext::decode(&files.read(path)?).map_err(anyhow::Error::from);
            context
                .and_then(|context| workload.restore(context))
                .with_context(|| path.display().to_string())?;
        }
        Ok(workload)
    }

    /// Has the one block run as it did in the node, and expects what the node's executor gave.
    fn restore(&mut self, context: SavedContext) -> Result<()> {
        let [block] = &mut self.blocks[..] else {
            bail!("it is for one block, not for {}", self.blocks.len());
        };
        self.propose = matches!(context.place, Place::Block { .. });
        block.saved = Some((context.place, context.limits));
        block.usage = context.usage.unwrap_or_default();
        for (index, info) in block.auxiliary.iter_mut().enumerate() {
            let proposer = context.proposers.get(index).copied().flatten();
            *info = AuxiliaryInfo::new(info.persisted(), proposer);
        }
        if let Some(expected) = &context.expected {
            self.record = Some(Record::of_outcome(expected, block.size())?);
        }
        Ok(())
    }

    /// Adds what these blocks bring to an executor's settings: the built-in modules that came with
    /// them, and leave to run an unproven state if a record checks the result.
    pub fn configure(&self, mut config: ExecutorConfig) -> ExecutorConfig {
        config.allow_unproven |= self.record.is_some();
        config.built_in_modules = config.built_in_modules.or(self.built_in_modules.clone());
        config
    }

    /// Reads the rows that the blocks should give, and takes the state's size from them.
    pub fn expect(&mut self, files: &Files, path: &Path) -> Result<()> {
        let sizes: Vec<_> = self.blocks.iter().map(Block::size).collect();
        let record = Record::load(files, path, &sizes, self.propose)?;
        for (number, block) in self.blocks.iter_mut().enumerate() {
            block.usage = record.usage(number).unwrap_or(block.usage);
        }
        self.record = Some(record);
        Ok(())
    }

    /// Whether each block sees the writes of those before it, and not a read set of its own.
    pub fn is_chained(&self) -> bool {
        matches!(self.states, States::Chained(_))
    }

    /// The blocks, of which there is at least one.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The rows that the blocks should give, if any were read.
    pub fn record(&self) -> Option<&Record> {
        self.record.as_ref()
    }

    /// How many transactions the blocks have, without appended epilogues.
    pub fn transaction_count(&self) -> u64 {
        self.blocks.iter().map(|block| block.size() as u64).sum()
    }

    /// Checks a block's number and an index in it. By default they are those of the first user
    /// transaction.
    pub fn choose(&self, block: Option<usize>, index: Option<usize>) -> Result<(usize, usize)> {
        let first_user = |block: &Block| {
            block
                .transactions()
                .iter()
                .position(|checked| checked.user().is_some())
        };
        let number = block
            .or_else(|| {
                self.blocks
                    .iter()
                    .position(|block| first_user(block).is_some())
            })
            .unwrap_or(0);
        let last = self.blocks.len() - 1;
        let block = self
            .blocks
            .get(number)
            .with_context(|| format!("there is no block {number}: the last is {last}"))?;
        let index = index.or_else(|| first_user(block));
        let index = index.with_context(|| format!("block {number} has no user transaction"))?;
        ensure!(
            index < block.size(),
            "block {number} has no transaction {index}: it has {}, from 0",
            block.size()
        );
        Ok((number, index))
    }

    /// Calls `run`, while another thread checks the signatures of the blocks ahead of it.
    pub fn checking_ahead<R>(&self, run: impl FnOnce() -> R) -> R {
        if self.blocks.len() == 1 {
            return run();
        }
        let is_done = AtomicBool::new(false);
        let check = || {
            for block in self
                .blocks
                .iter()
                .take_while(|_| !is_done.load(Ordering::Relaxed))
            {
                block.transactions();
            }
        };
        thread::scope(|scope| {
            // If the system has no thread to give, each block is checked when its turn comes.
            drop(thread::Builder::new().spawn_scoped(scope, check));
            let result = run();
            is_done.store(true, Ordering::Relaxed);
            result
        })
    }
}
