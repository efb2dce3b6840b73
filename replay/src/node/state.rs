//! A node's state after one version, fetched many slots at a time and remembered.

use super::{api::Node, error::NodeError};
use crate::{text::grouped, values::Slots, versions::VersionSpec};
use monomove::{
    StateError, StateView,
    bytecode::{CompiledModule, DeserializerConfig},
    ledger::{KeyKind, StateKey, StateKeyMap, StateValue},
};
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::{collections::VecDeque, sync::Arc, thread};

/// The bytes of slots past which those that were used longest ago are forgotten.
const MEMORY: usize = 512 << 20;

/// A slot's value, or `None` if it is empty.
pub(crate) type Slot = Option<StateValue>;

/// A slot that was read for the first time.
pub(crate) struct FirstUse {
    pub key: StateKey,
    pub slot: Slot,
    /// Whether it took a request.
    pub is_fetched: bool,
}

enum Entry {
    /// It has been asked for, as it was after this version.
    Pending(u64),
    Known {
        slot: Slot,
        is_fetched: bool,
        is_used: bool,
        /// The state's version when it was last wanted.
        wanted_at: Option<u64>,
    },
}

#[derive(Default)]
struct Table {
    /// `None` before genesis.
    version: Option<u64>,
    entries: StateKeyMap<Entry>,
    bytes: usize,
    first_uses: Vec<FirstUse>,
    queue: VecDeque<(StateKey, u64)>,
    threads: usize,
    idle_threads: usize,
    /// After one failure the run is lost, and more requests would only make the wait longer.
    failure: Option<NodeError>,
    is_closed: bool,
}

struct Shared {
    node: Arc<Node>,
    fetches_dependencies: bool,
    table: Mutex<Table>,
    queued: Condvar,
    answered: Condvar,
}

/// A node's state after one version.
pub struct NodeState(Arc<Shared>);

impl NodeState {
    /// The state after `version`, or before genesis. It asks only for what is read.
    pub fn new(node: &Arc<Node>, version: Option<u64>) -> Self {
        Self::with(node, version, false)
    }

    /// The same, for running transactions: with each module it asks for those that it uses.
    pub fn for_execution(node: &Arc<Node>, version: Option<u64>) -> Self {
        Self::with(node, version, true)
    }

    /// The state after a version that the node has, or after its newest.
    pub fn open(node: Node, version: Option<VersionSpec>) -> anyhow::Result<Self> {
        let ledger = node.ledger()?;
        let version = version.map_or(ledger.ledger_version, |version| {
            version.resolve(ledger.ledger_version)
        });
        anyhow::ensure!(
            (ledger.oldest_ledger_version..=ledger.ledger_version).contains(&version),
            "the node has versions {} to {}, not {}",
            grouped(ledger.oldest_ledger_version),
            grouped(ledger.ledger_version),
            grouped(version)
        );
        Ok(Self::new(&Arc::new(node), Some(version)))
    }

    fn with(node: &Arc<Node>, version: Option<u64>, fetches_dependencies: bool) -> Self {
        Self(Arc::new(Shared {
            node: Arc::clone(node),
            fetches_dependencies,
            table: Mutex::new(Table {
                version,
                ..Table::default()
            }),
            queued: Condvar::new(),
            answered: Condvar::new(),
        }))
    }

    /// Asks for a slot that will be read, and does not wait.
    pub(crate) fn prefetch(&self, key: &StateKey) {
        self.0
            .request(&mut self.0.table.lock(), key, Urgency::Later);
    }

    /// Takes a slot's value from elsewhere than the node, unless it is known.
    pub(crate) fn assume(&self, key: &StateKey, slot: Slot) {
        let mut table = self.0.table.lock();
        if !table.entries.contains_key(key) {
            table.set(key, slot, false, false);
        }
    }

    /// Whether the slot is known or has been asked for.
    pub(crate) fn is_requested(&self, key: &StateKey) -> bool {
        self.0.table.lock().entries.contains_key(key)
    }

    /// Waits for a slot, but does not count that as a use.
    pub(crate) fn peek(&self, key: &StateKey) -> Result<Slot, NodeError> {
        self.read(key, false)
    }

    /// Waits for a slot, and notes its first use.
    pub(crate) fn slot(&self, key: &StateKey) -> Result<Slot, NodeError> {
        self.read(key, true)
    }

    /// The slots that were first used since the last call.
    pub(crate) fn take_first_uses(&self) -> Vec<FirstUse> {
        std::mem::take(&mut self.0.table.lock().first_uses)
    }

    /// What has gone wrong with the node, if anything has.
    pub(crate) fn check(&self) -> Result<(), NodeError> {
        match &self.0.table.lock().failure {
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }

    /// Moves on to a later version, given the last value of each slot that was written since.
    pub(crate) fn advance(&self, version: u64, writes: impl Iterator<Item = (StateKey, Slot)>) {
        let mut table = self.0.table.lock();
        table.version = Some(version);
        for (key, slot) in writes {
            table.set(&key, slot, false, true);
        }
    }

    /// Forgets the half of the slots that were wanted longest ago, if there are too many.
    pub(crate) fn keep_within_budget(&self) {
        let mut table = self.0.table.lock();
        if table.bytes > MEMORY {
            table.shrink_to(MEMORY / 2);
        }
    }

    fn read(&self, key: &StateKey, is_use: bool) -> Result<Slot, NodeError> {
        let mut guard = self.0.table.lock();
        loop {
            self.0.request(&mut guard, key, Urgency::Now);
            let table = &mut *guard;
            if let Some(Entry::Known {
                slot,
                is_fetched,
                is_used,
                ..
            }) = table.entries.get_mut(key)
            {
                if is_use && !std::mem::replace(is_used, true) {
                    table.first_uses.push(FirstUse {
                        key: key.clone(),
                        slot: slot.clone(),
                        is_fetched: *is_fetched,
                    });
                }
                return Ok(slot.clone());
            }
            if let Some(failure) = &table.failure {
                return Err(failure.clone());
            }
            self.0.answered.wait(&mut guard);
        }
    }
}

impl Drop for NodeState {
    fn drop(&mut self) {
        self.0.table.lock().is_closed = true;
        self.0.queued.notify_all();
    }
}

impl StateView for NodeState {
    fn get(&self, key: &StateKey) -> Result<Slot, StateError> {
        self.slot(key).map_err(StateError::new)
    }
}

impl Slots for NodeState {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        let table = self.0.table.lock();
        let found = table.entries.iter().filter_map(|(key, entry)| match entry {
            Entry::Known {
                slot: Some(value), ..
            } if test(value.bytes()) => Some((key.clone(), value.clone())),
            _ => None,
        });
        found.collect()
    }
}

#[derive(Clone, Copy)]
enum Urgency {
    Now,
    Later,
}

impl Shared {
    fn request(self: &Arc<Self>, table: &mut Table, key: &StateKey, urgency: Urgency) {
        match table.entries.get_mut(key) {
            Some(Entry::Known { wanted_at, .. }) => {
                *wanted_at = table.version;
                return;
            }
            Some(Entry::Pending(_)) => return,
            None => {}
        }
        let Some(version) = table.version else {
            return table.set(key, None, false, false);
        };
        table.entries.insert(key.clone(), Entry::Pending(version));
        match urgency {
            Urgency::Now => table.queue.push_front((key.clone(), version)),
            Urgency::Later => table.queue.push_back((key.clone(), version)),
        }
        self.queued.notify_one();
        if table.queue.len() > table.idle_threads && table.threads < self.node.connections() {
            let shared = Arc::clone(self);
            match thread::Builder::new()
                .stack_size(512 << 10)
                .spawn(move || shared.serve())
            {
                Ok(_) => table.threads += 1,
                Err(error) if table.threads == 0 => {
                    table.failure = Some(NodeError::Failing {
                        request: self.node.url().to_string(),
                        tries: 1,
                        cause: format!("cannot start a thread to ask it: {error}"),
                    });
                }
                // The threads that there are do the work.
                Err(_) => {}
            }
        }
    }

    /// The life of a thread that makes requests.
    fn serve(self: Arc<Self>) {
        let mut table = self.table.lock();
        while !table.is_closed && table.failure.is_none() {
            let Some((key, version)) = table.queue.pop_front() else {
                table.idle_threads += 1;
                self.queued.wait(&mut table);
                table.idle_threads -= 1;
                continue;
            };
            match MutexGuard::unlocked(&mut table, || self.fetch(&key, version)) {
                Ok((slot, dependencies)) => {
                    // A write may have overtaken the request.
                    if matches!(table.entries.get(&key), Some(Entry::Pending(asked)) if *asked == version)
                    {
                        table.set(&key, slot, true, false);
                    }
                    for dependency in &dependencies {
                        self.request(&mut table, dependency, Urgency::Now);
                    }
                }
                Err(error) => table.failure = table.failure.take().or(Some(error)),
            }
            self.answered.notify_all();
        }
    }

    /// The slot, and the modules that are likely to be wanted with it.
    fn fetch(&self, key: &StateKey, version: u64) -> Result<(Slot, Vec<StateKey>), NodeError> {
        let slot = self.node.state_value(key, version)?;
        let mut dependencies = Vec::new();
        if self.fetches_dependencies
            && key.kind() == KeyKind::Module
            && let Some(code) = &slot
            && let Ok(module) =
                CompiledModule::deserialize(code.bytes(), &DeserializerConfig::default())
        {
            dependencies.extend(
                module
                    .dependencies()
                    .map(|name| StateKey::module(&name.address, &name.name)),
            );
        }
        Ok((slot, dependencies))
    }
}

fn size(key: &StateKey, entry: &Entry) -> usize {
    match entry {
        Entry::Pending(_) => 0,
        Entry::Known { slot, .. } => {
            128 + key.size() + slot.as_ref().map_or(0, |value| value.bytes().len())
        }
    }
}

impl Table {
    fn set(&mut self, key: &StateKey, slot: Slot, is_fetched: bool, is_used: bool) {
        let entry = Entry::Known {
            slot,
            is_fetched,
            is_used,
            wanted_at: self.version,
        };
        self.bytes += size(key, &entry);
        if let Some(old) = self.entries.insert(key.clone(), entry) {
            self.bytes -= size(key, &old);
        }
    }

    fn shrink_to(&mut self, bytes: usize) {
        let ages = self.entries.iter().filter_map(|(key, entry)| match entry {
            Entry::Known { wanted_at, .. } => Some((*wanted_at, key.clone())),
            Entry::Pending(_) => None,
        });
        let mut ages: Vec<_> = ages.collect();
        ages.sort_unstable_by_key(|(wanted_at, _)| *wanted_at);
        for (_, key) in ages {
            if self.bytes <= bytes {
                break;
            }
            if let Some(old) = self.entries.remove(&key) {
                self.bytes -= size(&key, &old);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_wanted_longest_ago_is_forgotten_first() {
        let mut table = Table::default();
        let keys = [0, 1, 2, 3].map(|byte| StateKey::raw(&[byte]));
        for (version, key) in (0..).zip(keys.iter().chain(&keys[..1])) {
            table.version = Some(version);
            table.set(key, None, true, true);
        }
        table.shrink_to(table.bytes / 2);
        assert_eq!(
            keys.map(|key| table.entries.contains_key(&key)),
            [true, false, false, true]
        );
    }
}
