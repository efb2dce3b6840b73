//! The chain's state before a block, fetched as it is read.

use super::{api::Node, cache::Cache, error::NodeError};
use crate::{committed::Committed, rows::recorded_usage, text::grouped, values::Slots};
use monomove::{
    StateError, StateView, StorageUsage,
    ledger::{StateKey, StateKeyMap, StateSnapshot, StateValue},
};
use parking_lot::Mutex;
use std::{collections::BTreeSet, thread};

/// The bytes of slots that are remembered from one block to the next.
const MEMORY: usize = 512 << 20;
const CACHE_NAME: &str = "state";

type Slot = Option<StateValue>;

/// Follows the chain's own writes from block to block, so that a wrong output spoils only the rest of its block.
pub struct NodeState<'a> {
    node: &'a Node,
    cache: &'a Cache,
    /// The last version before the block; `None` before genesis.
    version: Option<u64>,
    usage: Option<StorageUsage>,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    current: StateKeyMap<Slot>,
    bytes: usize,
    /// What the node has said about `version`, in this run or an earlier one.
    answers: StateKeyMap<Slot>,
    has_new_answers: bool,
    failure: Option<NodeError>,
    /// The values that were read before anything wrote them, if those are being collected.
    initial: Option<StateSnapshot>,
}

impl Known {
    fn set(&mut self, key: &StateKey, slot: Slot) {
        let size =
            |slot: &Slot| 128 + key.size() + slot.as_ref().map_or(0, |value| value.bytes().len());
        self.bytes += size(&slot);
        self.bytes -= self
            .current
            .insert(key.clone(), slot)
            .as_ref()
            .map_or(0, size);
    }

    fn learn(&mut self, key: &StateKey, slot: Slot) -> Slot {
        if let (Some(initial), Some(value)) = (&mut self.initial, &slot) {
            initial.insert(key.clone(), value.clone());
        }
        self.set(key, slot.clone());
        slot
    }
}

impl<'a> NodeState<'a> {
    /// A state that knows nothing yet. With `collects`, it keeps what a replay from files would have to start from.
    pub fn new(node: &'a Node, cache: &'a Cache, collects: bool) -> Self {
        let known = Known {
            initial: collects.then(StateSnapshot::default),
            ..Known::default()
        };
        Self {
            node,
            cache,
            version: None,
            usage: None,
            known: Mutex::new(known),
        }
    }

    /// Moves to the start of a block. What a block writes it also reads, so those slots are fetched now, together.
    pub fn begin_block(&mut self, block: &[Committed]) {
        self.version = block[0].version.checked_sub(1);
        self.usage = block[0]
            .changes
            .iter()
            .find_map(|(key, op)| recorded_usage(key, op.bytes()?));
        let known = self.known.get_mut();
        if known.bytes > MEMORY && known.initial.is_none() {
            (known.current, known.bytes) = Default::default();
        }
        let cached: Option<Vec<(StateKey, Slot)>> = self
            .version
            .and_then(|version| self.cache.get(version, CACHE_NAME));
        known.answers = cached.into_iter().flatten().collect();

        let written = block
            .iter()
            .flat_map(|one| one.changes.iter())
            .map(|(key, _)| key);
        let unknown = |key: &&StateKey| {
            !known.current.contains_key(*key) && !known.answers.contains_key(*key)
        };
        let wanted: BTreeSet<_> = written.filter(unknown).collect();
        let threads = self.node.connections().min(wanted.len());
        let queue = Mutex::new(wanted.into_iter());
        let state = &*self;
        let fetch = || {
            std::iter::from_fn(|| queue.lock().next()).try_for_each(|key| state.slot(key).map(drop))
        };
        thread::scope(|scope| {
            // Whatever is not fetched here is fetched when it is read, and a failure is kept for `end_block`.
            (0..threads).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, fetch)));
        });
    }

    /// Whether the size of the state had to be taken from the block's own record.
    pub fn has_recorded_usage(&self) -> bool {
        self.usage.is_some()
    }

    /// Saves what was fetched, and makes the chain's writes.
    pub fn end_block(&mut self, block: &[Committed]) -> Result<(), NodeError> {
        let known = self.known.get_mut();
        if let (true, Some(version)) = (std::mem::take(&mut known.has_new_answers), self.version) {
            self.cache.put(
                version,
                CACHE_NAME,
                &known.answers.iter().collect::<Vec<_>>(),
            );
        }
        known.failure.take().map_or(Ok(()), Err)?;
        for (key, op) in block.iter().flat_map(|one| one.changes.iter()) {
            // An earlier run may have fetched the slot, which this one then did not.
            if let (false, Some(slot)) = (known.current.contains_key(key), known.answers.get(key)) {
                known.learn(key, slot.clone());
            }
            known.set(key, op.value().cloned());
        }
        Ok(())
    }

    /// The bytes of the slots that are remembered.
    pub fn size(&self) -> usize {
        self.known.lock().bytes
    }

    /// The values that were read before anything wrote them.
    pub fn into_initial(self) -> StateSnapshot {
        self.known.into_inner().initial.unwrap_or_default()
    }

    fn slot(&self, key: &StateKey) -> Result<Slot, NodeError> {
        let mut known = self.known.lock();
        if let Some(slot) = known.current.get(key) {
            return Ok(slot.clone());
        }
        if let Some(slot) = known.answers.get(key).cloned() {
            return Ok(known.learn(key, slot));
        }
        // After one failure the block is lost, and more requests would only make the wait longer.
        known.failure.clone().map_or(Ok(()), Err)?;
        let Some(version) = self.version else {
            return Ok(None);
        };
        drop(known);
        let answer = self.node.state_value(key, version);
        let mut known = self.known.lock();
        let slot = answer.inspect_err(|error| known.failure = Some(error.clone()))?;
        known.answers.insert(key.clone(), slot.clone());
        known.has_new_answers = true;
        Ok(known.learn(key, slot))
    }
}

impl StateView for NodeState<'_> {
    fn get(&self, key: &StateKey) -> Result<Slot, StateError> {
        self.slot(key).map_err(StateError::new)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage.unwrap_or_default())
    }
}

impl Slots for NodeState<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        let known = self.known.lock();
        let filled = known
            .current
            .iter()
            .filter_map(|(key, slot)| Some((key, slot.as_ref()?)));
        filled
            .filter(|(_, value)| test(value.bytes()))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }
}

/// A node's state after one version.
pub struct NodeAt {
    node: Node,
    version: u64,
}

impl NodeAt {
    /// The state after `version`, or after the node's newest.
    pub fn open(node: Node, version: Option<u64>) -> anyhow::Result<Self> {
        let ledger = node.ledger()?;
        let version = version.unwrap_or(ledger.ledger_version);
        anyhow::ensure!(
            (ledger.oldest_ledger_version..=ledger.ledger_version).contains(&version),
            "the node has versions {} to {}, not {}",
            grouped(ledger.oldest_ledger_version),
            grouped(ledger.ledger_version),
            grouped(version)
        );
        Ok(Self { node, version })
    }
}

impl StateView for NodeAt {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.node
            .state_value(key, self.version)
            .map_err(StateError::new)
    }
}

impl Slots for NodeAt {
    fn find(&self, _: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        Vec::new()
    }
}
