//! One Aptos transaction, from prologue to output.
//!
//! A user transaction is up to four sessions of the VM: the prologue, the payload, after a failure the creation of
//! the sender's account, and the epilogue. Each reads what those before it wrote. The changes stay in the
//! machine's state; this module decides which of them are kept and what they cost.

mod arguments;
mod encoding;
mod epilogue;
mod fees;
mod jwk_update;
mod listing;
mod machine;
mod multisig;
mod observer;
mod payload;
mod prologue;
mod request;
mod services;
mod status;
mod system;
mod user;

use monomove_bytecode::StatusCode;
use monomove_ledger::{
    AuxiliaryInfo, CheckedTransaction, ExecutionStatus, FeeStatement, HashValue,
    PersistedAuxiliaryInfo, Transaction, TransactionStatus, ValidatorTransaction, WriteSetPayload,
};
use monomove_natives::{TransactionIndex, UserTransaction};
use monomove_vm_core::{Limitation, VmError, VmErrorKind, VmResult};

use crate::rules::Rules;
use crate::{Error, Unsupported, UnsupportedKind};
pub use listing::LoweredInstruction;
pub(crate) use machine::Machine;
pub use observer::{Observer, Step};
use request::Purpose;
pub use services::{Validity, ViewCall, ViewFailure, ViewOutput};

/// How a transaction ended. Its changes are in the state that it ran on.
pub(crate) struct Outcome {
    pub status: TransactionStatus,
    pub fee: FeeStatement,
    /// Whether it ran on the precise lowering.
    pub precise: bool,
}

struct Verdict {
    status: TransactionStatus,
    fee: FeeStatement,
    /// The status code that led to `status`.
    cause: StatusCode,
}

impl Verdict {
    const SUCCESS: Self = Self {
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

    fn discard(cause: StatusCode) -> Self {
        Self {
            status: TransactionStatus::Discard(cause),
            cause,
            ..Self::SUCCESS
        }
    }
}

/// Runs one transaction of a block. The index in a fatal error is left for the caller to fill in.
pub(crate) fn run(
    transaction: &CheckedTransaction,
    auxiliary: AuxiliaryInfo,
    machine: &mut Machine<'_, '_>,
) -> Result<Outcome, Error> {
    check_supported(transaction, machine.rules)?;
    let index = match auxiliary.persisted() {
        PersistedAuxiliaryInfo::V1 { transaction_index } => {
            TransactionIndex::Block(transaction_index)
        }
        _ => auxiliary
            .transaction_index()
            .map_or(TransactionIndex::Unknown, TransactionIndex::Simulation),
    };
    machine.introduce(transaction.user().map(|_| UserTransaction {
        transaction: transaction.clone(),
        index,
    }));
    machine.observe(|| Step::Begin { transaction });
    let Verdict { status, fee, cause } = machine
        .attempt(|machine| dispatch(machine, transaction))
        .map_err(block_error)?;
    let meter = machine.worker.meter();
    machine.observer.see(|| {
        let (execution, io, peak_memory) =
            (meter.execution_used(), meter.io_used(), meter.peak_memory());
        Step::End {
            status: &status,
            cause,
            fee: &fee,
            execution,
            io,
            peak_memory,
        }
    });
    Ok(Outcome {
        status,
        fee,
        precise: machine.is_precise(),
    })
}

fn dispatch(machine: &mut Machine<'_, '_>, checked: &CheckedTransaction) -> VmResult<Verdict> {
    if !checked.is_valid() {
        return Ok(Verdict::discard(StatusCode::INVALID_SIGNATURE));
    }
    if let Some((signed, facts)) = checked.user() {
        return user::run(machine, signed, facts, Purpose::Real);
    }
    match checked.transaction() {
        Transaction::BlockMetadata(metadata) => system::begin_block(machine, metadata)?,
        Transaction::BlockMetadataExt(metadata) => system::begin_extended_block(machine, metadata)?,
        Transaction::BlockEpilogue(payload) => system::end_block(machine, payload)?,
        Transaction::GenesisTransaction(write_set) => system::apply_write_set(machine, write_set)?,
        Transaction::StateCheckpoint(_) => {}
        Transaction::ValidatorTransaction(
            whole @ ValidatorTransaction::ObservedJwkUpdate(update),
        ) => {
            return jwk_update::run(
                machine,
                update,
                HashValue::salted("ValidatorTransaction", &encoding::encode(whole)?),
            );
        }
        _ => return Err(VmError::unsupported("a transaction of an unknown kind")),
    }
    Ok(Verdict::SUCCESS)
}

fn check_supported(checked: &CheckedTransaction, rules: &Rules) -> Result<(), Unsupported> {
    let refuse = |name| Err(Unsupported::new(UnsupportedKind::Transaction, name));
    match checked.transaction() {
        // These depend on no rules, and the first comes before there are any.
        Transaction::GenesisTransaction(WriteSetPayload::Direct(_))
        | Transaction::StateCheckpoint(_) => Ok(()),
        Transaction::ValidatorTransaction(ValidatorTransaction::DkgResult(_)) => {
            refuse("DKG result")
        }
        Transaction::ValidatorTransaction(ValidatorTransaction::ChunkyDkgResult { .. }) => {
            refuse("chunky DKG result")
        }
        _ => rules.check_supported(),
    }
}

/// The error that ends a block. A failure that gets this far is a system transaction's.
#[cold]
fn block_error(error: VmError) -> Error {
    let text = error.to_string();
    match error.into_kind() {
        VmErrorKind::Status(failure) => Error::Fatal {
            index: 0,
            status: failure.code,
            message: failure.message.unwrap_or(text),
        },
        VmErrorKind::Unsupported(limitation) => {
            let kind = match limitation {
                Limitation::NativeSignature { .. } => UnsupportedKind::Native,
                _ => UnsupportedKind::Behaviour,
            };
            Unsupported::new(kind, limitation.to_string()).into()
        }
        _ => Error::Internal(text),
    }
}
