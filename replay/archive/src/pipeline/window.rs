//! Runs of whole blocks that pass through the stages together, and the state inside them.

use crate::{
    error::Result,
    reader::transactions::{Record, Records},
    state::{changes::SlotChange, store::Store},
};
use monomove::{
    StateError, StateView, StorageUsage,
    ledger::{
        KeyKind, StateKey, StateKeyMap, StateValue, WriteOp,
        config::{ChainId, Configuration, Features, GasSchedule, OnChainConfig, StorageGas},
        keyless::KeylessRules,
    },
};
use monomove_replay::values::Slots;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::{collections::VecDeque, ops::Range, sync::Arc};

/// Far more than any real block has. A longer one is run in parts, which bounds memory.
const MAX_BLOCK_BYTES: usize = 128 << 20;

/// One block of a window, or the part of it that is in the range.
pub struct Block {
    /// Its place among the window's records.
    pub records: Range<usize>,
    /// Two blocks with the same number begin with the same modules and on-chain configs.
    pub code_generation: u64,
}

/// The place of a write: its record in the window, and its position in that record's write set.
#[derive(Clone, Copy)]
struct WriteIndex {
    record: u32,
    position: u32,
}

/// Consecutive blocks of one epoch.
pub struct Window {
    /// Never empty.
    pub records: Vec<Record>,
    pub blocks: Vec<Block>,
    /// Whether it is executed. Before the range, only its writes are applied.
    pub is_replayed: bool,
    /// The writes to each slot, in order.
    writes: StateKeyMap<SmallVec<[WriteIndex; 2]>>,
}

impl Window {
    pub fn last(&self) -> &Record {
        &self.records[self.records.len() - 1]
    }

    fn write(&self, index: WriteIndex) -> &WriteOp {
        &self.records[index.record as usize].write_set.writes()[index.position as usize].1
    }

    /// The last write to a slot by the records before `end`.
    fn write_before(&self, key: &StateKey, end: usize) -> Option<&WriteOp> {
        let writes = self.writes.get(key)?;
        let before = writes.partition_point(|write| (write.record as usize) < end);
        writes[..before].last().map(|index| self.write(*index))
    }

    /// The last write to each slot in each step, hashed and sorted.
    /// `steps` has the step of each record.
    pub fn changes(&self, steps: &[u32]) -> Vec<SlotChange> {
        let step = |write: &WriteIndex| steps[write.record as usize];
        let slots: Vec<_> = self.writes.iter().collect();
        let mut changes: Vec<_> = (slots.into_par_iter())
            .flat_map_iter(|(key, writes)| {
                let hash = key.crypto_hash();
                writes
                    .chunk_by(move |a, b| step(a) == step(b))
                    .map(move |same_step| {
                        let last = same_step[same_step.len() - 1];
                        SlotChange::new(key, hash, self.write(last).value(), step(&last))
                    })
            })
            .collect();
        changes.par_sort_unstable_by_key(|change| (change.update.key, change.update.step));
        changes
    }
}

/// Cuts a stream of records into windows.
pub struct Windows {
    records: Records,
    buffer: VecDeque<Record>,
    is_exhausted: bool,
    first_replayed: u64,
    /// The bytes of records at which a window is full.
    capacity: usize,
    code_generation: u64,
    /// The slots that an executor reads its rules from.
    config_keys: [StateKey; 6],
}

impl Windows {
    pub fn new(records: Records, first_replayed: u64, capacity: usize) -> Self {
        Self {
            records,
            buffer: VecDeque::new(),
            is_exhausted: false,
            first_replayed,
            capacity,
            code_generation: 0,
            config_keys: [
                Features::key(),
                GasSchedule::key(),
                ChainId::key(),
                Configuration::key(),
                StorageGas::key(),
                KeylessRules::key(),
            ],
        }
    }

    /// The next window. It ends early with an epoch, and before the first version that is replayed.
    pub fn next(&mut self) -> Result<Option<Window>> {
        let mut ranges = Vec::new();
        let mut block_start = 0;
        let mut block_bytes = 0;
        let mut bytes = 0;
        for index in 0.. {
            self.buffer_up_to(index + 1)?;
            let Some(record) = self.buffer.get(index) else {
                return Ok(None);
            };
            let next = self.buffer.get(index + 1);
            block_bytes += record.bytes;
            let ends_window =
                record.ends_epoch || next.is_none_or(|next| next.version == self.first_replayed);
            let ends_block = record.ends_block()
                || next.is_some_and(Record::begins_block)
                || block_bytes >= MAX_BLOCK_BYTES;
            if ends_window || ends_block {
                ranges.push(block_start..index + 1);
                block_start = index + 1;
                bytes += std::mem::take(&mut block_bytes);
                if ends_window || bytes >= self.capacity {
                    break;
                }
            }
        }
        let records = self.buffer.drain(..block_start).collect();
        Ok(Some(self.index(records, ranges)))
    }

    fn buffer_up_to(&mut self, index: usize) -> Result<()> {
        while self.buffer.len() <= index && !self.is_exhausted {
            let batch = self.records.next_batch(self.capacity / 2)?;
            self.is_exhausted = batch.is_empty();
            self.buffer.extend(batch);
        }
        Ok(())
    }

    fn index(&mut self, records: Vec<Record>, ranges: Vec<Range<usize>>) -> Window {
        let mut writes = StateKeyMap::<SmallVec<_>>::default();
        writes.reserve(2 * records.len());
        let mut blocks = Vec::with_capacity(ranges.len());
        for range in ranges {
            blocks.push(Block {
                records: range.clone(),
                code_generation: self.code_generation,
            });
            for record in range {
                for (position, (key, _)) in records[record].write_set.iter().enumerate() {
                    writes.entry(key.clone()).or_default().push(WriteIndex {
                        record: record as u32,
                        position: position as u32,
                    });
                    if self.holds_code_or_config(key) {
                        self.code_generation += 1;
                    }
                }
                if records[record].ends_epoch {
                    self.code_generation += 1;
                }
            }
        }
        Window {
            is_replayed: records[0].version >= self.first_replayed,
            records,
            blocks,
            writes,
        }
    }

    fn holds_code_or_config(&self, key: &StateKey) -> bool {
        key.kind() == KeyKind::Module || self.config_keys.contains(key)
    }
}

/// The state before one record of a window.
pub struct View<'a> {
    pub store: &'a Store,
    /// The windows before this one that the store may not have yet, oldest first.
    pub earlier: &'a [Arc<Window>],
    pub window: &'a Window,
    /// The place of the record.
    pub position: usize,
}

impl StateView for View<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        let mut earlier = self.earlier.iter().rev();
        let write = (self.window.write_before(key, self.position))
            .or_else(|| earlier.find_map(|window| window.write_before(key, usize::MAX)));
        match write {
            Some(write) => Ok(write.value().cloned()),
            None => self.store.get(key),
        }
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        self.store.usage()
    }
}

impl Slots for View<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        let passes = |key: &StateKey| {
            let value = self.window.write_before(key, self.position)?.value()?;
            test(value.bytes()).then(|| (key.clone(), value.clone()))
        };
        self.window.writes.keys().filter_map(passes).collect()
    }
}
