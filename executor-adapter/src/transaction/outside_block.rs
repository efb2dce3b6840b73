//! Running outside a block: view functions, simulation, and admission to the mempool.

use std::hash::{BuildHasher, RandomState};

use monomove_bytecode::{Identifier, ModuleName, StatusCode, TypeTag};
use monomove_ledger::{
    CheckedTransaction, ExecutableRef, ExecutionStatus, HashValue, TransactionPayload,
};
use monomove_natives::{Phase, SessionId, TransactionIndex, UserTransaction};
use monomove_vm_core::{Session, VmResult};

use super::arguments::Arguments;
use super::context::TransactionContext;
use super::dispatch::{block_error, check_supported};
use super::encoding::Encoded;
use super::request::{Purpose, Request, check_signature_schemes, gate};
use super::status::{failure_of, kept_status, recode, require};
use super::verdict::Verdict;
use super::{admission, payload, user};
use crate::error::Error;
use crate::rules::Rules;
use crate::state::Checkpoint;

/// A call of a function marked `#[view]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ViewCall {
    /// The function's module.
    pub module: ModuleName,
    /// The function's name.
    pub function: Identifier,
    /// Its type arguments.
    pub type_args: Vec<TypeTag>,
    /// Its arguments, each as BCS.
    pub args: Vec<Vec<u8>>,
    /// The budget, in gas units.
    pub max_gas: u64,
}

impl ViewCall {
    /// A call with the budget that a node's API gives by default.
    pub fn new(
        module: ModuleName,
        function: Identifier,
        type_args: Vec<TypeTag>,
        args: Vec<Vec<u8>>,
    ) -> Self {
        Self {
            module,
            function,
            type_args,
            args,
            max_gas: 2_000_000,
        }
    }
}

/// What a view function gave.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ViewOutput {
    /// Each result as BCS.
    pub values: Result<Vec<Vec<u8>>, ViewFailure>,
    /// In gas units.
    pub gas_used: u64,
}

/// Why a view function gave no results.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct ViewFailure {
    /// The status code, which is `ABORTED` for an abort.
    pub code: StatusCode,
    /// For an abort: its place, its code, and what the module's error map says of it.
    pub abort: Option<ExecutionStatus>,
    /// An explanation for people. Its wording may change.
    pub message: String,
}

/// Whether a mempool should take a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validity {
    /// It can run now, or once its sender's earlier transactions have.
    Accepted,
    /// A block would discard it, for this reason.
    Rejected(StatusCode),
}

/// Calls a view function.
pub(crate) fn call_view(
    context: &mut TransactionContext<'_, '_>,
    call: &ViewCall,
) -> Result<ViewOutput, Error> {
    context.rules.check_supported()?;
    context.introduce(None);
    context
        .attempt(|context| view(context, call))
        .map_err(block_error)
}

/// Runs a user transaction without looking at its signatures.
pub(crate) fn simulate(
    context: &mut TransactionContext<'_, '_>,
    checked: &CheckedTransaction,
) -> Result<Verdict, Error> {
    let verdict = with_user(context, checked, |context| match checked.user() {
        Some((signed, facts)) => user::run(context, signed, facts, Purpose::Simulation),
        None => Ok(Verdict::discard(StatusCode::INVALID_SIGNATURE)),
    })?;
    if !verdict.status.is_kept() {
        context.state.roll_back(Checkpoint::START);
    }
    Ok(verdict)
}

/// Makes a mempool's checks on a user transaction.
pub(crate) fn validate(
    context: &mut TransactionContext<'_, '_>,
    checked: &CheckedTransaction,
) -> Result<Validity, Error> {
    with_user(context, checked, |context| {
        let Err(error) = admit(context, checked) else {
            return Ok(Validity::Accepted);
        };
        Ok(match failure_of(error)?.code {
            StatusCode::SEQUENCE_NUMBER_TOO_NEW => Validity::Accepted,
            code => Validity::Rejected(code),
        })
    })
}

/// The bytes of a `PerBlockRandomness` whose seed is new.
pub(crate) fn fresh_randomness() -> Vec<u8> {
    const EPOCH: u64 = 0;
    const ROUND: u64 = 0;
    let seed = HashValue::sha3_256(&RandomState::new().hash_one(()).to_le_bytes());
    let mut value = Encoded::default();
    value.word(EPOCH).word(ROUND).optional_bytes(Some(&seed.0));
    value.to_vec()
}

/// Runs `job` for a user transaction that has no place in a block.
fn with_user<'m, 'b, T>(
    context: &mut TransactionContext<'m, 'b>,
    transaction: &CheckedTransaction,
    job: impl FnMut(&mut TransactionContext<'m, 'b>) -> VmResult<T>,
) -> Result<T, Error> {
    check_supported(transaction, context.rules)?;
    context.introduce(Some(UserTransaction {
        transaction: transaction.clone(),
        index: TransactionIndex::Simulation(0),
    }));
    context.attempt(job).map_err(block_error)
}

fn admit(context: &mut TransactionContext<'_, '_>, checked: &CheckedTransaction) -> VmResult<()> {
    let rules = context.rules;
    let (signed, facts) = checked.user().ok_or(StatusCode::INVALID_SIGNATURE)?;
    check_signature_schemes(signed, facts, rules)?;
    if let Some(ExecutableRef::Script(script)) = signed.raw.payload.executable() {
        payload::check_script_arguments(script, rules)?;
    }
    if matches!(signed.raw.payload, TransactionPayload::EncryptedPayload(_)) {
        gate(rules.spec.transaction.gates.encrypted)?;
    }
    require(checked.is_valid(), StatusCode::INVALID_SIGNATURE)?;
    let request = Request::new(context, signed, facts, Purpose::Real)?;
    admission::prepare(context, &request)?;
    context.dry_run(request.session(Phase::Prologue), |session| {
        admission::admit(session, &request, rules).map(drop)
    })
}

fn view(context: &mut TransactionContext<'_, '_>, call: &ViewCall) -> VmResult<ViewOutput> {
    let rules = context.rules;
    let limits = rules.gas_limits(call.max_gas);
    context.worker.meter().start(limits);
    let values = match context.dry_run(SessionId::Void, |session| run_view(session, call, rules)) {
        Ok(values) => Ok(values),
        Err(error) => {
            let message = error.to_string();
            let failure = failure_of(error)?;
            let mut abort = kept_status(&failure, rules)
                .filter(|status| matches!(status, ExecutionStatus::MoveAbort { .. }));
            abort
                .iter_mut()
                .try_for_each(|status| context.explain_abort(status))?;
            Err(ViewFailure {
                code: failure.code,
                abort,
                message,
            })
        }
    };
    Ok(ViewOutput {
        values,
        gas_used: rules
            .spec
            .pricing
            .units_covering(limits.balance - context.worker.meter().balance()),
    })
}

fn run_view(
    session: &mut Session<'_, '_>,
    call: &ViewCall,
    rules: &Rules,
) -> VmResult<Vec<Vec<u8>>> {
    session.set_metered(true);
    let function = session.load_function_lazily(&call.module, &call.function, &call.type_args)?;
    let is_view = function
        .module()
        .metadata()
        .is_some_and(|metadata| metadata.is_view(&call.function));
    require(
        is_view && !function.results().is_empty(),
        StatusCode::INVALID_MAIN_FUNCTION_SIGNATURE,
    )
    .map_err(|error| {
        error.with_message(format!(
            "{function} is not a view function that returns values"
        ))
    })?;
    let arguments = Arguments::for_view(session, function, &call.args, rules).map_err(|error| {
        recode(error, |failure| failure.code)
            .with_message(format!("the arguments do not suit {function}"))
    })?;
    let results = arguments.call(session, function)?;
    results
        .into_iter()
        .map(|result| session.encode(result))
        .collect()
}
