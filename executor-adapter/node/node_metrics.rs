//! Feeds the node's own execution metrics for the blocks that MonoMove commits.

use crate::transactions::Transactions;
use aptos_block_executor::counters::{
    BLOCK_COMMITTED_TXNS, BLOCK_GAS, GasType, Mode, PARALLEL_EXECUTION_SECONDS,
    SPECULATIVE_ABORT_COUNT, TXN_GAS,
};
use aptos_metrics_core::HistogramVec;
use aptos_types::transaction::{TransactionOutput, TransactionStatus};
use aptos_vm::counters::{
    BLOCK_EXECUTOR_CONCURRENCY, BLOCK_EXECUTOR_EXECUTE_BLOCK_SECONDS, SYSTEM_TRANSACTIONS_EXECUTED,
    TXN_GAS_USAGE, USER_TRANSACTIONS_EXECUTED,
};
use monomove::{BlockStats, ledger::FeeStatement};
use std::time::Duration;

/// What the outputs do not say of a block that MonoMove ran.
pub(crate) struct BlockReport {
    pub(crate) fees: Vec<FeeStatement>,
    pub(crate) stats: BlockStats,
    pub(crate) time: Duration,
}

impl BlockReport {
    pub(crate) fn record(
        &self,
        transactions: &Transactions,
        outputs: &[TransactionOutput],
        threads: usize,
    ) {
        let mut kept = 0;
        let mut discarded = 0;
        let mut system = 0;
        let mut fees = Vec::with_capacity(outputs.len());
        let gas_usage = TXN_GAS_USAGE.local();
        for (index, (output, fee)) in outputs.iter().zip(&self.fees).enumerate() {
            let transaction = transactions.get_txns().get(index);
            let is_user = transaction
                .is_some_and(|it| it.borrow_into_inner().try_as_signed_user_txn().is_some());
            match output.status() {
                TransactionStatus::Retry => continue,
                _ if !is_user => system += 1,
                TransactionStatus::Discard(_) => discarded += 1,
                TransactionStatus::Keep(_) => {
                    kept += 1;
                    gas_usage.observe(output.gas_used() as f64);
                }
            }
            fees.push(*fee);
        }
        USER_TRANSACTIONS_EXECUTED
            .with_label_values(&["success"])
            .inc_by(kept);
        USER_TRANSACTIONS_EXECUTED
            .with_label_values(&["discarded"])
            .inc_by(discarded);
        SYSTEM_TRANSACTIONS_EXECUTED.inc_by(system);
        SPECULATIVE_ABORT_COUNT.inc_by(self.stats.executions.saturating_sub(fees.len() as u64));

        let seconds = self.time.as_secs_f64();
        BLOCK_EXECUTOR_EXECUTE_BLOCK_SECONDS.observe(seconds);
        BLOCK_EXECUTOR_CONCURRENCY.set(threads as i64);
        let mode = if self.stats.parallel_transactions > 0 {
            PARALLEL_EXECUTION_SECONDS.observe(seconds);
            Mode::PARALLEL
        } else {
            Mode::SEQUENTIAL
        };
        BLOCK_COMMITTED_TXNS
            .with_label_values(&[mode])
            .observe(fees.len() as f64);
        record_gas(&fees, mode, &TXN_GAS, &BLOCK_GAS);
    }
}

type FeePart = fn(&FeeStatement) -> u64;

const FEE_PARTS: [(&str, FeePart); 6] = [
    (GasType::TOTAL_GAS, |fee| fee.total_charge_gas_units),
    (GasType::EXECUTION_GAS, |fee| fee.execution_gas_units),
    (GasType::IO_GAS, |fee| fee.io_gas_units),
    (GasType::NON_STORAGE_GAS, |fee| {
        fee.execution_gas_units.saturating_add(fee.io_gas_units)
    }),
    (GasType::STORAGE_FEE, |fee| fee.storage_fee_octas),
    (GasType::STORAGE_FEE_REFUND, |fee| {
        fee.storage_fee_refund_octas
    }),
];

fn record_gas(fees: &[FeeStatement], mode: &str, each: &HistogramVec, whole: &HistogramVec) {
    for (label, part) in FEE_PARTS {
        // A local histogram spares each transaction the atomic operations. It is added when
        // dropped.
        let transactions = each.with_label_values(&[mode, label]).local();
        let mut sum = 0.0;
        for fee in fees {
            let amount = part(fee) as f64;
            transactions.observe(amount);
            sum += amount;
        }
        whole.with_label_values(&[mode, label]).observe(sum);
    }
}
