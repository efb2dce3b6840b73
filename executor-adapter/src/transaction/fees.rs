//! What a transaction's writes and events may amount to, and what they cost.

use monomove_bytecode::StatusCode;
use monomove_ledger::config::Feature;
use monomove_ledger::{ContractEvent, FeeStatement, WriteKind};
use monomove_vm_core::{VmError, VmResult};

use super::machine::Machine;
use super::observer::Step;
use super::request::Request;
use super::status::require;
use crate::rules::{Pricing, StorageBill, WriteSize};
use crate::state::SlotWrite;

/// Fails if the changes so far are too many or too large.
pub(super) fn check_limits(machine: &Machine<'_, '_>) -> VmResult<()> {
    let (pricing, writes) = (&machine.rules.pricing, machine.state.writes());
    let stored = writes
        .iter()
        .filter(|write| write.kind != WriteKind::Deletion);
    let events = machine
        .state
        .events()
        .iter()
        .map(|event| event.data().len() as u64);
    let fits = (pricing.max_writes == 0 || writes.len() as u64 <= pricing.max_writes)
        && within(
            stored.map(|write| write.key_size + write.new_len),
            pricing.max_write_bytes,
            pricing.max_total_write_bytes,
        )
        && within(
            events,
            pricing.max_event_bytes,
            pricing.max_total_event_bytes,
        );
    require(fits, StatusCode::STORAGE_WRITE_LIMIT_REACHED)
}

fn within(sizes: impl Iterator<Item = u64>, max_each: u64, max_total: u64) -> bool {
    let (largest, total) = sizes.fold((0, 0), |(largest, total), size| {
        (size.max(largest), total + size)
    });
    largest <= max_each && total <= max_total
}

/// The storage fees of one transaction, which the VM's meter knows only as gas.
#[derive(Default)]
pub(super) struct Fees {
    /// In octas. A fee that the budget could not cover still counts in full.
    storage: u64,
}

impl Fees {
    /// Charges I/O gas and storage fees for all changes so far. Returns the refund for deleted slots, in octas.
    pub fn charge_changes(
        &mut self,
        machine: &mut Machine<'_, '_>,
        request: &Request<'_>,
    ) -> VmResult<u64> {
        charge_io(machine, request)?;
        let (rules, price) = (machine.rules, request.raw.gas_unit_price);
        if price == 0 {
            return Ok(0);
        }
        let mut bill = StorageBill::default();
        let Machine {
            state, observer, ..
        } = machine;
        for at in 0..state.writes().len() {
            let write = &mut state.writes_mut()[at];
            let (kind, item) = (
                write.kind,
                rules
                    .pricing
                    .bill_write(write.kind, size_of(write), &mut write.metadata),
            );
            bill = bill + item;
            let key = || state.key_of(&state.writes()[at]);
            observer.see(|| Step::StorageFee {
                key: key(),
                kind,
                fee: item.fee,
                refund: item.refund,
            });
        }
        self.storage = self.storage.saturating_add(bill.fee);
        machine
            .worker
            .meter()
            .charge_storage(rules.pricing.fee_as_gas(bill.fee, price))?;
        require(
            self.storage <= request.max_storage_fee(rules),
            StatusCode::STORAGE_LIMIT_REACHED,
        )?;
        Ok(
            if rules.emits_fee_statements() && rules.has(Feature::StorageDeletionRefund) {
                bill.refund
            } else {
                0
            },
        )
    }

    /// What the transaction has spent so far.
    pub fn statement(
        &self,
        machine: &mut Machine<'_, '_>,
        request: &Request<'_>,
        refund: u64,
    ) -> FeeStatement {
        let (pricing, meter) = (&machine.rules.pricing, machine.worker.meter());
        FeeStatement {
            total_charge_gas_units: request
                .raw
                .max_gas_amount
                .saturating_sub(pricing.units_within(meter.balance())),
            execution_gas_units: pricing.units_covering(meter.execution_used()),
            io_gas_units: pricing.units_covering(meter.io_used()),
            storage_fee_octas: self.storage,
            storage_fee_refund_octas: refund,
        }
    }
}

fn size_of(write: &SlotWrite) -> WriteSize {
    WriteSize {
        key: write.key_size,
        before: write.prev_len,
        after: write.new_len,
    }
}

fn event_io(pricing: &Pricing, event: &ContractEvent) -> VmResult<u64> {
    let size = event
        .size()
        .map_err(|_| VmError::status(StatusCode::VALUE_SERIALIZATION_ERROR))?;
    Ok(pricing.io_per_event_byte.saturating_mul(size as u64))
}

fn charge_io(machine: &mut Machine<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    let Machine {
        worker,
        state,
        rules,
        observer,
        ..
    } = machine;
    let (pricing, meter) = (&rules.pricing, worker.meter());
    let cost = pricing.io_per_transaction_byte.saturating_mul(request.size);
    observer.see(|| Step::TransactionIo {
        cost: cost.min(meter.balance()),
    });
    meter.charge_io(cost)?;
    for event in state.events() {
        let cost = event_io(pricing, event)?;
        observer.see(|| Step::EventIo {
            event,
            cost: cost.min(meter.balance()),
        });
        meter.charge_io(cost)?;
    }
    let total = state
        .writes()
        .iter()
        .map(|write| pricing.write_io(size_of(write)))
        .fold(0, u64::saturating_add);
    if !observer.is_present()
        && meter.io_used().saturating_add(total) <= request.gas_limits(rules).max_io
    {
        return meter.charge_io(total);
    }
    // A transaction pays up to the write that breaks its limit, so now the order matters.
    state.sort_writes();
    state.writes().iter().try_for_each(|write| {
        let cost = pricing.write_io(size_of(write));
        observer.see(|| Step::WriteIo {
            key: state.key_of(write),
            kind: write.kind,
            cost: cost.min(meter.balance()),
        });
        meter.charge_io(cost)
    })
}
