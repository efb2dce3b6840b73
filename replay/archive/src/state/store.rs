//! The state of a chain at one version, on disk.
//!
//! Slots are filed under their keys' hashes, which is the order of a snapshot. Every commit is one
//! atomic batch that also holds the [`Head`], so a kill leaves the state of some earlier commit.
//!
//! The tree may lag behind the slots. Updates that no root is wanted for wait in a backlog, and are
//! merged in sorted runs, which touches each page once for many of them.

use super::{
    changes::SlotChange,
    folder::Folder,
    tree::{self, Applied, Page, PageId, Pages, Subtree, Update},
};
use crate::{
    error::{Error, Result},
    format::waypoint::Waypoint,
    hash::encoded,
    proof::frontier::Frontier,
};
use fjall::{
    Database, Keyspace, KeyspaceCreateOptions, OwnedWriteBatch, PersistMode,
    config::{BlockSizePolicy, CompressionPolicy, PinningPolicy, RestartIntervalPolicy},
};
use monomove::{
    StateError, StateView, StorageUsage,
    ledger::{HashValue, StateKey, StateValue},
};
use monomove_replay::Versions;
use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::path::Path;

const HEAD_KEY: &[u8] = b"head";
const MEBIBYTE: u64 = 1 << 20;
/// Updates that are applied and committed together. It bounds memory, and what a kill loses.
const UPDATES_IN_A_RUN: usize = 50_000;
/// The backlog is merged at this many updates for each thread, as it has to be sorted in memory.
const BACKLOG_FOR_A_THREAD: u64 = 1_000_000;

/// Where a store stands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Head {
    /// The waypoint from which all that is stored was proven.
    pub origin: Option<Waypoint>,
    /// The last epoch ending at or before the state's version. A later run proves from there.
    pub anchor: Option<Waypoint>,
    /// The first version whose writes are not in the state.
    pub next_version: u64,
    /// The snapshot that is partly loaded, if there is one. The state is then of no version.
    pub restore: Option<Restore>,
    /// The last replay, so that the same command finds its range when the archive has grown.
    pub last_run: Option<Run>,
    /// The tree as of the last epoch's end or snapshot, whose size the framework reads.
    epoch_tree: Subtree,
    tree: Subtree,
    backlog: Backlog,
}

/// A snapshot that is partly loaded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Restore {
    /// Its proven root.
    pub root: HashValue,
    /// The slots that are stored.
    pub slots: u64,
    /// What they contribute to the proof of the next chunk.
    pub frontier: Frontier,
}

/// The range that a replay was asked for, and what that came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// The first version, if one was given.
    pub from: Option<u64>,
    /// The last version, if one was given.
    pub to: Option<u64>,
    /// The range of all shards together.
    pub range: Versions,
    /// This store's part of it.
    pub share: Versions,
}

/// Updates that the slots have and the tree has not. Each commit's are one numbered entry.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Backlog {
    entries: u64,
    updates: u64,
    /// How many of them, once sorted and without repeats, an unfinished merge has applied.
    merged: u64,
}

struct Tables {
    database: Database,
    slots: Keyspace,
    pages: Keyspace,
    /// The head, and the backlog's entries.
    log: Keyspace,
}

impl Tables {
    fn open(path: &Path, threads: usize) -> fjall::Result<Self> {
        let scale = threads.clamp(2, 64) as u64;
        let database = Database::builder(path)
            .cache_size(scale * 128 * MEBIBYTE)
            .max_journaling_size(256 * MEBIBYTE)
            .journal_compression(fjall::CompressionType::None)
            .worker_threads(threads.div_ceil(4).clamp(2, 16))
            .open()?;
        // Most of the bytes are hashes, and most reads are of one entry in a block that is not
        // cached. So blocks are small and plain, and can be searched nearly entry by entry.
        let options = || {
            KeyspaceCreateOptions::default()
                .max_memtable_size(scale.min(8) * 16 * MEBIBYTE)
                .data_block_compression_policy(CompressionPolicy::disabled())
                .data_block_restart_interval_policy(RestartIntervalPolicy::all(2))
                .filter_block_pinning_policy(PinningPolicy::new([true, true, true, false]))
                .index_block_pinning_policy(PinningPolicy::new([true, true, true, false]))
        };
        let small_blocks = || options().data_block_size_policy(BlockSizePolicy::all(2048));
        Ok(Self {
            slots: database.keyspace("slots", small_blocks)?,
            pages: database.keyspace("pages", || options().expect_point_read_hits(true))?,
            log: database.keyspace("log", options)?,
            database,
        })
    }
}

/// The state of a chain at one version, on disk. One process has it open at a time.
pub struct Store {
    // The tables close before the folder's lock is released.
    tables: Tables,
    head: Mutex<Head>,
    folder: Folder,
    threads: usize,
}

/// Changes that are hashed but not yet stored.
pub struct Staged {
    changes: Vec<SlotChange>,
    /// `None` if the tree's updates go to the backlog.
    applied: Option<Applied>,
    tree_before: Subtree,
}

impl Staged {
    /// The state root at the checkpoint numbered `step`, if roots were asked for.
    pub fn root(&self, step: u32) -> Option<HashValue> {
        let roots = &self.applied.as_ref()?.roots;
        let changed = roots[..roots.partition_point(|(at, _)| *at <= step)].last();
        Some(changed.map_or(self.tree_before, |(_, root)| *root).hash)
    }
}

impl Store {
    /// Opens the store in `path`, or makes an empty one. Its caches are sized for `threads`.
    pub fn open(path: &Path, threads: usize) -> Result<Self> {
        Self::in_folder(Folder::open(path)?, threads)
    }

    /// Opens a store that holds a whole state.
    pub fn open_existing(path: &Path) -> Result<Self> {
        let refuse = |why| Error::Request(format!("{}: {why}", path.display()));
        if !Folder::is_store(path) {
            return Err(refuse(
                "there is no store here; `replay --archive --db` makes one",
            ));
        }
        let store = Self::open(path, 1)?;
        match store.version() {
            Some(_) => Ok(store),
            None => Err(refuse(
                "the store has no whole state yet; let its replay go on",
            )),
        }
    }

    fn in_folder(folder: Folder, threads: usize) -> Result<Self> {
        let open =
            |path: &Path| Tables::open(path, threads).map_err(|error| folder.failure(&error));
        let tables = open(&folder.data(|path| open(path).map(drop))?)?;
        let head = match tables
            .log
            .get(HEAD_KEY)
            .map_err(|error| folder.failure(&error))?
        {
            Some(bytes) => bcs::from_bytes(&bytes).map_err(|_| folder.damage("its head"))?,
            None => Head::default(),
        };
        Ok(Self {
            tables,
            head: Mutex::new(head),
            folder,
            threads,
        })
    }

    /// The same store with nothing in it.
    pub fn emptied(self) -> Result<Self> {
        let head = self.head();
        if head.next_version == 0 && head.restore.is_none() {
            return Ok(self);
        }
        drop(self.tables);
        self.folder.remove_data()?;
        Self::in_folder(self.folder, self.threads)
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Where the store stands.
    pub fn head(&self) -> Head {
        self.head.lock().clone()
    }

    /// The last version whose writes the state has, if it is whole.
    pub fn version(&self) -> Option<u64> {
        let head = self.head.lock();
        head.next_version
            .checked_sub(1)
            .filter(|_| head.restore.is_none())
    }

    /// The bytes that the disk has left, where the system tells.
    pub fn free_space(&self) -> Option<u64> {
        self.folder.free_space()
    }

    /// The bytes of the store's tables.
    pub fn disk_space(&self) -> u64 {
        self.tables.slots.disk_space() + self.tables.pages.disk_space()
    }

    /// The value of a slot.
    pub fn value(&self, key: &StateKey) -> Result<Option<StateValue>> {
        let stored = self.tables.slots.get(key.crypto_hash().0);
        let stored = stored.map_err(|error| self.folder.failure(&error))?;
        let value = stored.map(|bytes| bcs::from_bytes(&bytes)).transpose();
        value.map_err(|_| self.folder.damage(format_args!("the value of {key}")))
    }

    /// The size of the state when its epoch began.
    pub fn epoch_usage(&self) -> StorageUsage {
        let tree = self.head.lock().epoch_tree;
        StorageUsage {
            items: tree.items,
            bytes: tree.bytes,
        }
    }

    /// Hashes changes into the tree if `wants_roots`. They must be sorted by key and step.
    pub fn stage(&self, changes: Vec<SlotChange>, wants_roots: bool) -> Result<Staged> {
        let backlog = self.head.lock().backlog;
        let is_full = backlog.updates >= BACKLOG_FOR_A_THREAD * self.threads.clamp(2, 32) as u64;
        if wants_roots || is_full || backlog.merged > 0 {
            self.merge_backlog()?;
        }
        let tree_before = self.head.lock().tree;
        let mut applied = None;
        if wants_roots {
            let updates: Vec<_> = changes.iter().map(|change| change.update).collect();
            applied = Some(tree::apply(self, tree_before, &updates)?);
        }
        Ok(Staged {
            changes,
            applied,
            tree_before,
        })
    }

    /// Stores what was last staged, and in the same step what `update` does to the head.
    /// If the changes end an epoch, they must have been staged with roots.
    pub fn commit(
        &self,
        staged: Staged,
        ends_epoch: bool,
        update: impl FnOnce(&mut Head),
    ) -> Result<()> {
        let mut head = self.head();
        let mut batch = self.tables.database.batch();
        let mut bytes = 0;
        let mut waiting = Vec::new();
        for same_key in staged.changes.chunk_by(|a, b| a.update.key == b.update.key) {
            let last = &same_key[same_key.len() - 1];
            let key = last.update.key.0;
            match &last.value {
                Some(value) => batch.insert(&self.tables.slots, key, &value[..]),
                None => batch.remove(&self.tables.slots, key),
            }
            bytes += last.stored_bytes();
            if staged.applied.is_none() {
                last.update.write(&mut waiting);
            }
        }
        drop(staged.changes);
        if let Some(applied) = staged.applied {
            bytes += self.add_pages(&mut batch, &mut head, applied);
        } else if !waiting.is_empty() {
            bytes += waiting.len();
            head.backlog.updates += (waiting.len() / Update::BYTES) as u64;
            batch.insert(
                &self.tables.log,
                head.backlog.entries.to_be_bytes(),
                waiting,
            );
            head.backlog.entries += 1;
        }
        if ends_epoch {
            head.epoch_tree = head.tree;
        }
        update(&mut head);
        self.write(batch, bytes, head)
    }

    /// Stores sorted slots of a snapshot, and then what `update` does to the head. Until that is
    /// done, the same slots may be loaded again.
    pub fn load(&self, changes: Vec<SlotChange>, update: impl FnOnce(&mut Head)) -> Result<()> {
        self.require_room(changes.iter().map(SlotChange::stored_bytes).sum())?;
        // Sorted slots become a table at once, without passing through the journal.
        let store_slots = || {
            let mut table = self.tables.slots.start_ingestion()?;
            for change in &changes {
                if let Some(value) = &change.value {
                    table.write(change.update.key.0, &value[..])?;
                }
            }
            table.finish()
        };
        let store_leaves = || {
            for run in changes.chunks(UPDATES_IN_A_RUN) {
                let updates: Vec<_> = run.iter().map(|change| change.update).collect();
                self.apply_run(&updates, |head| head.epoch_tree = head.tree)?;
            }
            Ok(())
        };
        let (slots, leaves): (_, Result<()>) = rayon::join(store_slots, store_leaves);
        slots.map_err(|error| self.folder.failure(&error))?;
        leaves?;
        self.update_head(update)
    }

    /// Changes the head alone.
    pub fn update_head(&self, update: impl FnOnce(&mut Head)) -> Result<()> {
        let mut head = self.head();
        update(&mut head);
        self.write(self.tables.database.batch(), 0, head)
    }

    /// Waits until all commits would outlast a power cut.
    pub fn sync(&self) -> Result<()> {
        let synced = self.tables.database.persist(PersistMode::SyncData);
        synced.map_err(|error| self.folder.failure(&error))
    }

    pub(crate) fn damage(&self, what: impl std::fmt::Display) -> Error {
        self.folder.damage(what)
    }

    fn merge_backlog(&self) -> Result<()> {
        let backlog = self.head.lock().backlog;
        if backlog.entries == 0 {
            return Ok(());
        }
        let mut updates = Vec::with_capacity(backlog.updates as usize);
        for entry in 0..backlog.entries {
            let bytes = self.tables.log.get(entry.to_be_bytes());
            let bytes = bytes.map_err(|error| self.folder.failure(&error))?;
            let bytes = bytes.ok_or_else(|| self.damage("its backlog has a gap"))?;
            updates.extend(bytes.as_chunks().0.iter().map(|bytes| Update {
                step: entry as u32,
                ..Update::read(bytes)
            }));
        }
        // The newest update of each key comes first, and is the one that stays.
        updates.par_sort_unstable_by(|a, b| a.key.cmp(&b.key).then(b.step.cmp(&a.step)));
        updates.dedup_by_key(|update| update.key);
        for update in &mut updates {
            update.step = 0;
        }

        let left = updates.get(backlog.merged as usize..).unwrap_or_default();
        for run in left.chunks(UPDATES_IN_A_RUN) {
            self.apply_run(run, |head| head.backlog.merged += run.len() as u64)?;
        }
        let mut head = self.head();
        let mut batch = self.tables.database.batch();
        for entry in 0..backlog.entries {
            batch.remove(&self.tables.log, entry.to_be_bytes());
        }
        head.backlog = Backlog::default();
        self.write(batch, 0, head)
    }

    /// Commits updates to the tree alone.
    fn apply_run(&self, updates: &[Update], update: impl FnOnce(&mut Head)) -> Result<()> {
        let mut head = self.head();
        let mut batch = self.tables.database.batch();
        let applied = tree::apply(self, head.tree, updates)?;
        let bytes = self.add_pages(&mut batch, &mut head, applied);
        update(&mut head);
        self.write(batch, bytes, head)
    }

    fn require_room(&self, bytes: usize) -> Result<()> {
        // The database cannot go on after a failed flush or compaction, so they must have room.
        let buffered = self.tables.database.write_buffer_size();
        let needed = 2 * bytes as u64 + buffered + self.disk_space().min(1024 * MEBIBYTE);
        if self.free_space().is_some_and(|free| free < needed) {
            return Err(Error::DiskFull(self.path().to_owned()));
        }
        Ok(())
    }

    /// Returns the bytes added.
    fn add_pages(&self, batch: &mut OwnedWriteBatch, head: &mut Head, applied: Applied) -> usize {
        if let Some((_, root)) = applied.roots.last() {
            head.tree = *root;
        }
        let mut bytes = 0;
        for (id, page) in applied.pages {
            bytes += page.len();
            batch.insert(&self.tables.pages, id.as_bytes(), page);
        }
        bytes
    }

    fn write(&self, mut batch: OwnedWriteBatch, bytes: usize, head: Head) -> Result<()> {
        self.require_room(bytes)?;
        batch.insert(&self.tables.log, HEAD_KEY, encoded(&head));
        let written = batch.durability(Some(PersistMode::Buffer)).commit();
        written.map_err(|error| self.folder.failure(&error))?;
        *self.head.lock() = head;
        Ok(())
    }
}

impl Pages for Store {
    fn page(&self, id: PageId) -> Result<Page> {
        let stored = self.tables.pages.get(id.as_bytes());
        let stored = stored.map_err(|error| self.folder.failure(&error))?;
        let page = stored.and_then(|bytes| Page::decode(&bytes));
        page.ok_or_else(|| self.damage("a page of its tree is missing"))
    }
}

impl StateView for Store {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.value(key).map_err(StateError::new)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.epoch_usage())
    }
}

impl monomove_replay::values::Slots for Store {
    /// No slot is at hand: the store is too large to search, and has only the hashes of keys.
    fn find(&self, _: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        Vec::new()
    }
}
