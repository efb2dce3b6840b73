//! From a VM error to what the chain records: a kept status, or the reason for a discard.

use monomove_bytecode::{Address, StatusCode, StatusType};
use monomove_ledger::{AbortInfo, AbortLocation, ExecutionStatus};
use monomove_vm_core::{Failure, Location, VmError, VmErrorKind, VmResult};

use crate::rules::Rules;

/// The failure that `error` reports. Errors that say nothing about the transaction (it must run again, or cannot
/// run here) are passed on.
pub(crate) fn failure_of(error: VmError) -> VmResult<Failure> {
    match error.into_kind() {
        VmErrorKind::Status(failure) => Ok(failure),
        other => Err(other.into()),
    }
}

/// Replaces a failure by a bare status code.
#[cold]
pub(super) fn recode(error: VmError, code: impl FnOnce(&Failure) -> StatusCode) -> VmError {
    match error.kind() {
        VmErrorKind::Status(failure) => VmError::status(code(failure)),
        _ => error,
    }
}

/// Fails with `code` unless `condition` holds.
pub(super) fn require(condition: bool, code: StatusCode) -> VmResult<()> {
    if condition {
        Ok(())
    } else {
        Err(VmError::status(code))
    }
}

/// The three forms in which a failure reaches the chain.
pub(super) enum Form {
    Abort(AbortLocation, u64),
    /// A runtime error at a known instruction.
    Located(AbortLocation, u16, u16),
    Bare,
}

impl Form {
    pub fn of(failure: &Failure) -> Self {
        let location = match &failure.location {
            Location::Undefined => return Self::Bare,
            Location::Script => AbortLocation::Script,
            Location::Module(module) => AbortLocation::Module(module.clone()),
        };
        match (failure.code, failure.sub_status, failure.offset) {
            (StatusCode::ABORTED, Some(code), _) => Self::Abort(location, code),
            (StatusCode::ABORTED, None, _) => Self::Bare,
            (code, _, Some((function, offset))) if code.status_type() == StatusType::Execution => {
                Self::Located(location, function, offset)
            }
            _ => Self::Bare,
        }
    }
}

/// The status of a transaction that fails so after its prologue, or `None` if it is discarded.
pub(super) fn kept_status(failure: &Failure, rules: &Rules) -> Option<ExecutionStatus> {
    let spec = &rules.spec.transaction.status;
    let miscellaneous = ExecutionStatus::MiscellaneousError(Some(failure.code));
    Some(match (failure.code, Form::of(failure)) {
        (_, Form::Abort(location, code)) => {
            let message = failure.message.as_ref().filter(|_| spec.abort_messages);
            let info = message.map(|text| AbortInfo {
                reason_name: String::new(),
                description: text.to_string(),
            });
            ExecutionStatus::MoveAbort {
                location,
                code,
                info,
            }
        }
        (StatusCode::OUT_OF_GAS, _) => ExecutionStatus::OutOfGas,
        (StatusCode::VM_MAX_VALUE_DEPTH_REACHED, _) if spec.value_depth_is_miscellaneous => {
            miscellaneous
        }
        (StatusCode::MEMORY_LIMIT_EXCEEDED, _) if spec.memory_limit_is_miscellaneous => {
            miscellaneous
        }
        (
            StatusCode::EXECUTION_LIMIT_REACHED
            | StatusCode::IO_LIMIT_REACHED
            | StatusCode::STORAGE_LIMIT_REACHED
            | StatusCode::TOO_MANY_DELAYED_FIELDS
            | StatusCode::UNABLE_TO_CAPTURE_DELAYED_FIELDS,
            _,
        ) => miscellaneous,
        (_, Form::Located(location, function, code_offset)) => ExecutionStatus::ExecutionFailure {
            location,
            function,
            code_offset,
        },
        (code, Form::Bare) => match code.status_type() {
            StatusType::Execution => ExecutionStatus::ExecutionFailure {
                location: AbortLocation::Script,
                function: 0,
                code_offset: 0,
            },
            StatusType::Verification | StatusType::Deserialization => miscellaneous,
            StatusType::InvariantViolation if spec.keeps_invariant_violations => miscellaneous,
            _ => return None,
        },
    })
}

/// Framework code that must not fail has failed.
pub(super) const UNEXPECTED: StatusCode = StatusCode::UNEXPECTED_ERROR_FROM_KNOWN_MOVE_FUNCTION;

fn is_in(location: &AbortLocation, name: &str) -> bool {
    matches!(location, AbortLocation::Module(module) if module.is(Address::ONE, name))
}

/// The bits of an abort code that count: a category byte, then a 16-bit reason.
const CATEGORY_AND_REASON: u64 = 0xff_ffff;

/// Why a transaction is discarded when its prologue fails.
pub(super) fn prologue_refusal(failure: &Failure) -> StatusCode {
    let Form::Abort(location, code) = Form::of(failure) else {
        return UNEXPECTED;
    };
    let category = (code & CATEGORY_AND_REASON) >> 16;
    let reason = code & 0xffff;
    let known = if is_in(&location, "transaction_validation") {
        VALIDATION_ABORTS
    } else if is_in(&location, "transaction_limits") {
        LIMIT_ABORTS
    } else {
        MULTISIG_ABORTS
    };
    known
        .iter()
        .find(|row| (row.0, row.1) == (category, reason))
        .map_or(UNEXPECTED, |row| row.2)
}

/// The error that follows from a failed success epilogue. Only a payer who spent the fee keeps the abort.
#[cold]
pub(super) fn epilogue_error(error: VmError) -> VmError {
    let spent_the_fee = |failure| match Form::of(failure) {
        Form::Abort(location, code) => {
            is_in(&location, "transaction_validation")
                && code & CATEGORY_AND_REASON == OUT_OF_RANGE << 16 | CANNOT_PAY
        }
        _ => false,
    };
    match error.kind() {
        VmErrorKind::Status(failure) if !spent_the_fee(failure) => VmError::status(UNEXPECTED),
        _ => error,
    }
}

// The categories of `std::error`.
const INVALID_ARGUMENT: u64 = 1;
const OUT_OF_RANGE: u64 = 2;
const INVALID_STATE: u64 = 3;
const PERMISSION_DENIED: u64 = 5;
const NOT_FOUND: u64 = 6;

const CANNOT_PAY: u64 = 1005;

/// Rows of category, reason and status.
type Aborts = &'static [(u64, u64, StatusCode)];

const VALIDATION_ABORTS: Aborts = &[
    (INVALID_ARGUMENT, 1001, StatusCode::INVALID_AUTH_KEY),
    (INVALID_ARGUMENT, 1002, StatusCode::SEQUENCE_NUMBER_TOO_OLD),
    (INVALID_ARGUMENT, 1003, StatusCode::SEQUENCE_NUMBER_TOO_NEW),
    (
        INVALID_ARGUMENT,
        1004,
        StatusCode::SENDING_ACCOUNT_DOES_NOT_EXIST,
    ),
    (
        INVALID_ARGUMENT,
        CANNOT_PAY,
        StatusCode::INSUFFICIENT_BALANCE_FOR_TRANSACTION_FEE,
    ),
    (INVALID_ARGUMENT, 1006, StatusCode::TRANSACTION_EXPIRED),
    (INVALID_ARGUMENT, 1007, StatusCode::BAD_CHAIN_ID),
    (OUT_OF_RANGE, 1008, StatusCode::SEQUENCE_NUMBER_TOO_BIG),
    (
        INVALID_ARGUMENT,
        1009,
        StatusCode::SECONDARY_KEYS_ADDRESSES_COUNT_MISMATCH,
    ),
    (
        INVALID_ARGUMENT,
        1010,
        StatusCode::GAS_PAYER_ACCOUNT_MISSING,
    ),
    (
        INVALID_STATE,
        1011,
        StatusCode::INSUFFICIENT_BALANCE_FOR_REQUIRED_DEPOSIT,
    ),
    (INVALID_ARGUMENT, 1012, StatusCode::NONCE_ALREADY_USED),
    (
        INVALID_ARGUMENT,
        1013,
        StatusCode::TRANSACTION_EXPIRATION_TOO_FAR_IN_FUTURE,
    ),
];

const LIMIT_ABORTS: Aborts = &[
    (NOT_FOUND, 1, StatusCode::STAKE_POOL_NOT_FOUND),
    (PERMISSION_DENIED, 2, StatusCode::NOT_STAKE_POOL_OWNER),
    (PERMISSION_DENIED, 3, StatusCode::NOT_DELEGATED_VOTER),
    (NOT_FOUND, 4, StatusCode::DELEGATION_POOL_NOT_FOUND),
    (PERMISSION_DENIED, 5, StatusCode::INSUFFICIENT_STAKE),
    (
        INVALID_ARGUMENT,
        7,
        StatusCode::INVALID_HIGH_TXN_LIMITS_MULTIPLIER,
    ),
    (INVALID_ARGUMENT, 8, StatusCode::MULTIPLIER_NOT_AVAILABLE),
    (
        PERMISSION_DENIED,
        9,
        StatusCode::STAKE_POOL_NOT_IN_VALIDATOR_SET,
    ),
];

const MULTISIG_ABORTS: Aborts = &[
    (INVALID_STATE, 2002, StatusCode::ACCOUNT_NOT_MULTISIG),
    (PERMISSION_DENIED, 2003, StatusCode::NOT_MULTISIG_OWNER),
    (NOT_FOUND, 2006, StatusCode::MULTISIG_TRANSACTION_NOT_FOUND),
    (
        INVALID_ARGUMENT,
        2008,
        StatusCode::MULTISIG_TRANSACTION_PAYLOAD_DOES_NOT_MATCH_HASH,
    ),
    (
        INVALID_ARGUMENT,
        2009,
        StatusCode::MULTISIG_TRANSACTION_INSUFFICIENT_APPROVALS,
    ),
    (
        INVALID_ARGUMENT,
        2010,
        StatusCode::MULTISIG_TRANSACTION_PAYLOAD_DOES_NOT_MATCH,
    ),
];
