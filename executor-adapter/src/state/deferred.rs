//! Aggregators, snapshots and derived strings, as the natives ask for them.

use super::deferred_use::id_of;
use super::txn_state::TxnState;
use monomove_block_stm::{DeferredId, DerivedString};
use monomove_memory::DeferredId as FieldId;
use monomove_vm_core::{CounterKey, DeferredHost, VmError, VmResult};

impl TxnState<'_, '_> {
    fn note_read(&mut self, id: DeferredId) {
        if self.scratch.deferred.read.last() != Some(&id) {
            self.scratch.deferred.read.push(id);
        }
    }

    fn add_text(&mut self, string: DerivedString, width: u32) -> VmResult<FieldId> {
        self.traffic.bytes += string.prefix.len() + string.suffix.len();
        let id = self
            .view
            .map()
            .deferred()
            .add_string(self.view.worker(), string);
        self.scratch.deferred.texts.push(id);
        Ok(FieldId::new(id.to_bits(), width))
    }
}

impl DeferredHost for TxnState<'_, '_> {
    fn new_aggregator(&mut self, width: u32) -> VmResult<FieldId> {
        self.new_snapshot(0, width)
    }

    fn try_add(&mut self, field: FieldId, max: u128, amount: u128) -> VmResult<bool> {
        Ok(self.view.counters().try_add(id_of(field), amount, max))
    }

    fn try_sub(&mut self, field: FieldId, max: u128, amount: u128) -> VmResult<bool> {
        Ok(amount <= max && self.view.counters().try_sub(id_of(field), amount))
    }

    fn is_at_least(&mut self, field: FieldId, max: u128, amount: u128) -> VmResult<bool> {
        Ok(amount <= max && self.view.counters().is_at_least(id_of(field), amount))
    }

    fn read_integer(&mut self, field: FieldId) -> VmResult<u128> {
        let origin = self.view.counters().origin(id_of(field));
        self.note_read(origin);
        Ok(self.view.counters().read(id_of(field)))
    }

    fn snapshot(&mut self, field: FieldId, _max: u128) -> VmResult<FieldId> {
        Ok(FieldId::new(
            self.view.counters().snapshot(id_of(field)).to_bits(),
            field.width(),
        ))
    }

    fn new_snapshot(&mut self, value: u128, width: u32) -> VmResult<FieldId> {
        Ok(FieldId::new(
            self.view.counters().create(value).to_bits(),
            width,
        ))
    }

    fn new_text(&mut self, text: &[u8], width: u32) -> VmResult<FieldId> {
        self.add_text(
            DerivedString {
                prefix: text.to_vec(),
                ..DerivedString::default()
            },
            width,
        )
    }

    fn concat_text(
        &mut self,
        prefix: &[u8],
        snapshot: FieldId,
        suffix: &[u8],
        width: u32,
    ) -> VmResult<FieldId> {
        self.add_text(
            DerivedString {
                prefix: prefix.to_vec(),
                number: Some(id_of(snapshot)),
                suffix: suffix.to_vec(),
            },
            width,
        )
    }

    fn read_text(&mut self, field: FieldId) -> VmResult<Vec<u8>> {
        let id = id_of(field);
        let string = self
            .view
            .map()
            .deferred()
            .string(id)
            .ok_or_else(|| VmError::internal("a number read as a text"))?;
        let own_number = string
            .number
            .filter(|_| self.scratch.deferred.texts.contains(&id));
        let origin = own_number.map_or(id, |number| self.view.counters().origin(number));
        self.note_read(origin);
        Ok(string.render(|number| self.view.counters().read(number)))
    }

    fn counters_in_session(&self) -> u32 {
        self.scratch.counters_v1.open()
    }

    fn new_counter(&mut self, key: CounterKey, limit: u128) {
        self.scratch.counters_v1.create(key, limit);
    }

    fn destroy_counter(&mut self, key: CounterKey) {
        self.scratch.counters_v1.destroy(key);
    }

    fn counter_add(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()> {
        self.scratch.counters_v1.add(key, limit, amount)
    }

    fn counter_sub(&mut self, key: CounterKey, limit: u128, amount: u128) -> VmResult<()> {
        self.scratch.counters_v1.sub(key, limit, amount)
    }

    fn read_counter(&mut self, key: CounterKey, limit: u128) -> VmResult<u128> {
        self.read_counter_v1(key, limit)
    }

    fn storage_usage(&mut self) -> VmResult<(u64, u64)> {
        self.base
            .usage()
            .map(|usage| (usage.items, usage.bytes))
            .map_err(|error| self.fail(error))
    }
}
