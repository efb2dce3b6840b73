//! What a node asks of a VM beside blocks: view functions, simulation, and admission to the mempool.

use std::hash::{BuildHasher, RandomState};

use monomove_bytecode::{Identifier, ModuleName, StatusCode, TypeTag};
use monomove_ledger::config::Feature;
use monomove_ledger::{
    CheckedTransaction, ExecutableRef, ExecutionStatus, HashValue, SignedTransaction, StateKey,
    StateValue, Transaction, TransactionOutput, TransactionPayload,
};
use monomove_natives::{Phase, SessionId, TransactionIndex, UserTransaction};
use monomove_vm_core::{Session, VmResult};

use super::arguments::Arguments;
use super::encoding::Encoded;
use super::machine::Machine;
use super::request::{Purpose, Request, check_signature_schemes, gate};
use super::status::{failure_of, kept_status, recode, require};
use super::{Verdict, block_error, check_supported, payload, prologue, user};
use crate::rules::Rules;
use crate::state::Checkpoint;
use crate::{Error, Executor, StateError, StateView, StorageUsage};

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

impl Executor {
    /// Calls a view function on `state`. Whatever it writes is dropped.
    ///
    /// # Errors
    /// Only if `state` fails or something is unsupported. The function's own failure is part of the output.
    pub fn view(&mut self, call: &ViewCall, state: &dyn StateView) -> Result<ViewOutput, Error> {
        let (output, ..) = self.run_once(state, |machine| {
            machine.rules.check_supported()?;
            machine.introduce(None);
            machine
                .attempt(|machine| view(machine, call))
                .map_err(block_error)
        })?;
        Ok(output)
    }

    /// What `transaction` would do on `state`, if its signatures were good. They are not looked at, and a signer
    /// without an authenticator passes for any key. Randomness is drawn from a seed that is new for each call.
    ///
    /// # Errors
    /// Only if `state` fails or something is unsupported.
    pub fn simulate(
        &mut self,
        transaction: &SignedTransaction,
        state: &dyn StateView,
    ) -> Result<TransactionOutput, Error> {
        let checked =
            CheckedTransaction::assume_valid(Transaction::UserTransaction(transaction.clone()));
        let (Verdict { status, fee, .. }, writes, events) =
            self.run_once(&Reseeded::new(state), |machine| {
                let verdict = with_user(machine, &checked, |machine| match checked.user() {
                    Some((signed, facts)) => user::run(machine, signed, facts, Purpose::Simulation),
                    None => Ok(Verdict::discard(StatusCode::INVALID_SIGNATURE)),
                })?;
                if !verdict.status.is_kept() {
                    machine.state.roll_back(Checkpoint::START);
                }
                Ok(verdict)
            })?;
        Ok(TransactionOutput::new(
            writes,
            events,
            fee.total_charge_gas_units,
            status,
        ))
    }

    /// Checks the signatures of `transaction` and runs its prologue on `state`, as a mempool does.
    ///
    /// # Errors
    /// Only if `state` fails or something is unsupported.
    pub fn validate(
        &mut self,
        transaction: &SignedTransaction,
        state: &dyn StateView,
    ) -> Result<Validity, Error> {
        let checked = CheckedTransaction::check(Transaction::UserTransaction(transaction.clone()));
        let (validity, ..) = self.run_once(state, |machine| {
            with_user(machine, &checked, |machine| {
                let Err(error) = validate(machine, &checked) else {
                    return Ok(Validity::Accepted);
                };
                Ok(match failure_of(error)?.code {
                    StatusCode::SEQUENCE_NUMBER_TOO_NEW => Validity::Accepted,
                    code => Validity::Rejected(code),
                })
            })
        })?;
        Ok(validity)
    }
}

/// Runs `job` for a user transaction that has no place in a block.
fn with_user<'m, 'b, T>(
    machine: &mut Machine<'m, 'b>,
    transaction: &CheckedTransaction,
    job: impl FnMut(&mut Machine<'m, 'b>) -> VmResult<T>,
) -> Result<T, Error> {
    check_supported(transaction, machine.rules)?;
    machine.introduce(Some(UserTransaction {
        transaction: transaction.clone(),
        index: TransactionIndex::Simulation(0),
    }));
    machine.attempt(job).map_err(block_error)
}

fn validate(machine: &mut Machine<'_, '_>, checked: &CheckedTransaction) -> VmResult<()> {
    let (rules, (signed, facts)) = (
        machine.rules,
        checked.user().ok_or(StatusCode::INVALID_SIGNATURE)?,
    );
    check_signature_schemes(signed, facts, rules)?;
    if let Some(ExecutableRef::Script(script)) = signed.raw.payload.executable() {
        payload::check_script_arguments(script, rules)?;
    }
    if matches!(signed.raw.payload, TransactionPayload::EncryptedPayload(_)) {
        gate(rules, Feature::EncryptedTransactions)?;
    }
    require(checked.is_valid(), StatusCode::INVALID_SIGNATURE)?;
    let request = Request::new(machine, signed, facts, Purpose::Real)?;
    prologue::prepare(machine, &request)?;
    machine.dry_run(request.session(Phase::Prologue), |session| {
        prologue::admit(session, &request, rules).map(drop)
    })
}

fn view(machine: &mut Machine<'_, '_>, call: &ViewCall) -> VmResult<ViewOutput> {
    let rules = machine.rules;
    let limits = rules.gas_limits(call.max_gas);
    machine.worker.meter().start(limits);
    let values = match machine.dry_run(SessionId::Void, |session| call_view(session, call, rules)) {
        Ok(values) => Ok(values),
        Err(error) => {
            let (message, failure) = (error.to_string(), failure_of(error)?);
            let mut abort = kept_status(&failure, rules)
                .filter(|status| matches!(status, ExecutionStatus::MoveAbort { .. }));
            abort
                .iter_mut()
                .try_for_each(|status| machine.explain_abort(status))?;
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
            .pricing
            .units_covering(limits.balance - machine.worker.meter().balance()),
    })
}

fn call_view(
    session: &mut Session<'_, '_>,
    call: &ViewCall,
    rules: &Rules,
) -> VmResult<Vec<Vec<u8>>> {
    session.set_metered(true);
    let function = session.load_function(
        &call.module.address,
        &call.module.name,
        &call.function,
        &call.type_args,
    )?;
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

/// A state whose block has a fresh random seed, so that a simulation cannot foretell a real draw.
struct Reseeded<'a> {
    state: &'a dyn StateView,
    key: StateKey,
    randomness: StateValue,
}

impl<'a> Reseeded<'a> {
    fn new(state: &'a dyn StateView) -> Self {
        let seed = HashValue::sha3_256(&RandomState::new().hash_one(()).to_le_bytes());
        let (epoch, round, mut value) = (0, 0, Encoded::default());
        value.word(epoch).word(round).optional_bytes(Some(&seed.0));
        let key = StateKey::framework_resource("randomness", "PerBlockRandomness");
        Self {
            state,
            key,
            randomness: StateValue::new(value.to_vec().into(), None),
        }
    }
}

impl StateView for Reseeded<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        if *key == self.key {
            Ok(Some(self.randomness.clone()))
        } else {
            self.state.get(key)
        }
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        self.state.usage()
    }
}
