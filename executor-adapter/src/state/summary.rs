//! What a block's limits need to know of a transaction.

use super::changes::TIME;
use super::txn_state::TxnState;
use super::writes::Form;
use monomove_block_stm::{CounterMark, DeferredId};
use monomove_ledger::StateKey;
use monomove_spec::GroupStorage;
use monomove_storage_cache::Map;

/// Something that a transaction read or wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access<'m> {
    /// A slot, or with a tag that is not empty one member of it.
    Slot(&'m StateKey, &'m [u8]),
    Deferred(DeferredId),
}

impl Access<'_> {
    /// Equal for equal accesses, and seldom otherwise.
    pub(crate) fn digest(&self) -> u64 {
        match self {
            Self::Slot(key, _) => key.fast_hash(),
            Self::Deferred(id) => id.to_bits().into(),
        }
    }
}

/// A transaction's reads and writes as AptosVM's conflict measure counts them. Modules are not among them.
#[derive(Debug, Default)]
pub(crate) struct Accesses<'m> {
    /// By rising digest.
    pub(crate) reads: Vec<Access<'m>>,
    pub(crate) writes: Vec<Access<'m>>,
}

impl<'b> TxnState<'_, 'b> {
    /// The bytes of the writes and events, as a block's output limit counts them.
    pub(crate) fn output_size(&self) -> u64 {
        let writes = self
            .scratch
            .writes
            .iter()
            .map(|write| write.key_size + write.new_len);
        let direct = self.scratch.direct.iter().flat_map(|writes| writes.iter());
        let direct =
            direct.map(|(key, op)| (key.size() + op.bytes().map_or(0, |bytes| bytes.len())) as u64);
        let events = self
            .scratch
            .events
            .iter()
            .map(|event| event.size().unwrap_or(0) as u64);
        writes.chain(direct).chain(events).sum()
    }

    /// The bytes of the slots that were read.
    pub(crate) fn input_size(&self) -> u64 {
        self.scratch
            .slots
            .iter()
            .filter_map(|slot| slot.before)
            .map(|before| before.len)
            .sum()
    }

    /// The reads and writes, with a group's members told apart or not. `map` is the execution's own.
    pub(crate) fn accesses<'m>(&mut self, map: &'m Map<'b>, by_member: bool) -> Accesses<'m> {
        self.begin_phase();
        let by_member = by_member && self.rules.groups == GroupStorage::ByMember;
        let scratch = &*self.scratch;
        let access = |slot: u32, member: Option<&'m [u8]>| {
            let key = map.key(scratch.slots[slot as usize].cell).as_ref()?;
            Some(Access::Slot(
                key,
                member.filter(|_| by_member).unwrap_or_default(),
            ))
        };
        let mut reads = Vec::with_capacity(scratch.globals.len() + 4);
        reads.extend(
            scratch
                .globals
                .iter()
                .filter_map(|global| access(global.slot, global.member)),
        );
        let raw = (0..)
            .zip(&scratch.slots)
            .filter(|(_, slot)| slot.last_value.is_none() && slot.counts_as_read);
        reads.extend(raw.filter_map(|(slot, _)| access(slot, None)));
        reads.extend(scratch.deferred.read.iter().copied().map(Access::Deferred));
        // AptosVM looks at the time whenever a session ends, whether or not a new slot needs it.
        reads.extend(
            (self.ended_a_phase && self.rules.slot_metadata).then(|| Access::Slot(&TIME, &[])),
        );
        reads.sort_unstable_by_key(Access::digest);

        let changed = scratch
            .globals
            .iter()
            .filter(|global| global.written && global.before.or(global.now).is_some());
        let changed = changed.filter(|global| {
            self.write_of(global.slot)
                .is_some_and(|write| write.form != Form::InPlace)
        });
        let mut writes: Vec<_> = changed
            .filter_map(|global| access(global.slot, global.member))
            .collect();
        writes.extend(scratch.deferred.texts.iter().copied().map(Access::Deferred));
        writes.extend(
            self.view
                .counters()
                .changed_since(CounterMark::START)
                .map(Access::Deferred),
        );
        writes.dedup();
        Accesses { reads, writes }
    }
}
