//! Changes to one transaction.

use crate::{
    inspect::{FunctionPath, encode_argument, is_signer},
    text::counted,
};
use anyhow::{Context, Result};
use monomove::{
    StateView,
    ledger::{
        CheckedTransaction, EntryFunction, Multisig, MultisigTransactionPayload, Transaction,
        TransactionExecutable, TransactionPayload, TransactionPayloadInner,
    },
};

/// Changes to a user transaction. Its signatures count as they did before them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TransactionEdit {
    /// Another limit, in gas units.
    pub max_gas: Option<u64>,
    /// Other arguments, as people write them. They are numbered from 1, without the signers.
    pub arguments: Vec<(usize, String)>,
}

impl TransactionEdit {
    /// Whether nothing is changed.
    pub fn is_empty(&self) -> bool {
        self.max_gas.is_none() && self.arguments.is_empty()
    }

    /// The changed transaction. `state` has the function that it calls.
    pub fn apply(
        &self,
        original: &CheckedTransaction,
        state: &dyn StateView,
    ) -> Result<CheckedTransaction> {
        if self.is_empty() {
            return Ok(original.clone());
        }
        let signed = original.transaction().as_user();
        let mut signed = signed
            .context("only a user transaction has a gas limit and arguments")?
            .clone();
        signed.raw.max_gas_amount = self.max_gas.unwrap_or(signed.raw.max_gas_amount);
        if !self.arguments.is_empty() {
            let call = entry_function(&mut signed.raw.payload);
            self.replace_arguments(
                call.context("only the arguments of an entry function can be changed")?,
                state,
            )?;
        }
        let changed = Transaction::UserTransaction(signed);
        Ok(if original.is_valid() {
            CheckedTransaction::assume_valid(changed)
        } else {
            CheckedTransaction::assume_invalid(changed)
        })
    }

    fn replace_arguments(&self, call: &mut EntryFunction, state: &dyn StateView) -> Result<()> {
        let function = FunctionPath {
            module: call.module.clone(),
            name: call.function.clone(),
            type_args: call.ty_args.clone(),
        };
        let module = function.module_in(state)?;
        let handle = &module[function.definition_in(&module)?.handle];
        let parameters: Vec<_> = module[handle.parameters]
            .iter()
            .skip_while(|ty| is_signer(ty))
            .collect();
        let count = counted(parameters.len() as u64, "argument");
        for (number, text) in &self.arguments {
            let index = number.wrapping_sub(1);
            let (argument, ty) = call
                .args
                .get_mut(index)
                .zip(parameters.get(index))
                .with_context(|| {
                    format!("there is no argument {number}: {function} takes {count}, from 1")
                })?;
            *argument = encode_argument(text, &module, ty, &function.type_args)
                .with_context(|| format!("argument {number}"))?;
        }
        Ok(())
    }
}

fn entry_function(payload: &mut TransactionPayload) -> Option<&mut EntryFunction> {
    match payload {
        TransactionPayload::EntryFunction(call)
        | TransactionPayload::Payload(TransactionPayloadInner::V1 {
            executable: TransactionExecutable::EntryFunction(call),
            ..
        })
        | TransactionPayload::Multisig(Multisig {
            transaction_payload: Some(MultisigTransactionPayload::EntryFunction(call)),
            ..
        }) => Some(call),
        _ => None,
    }
}
