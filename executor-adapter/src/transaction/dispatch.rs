//! Running a transaction of any kind.

use monomove_bytecode::StatusCode;
use monomove_ledger::{
    AuxiliaryInfo, CheckedTransaction, FeeStatement, PersistedAuxiliaryInfo, Transaction,
    TransactionStatus, WriteSetPayload,
};
use monomove_natives::{TransactionIndex, UserTransaction};
use monomove_vm_core::{Limitation, VmError, VmErrorKind, VmResult};

use super::context::TransactionContext;
use super::observer::Step;
use super::request::Purpose;
use super::verdict::Verdict;
use super::{system, user, validator};
use crate::digest_key::DigestKey;
use crate::error::{Error, Unsupported, UnsupportedKind};
use crate::rules::Rules;

/// How a transaction ended. Its changes are in the state that it ran on.
pub(crate) struct Outcome {
    pub status: TransactionStatus,
    pub fee: FeeStatement,
    /// Whether it ran on the precise lowering.
    pub precise: bool,
}

/// Runs one transaction of a block. The index in a fatal error is left for the caller to fill in.
pub(crate) fn run(
    transaction: &CheckedTransaction,
    auxiliary: AuxiliaryInfo,
    digest_key: &DigestKey,
    context: &mut TransactionContext<'_, '_>,
) -> Result<Outcome, Error> {
    check_supported(transaction, context.rules)?;
    let index = match auxiliary.persisted() {
        PersistedAuxiliaryInfo::V1 { transaction_index } => {
            TransactionIndex::Block(transaction_index)
        }
        _ => auxiliary
            .transaction_index()
            .map_or(TransactionIndex::Unknown, TransactionIndex::Simulation),
    };
    context.introduce(transaction.user().map(|_| UserTransaction {
        transaction: transaction.clone(),
        index,
    }));
    context.observe(|| Step::Begin { transaction });
    let Verdict { status, fee, cause } = context
        .attempt(|context| dispatch(context, transaction, digest_key))
        .map_err(block_error)?;
    let meter = context.worker.meter();
    context.observer.see(|| {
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
        precise: context.is_precise(),
    })
}

fn dispatch(
    context: &mut TransactionContext<'_, '_>,
    checked: &CheckedTransaction,
    digest_key: &DigestKey,
) -> VmResult<Verdict> {
    if !checked.is_valid() {
        return Ok(Verdict::discard(StatusCode::INVALID_SIGNATURE));
    }
    if let Some((signed, facts)) = checked.user() {
        return user::run(context, signed, facts, Purpose::Real);
    }
    match checked.transaction() {
        Transaction::BlockMetadata(metadata) => system::begin_block(context, metadata)?,
        Transaction::BlockMetadataExt(metadata) => system::begin_extended_block(context, metadata)?,
        Transaction::BlockEpilogue(payload) => system::end_block(context, payload)?,
        Transaction::GenesisTransaction(write_set) => system::apply_write_set(context, write_set)?,
        Transaction::StateCheckpoint(_) => {}
        Transaction::ValidatorTransaction(transaction) => {
            if !validator::apply(context, transaction, digest_key)? {
                return Ok(Verdict::discard(StatusCode::ABORTED));
            }
        }
        _ => return Err(VmError::unsupported("a transaction of an unknown kind")),
    }
    Ok(Verdict::SUCCESS)
}

pub(super) fn check_supported(
    checked: &CheckedTransaction,
    rules: &Rules,
) -> Result<(), Unsupported> {
    match checked.transaction() {
        // These depend on no rules, and the first comes before there are any.
        Transaction::GenesisTransaction(WriteSetPayload::Direct(_))
        | Transaction::StateCheckpoint(_) => Ok(()),
        _ => rules.check_supported(),
    }
}

/// The error that ends a block. A failure that gets this far is a system transaction's.
#[cold]
pub(crate) fn block_error(error: VmError) -> Error {
    let text = error.to_string();
    match error.into_kind() {
        VmErrorKind::Status(failure) => Error::Fatal {
            index: 0,
            status: failure.code,
            message: failure.message.unwrap_or(text),
        },
        VmErrorKind::Unsupported(limitation) => {
            let kind = match limitation {
                Limitation::NativeSignature { .. } | Limitation::MissingNative { .. } => {
                    UnsupportedKind::Native
                }
                _ => UnsupportedKind::Behaviour,
            };
            Unsupported::new(kind, limitation.to_string()).into()
        }
        _ => Error::Internal(text),
    }
}
