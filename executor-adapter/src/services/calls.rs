//! What a node asks of a VM beside blocks: view functions, simulation, and admission to the mempool.

use monomove_ledger::{
    CheckedTransaction, SignedTransaction, StateKey, StateValue, Transaction, TransactionOutput,
};

use crate::block::Executor;
use crate::error::{Error, StateError};
use crate::transaction::{self, Validity, ViewCall, ViewOutput};
use crate::view::{StateView, StorageUsage};

impl Executor {
    /// Calls a view function on `state`. Whatever it writes is dropped.
    ///
    /// # Errors
    /// Only if `state` fails or something is unsupported. The function's own failure is part of the output.
    pub fn view(&mut self, call: &ViewCall, state: &dyn StateView) -> Result<ViewOutput, Error> {
        let (output, ..) = self.run_once(state, |context| transaction::call_view(context, call))?;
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
        let (verdict, writes, events) = self.run_once(&Reseeded::new(state), |context| {
            transaction::simulate(context, &checked)
        })?;
        let gas_used = verdict.fee.total_charge_gas_units;
        Ok(TransactionOutput::new(
            writes,
            events,
            gas_used,
            verdict.status,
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
        let (validity, ..) =
            self.run_once(state, |context| transaction::validate(context, &checked))?;
        Ok(validity)
    }
}

/// A state whose block has a fresh random seed, so that a simulation cannot foretell a real draw.
struct Reseeded<'a> {
    state: &'a dyn StateView,
    key: StateKey,
    randomness: StateValue,
}

impl<'a> Reseeded<'a> {
    fn new(state: &'a dyn StateView) -> Self {
        Self {
            state,
            key: StateKey::framework_resource("randomness", "PerBlockRandomness"),
            randomness: StateValue::new(transaction::fresh_randomness().into(), None),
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
