//! The status and the fee of a finished transaction.

use monomove_bytecode::StatusCode;
use monomove_ledger::{ExecutionStatus, FeeStatement, TransactionStatus};

/// How a transaction ended, before it is known how it ran.
pub(crate) struct Verdict {
    pub status: TransactionStatus,
    pub fee: FeeStatement,
    /// The status code that led to `status`.
    pub cause: StatusCode,
}

impl Verdict {
    pub const SUCCESS: Self = Self {
        status: TransactionStatus::Keep(ExecutionStatus::Success),
        fee: FeeStatement {
            total_charge_gas_units: 0,
            execution_gas_units: 0,
            io_gas_units: 0,
            storage_fee_octas: 0,
            storage_fee_refund_octas: 0,
        },
        cause: StatusCode::EXECUTED,
    };

    pub fn discard(cause: StatusCode) -> Self {
        Self {
            status: TransactionStatus::Discard(cause),
            cause,
            ..Self::SUCCESS
        }
    }
}
