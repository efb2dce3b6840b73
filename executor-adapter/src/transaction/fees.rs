//! What a transaction's writes and events may amount to, and what they cost.

use monomove_bytecode::StatusCode;
use monomove_ledger::{ContractEvent, FeeStatement, WriteKind};
use monomove_spec::{StorageBill, WriteSize};
use monomove_vm_core::{VmError, VmResult};

use super::context::TransactionContext;
use super::observer::Step;
use super::request::Request;
use super::status::require;

use crate::state::SlotWrite;

/// Fails if the changes so far are too many or too large.
pub(super) fn check_limits(context: &TransactionContext<'_, '_>) -> VmResult<()> {
    let limits = &context.rules.spec.storage.limits;
    let writes = context.state.writes();
    let stored = writes
        .iter()
        .filter(|write| write.kind != WriteKind::Deletion);
    let write_sizes = stored.map(|write| write.key_size + write.new_len);
    let event_sizes = context
        .state
        .events()
        .iter()
        .map(|event| event.data().len() as u64);
    let fits = writes.len() as u64 <= limits.writes
        && within(write_sizes, limits.write_bytes, limits.total_write_bytes)
        && within(event_sizes, limits.event_bytes, limits.total_event_bytes);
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
    /// In octas.
    storage: u64,
}

impl Fees {
    /// Charges I/O gas and storage fees for all changes so far. Returns the refund for deleted slots,
    /// in octas.
    pub fn charge_changes(
        &mut self,
        context: &mut TransactionContext<'_, '_>,
        request: &Request<'_>,
    ) -> VmResult<u64> {
        charge_io(context, request)?;
        let rules = context.rules;
        let price = request.raw.gas_unit_price;
        if price == 0 || !rules.spec.storage.has_fees {
            return Ok(0);
        }
        let bill = bill_changes(context, request)?;
        let gas = rules.spec.pricing.fee_as_gas(bill.fee, price);
        let paid = context.worker.meter().charge_storage(gas);
        if paid.is_ok() || rules.spec.vm.itemizes_unpaid_charge {
            self.storage = self.storage.saturating_add(bill.fee);
        }
        paid?;
        require(
            self.storage <= request.ceilings(rules).storage_fee,
            StatusCode::STORAGE_LIMIT_REACHED,
        )?;
        Ok(if rules.spec.transaction.refunds_deletions {
            bill.refund
        } else {
            0
        })
    }

    /// What the transaction has spent so far.
    pub fn statement(
        &self,
        context: &mut TransactionContext<'_, '_>,
        request: &Request<'_>,
        refund: u64,
    ) -> FeeStatement {
        let spec = &context.rules.spec;
        let meter = context.worker.meter();
        let left_out = if spec.vm.itemizes_unpaid_charge {
            Default::default()
        } else {
            meter.unpaid()
        };
        let units_left = spec.pricing.units_within(meter.balance());
        FeeStatement {
            total_charge_gas_units: request.raw.max_gas_amount.saturating_sub(units_left),
            execution_gas_units: spec
                .pricing
                .units_covering(meter.execution_used() - left_out.execution),
            io_gas_units: spec.pricing.units_covering(meter.io_used() - left_out.io),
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

fn event_size(event: &ContractEvent) -> VmResult<u64> {
    match event.size() {
        Ok(size) => Ok(size as u64),
        Err(_) => Err(VmError::status(StatusCode::VALUE_SERIALIZATION_ERROR)),
    }
}

/// Prices the writes, the events and the transaction itself, and sets the deposits of the slots.
fn bill_changes(
    context: &mut TransactionContext<'_, '_>,
    request: &Request<'_>,
) -> VmResult<StorageBill> {
    let TransactionContext {
        state,
        rules,
        observer,
        ..
    } = context;
    let space = &rules.spec.storage.space;
    let mut bill = StorageBill::default();
    for at in 0..state.writes().len() {
        let write = &mut state.writes_mut()[at];
        let kind = write.kind;
        let item = space.bill_write(kind, size_of(write), &mut write.metadata);
        bill = bill + item;
        observer.see(|| Step::StorageFee {
            key: state.key_of(&state.writes()[at]),
            kind,
            fee: item.fee,
            refund: item.refund,
        });
    }
    if space.bills_data() {
        let bytes = state
            .events()
            .iter()
            .map(event_size)
            .sum::<VmResult<u64>>()?;
        let for_events = space.events_fee(bytes);
        let transaction = space.transaction_fee(request.size);
        bill.fee = bill
            .fee
            .saturating_add(for_events)
            .saturating_add(transaction);
        let events = space.full_events_fee(bytes);
        observer.see(|| Step::DataFee {
            events,
            waived: events - for_events,
            transaction,
        });
    }
    Ok(bill)
}

fn charge_io(context: &mut TransactionContext<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    let TransactionContext {
        worker,
        state,
        rules,
        observer,
        ..
    } = context;
    let pricing = &rules.spec.storage.io;
    let meter = worker.meter();
    let cost = pricing.per_transaction_byte.saturating_mul(request.size);
    observer.see(|| Step::TransactionIo {
        cost: cost.min(meter.balance()),
    });
    meter.charge_io(cost)?;
    for event in state.events() {
        let cost = pricing.per_event_byte.saturating_mul(event_size(event)?);
        observer.see(|| Step::EventIo {
            event,
            cost: cost.min(meter.balance()),
        });
        meter.charge_io(cost)?;
    }
    let total = state
        .writes()
        .iter()
        .map(|write| pricing.write(write.kind, size_of(write)))
        .fold(0, u64::saturating_add);
    if !observer.is_present() && meter.io_used().saturating_add(total) <= request.ceilings(rules).io
    {
        return meter.charge_io(total);
    }
    // A transaction pays up to the write that breaks its limit, so now the order matters.
    state.sort_writes();
    state.writes().iter().try_for_each(|write| {
        let cost = pricing.write(write.kind, size_of(write));
        observer.see(|| Step::WriteIo {
            key: state.key_of(write),
            kind: write.kind,
            cost: cost.min(meter.balance()),
        });
        meter.charge_io(cost)
    })
}
