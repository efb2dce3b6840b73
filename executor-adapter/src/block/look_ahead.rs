//! Brings transactions into the processor's cache while those before them run.

use monomove_ledger::{CheckedTransaction, EntryFunction, ExecutableRef};
use monomove_prefetch::prefetch;

const MOST_ARGUMENTS: usize = 8;

fn entry_function(transaction: &CheckedTransaction) -> Option<&EntryFunction> {
    let ExecutableRef::EntryFunction(call) = transaction.user()?.0.raw.payload.executable()? else {
        return None;
    };
    Some(call)
}

/// The nearer a transaction is, the deeper this goes into it, through pointers that earlier calls have brought in.
pub(super) fn look_ahead(upcoming: &[CheckedTransaction]) {
    if let Some(call) = upcoming.first().and_then(entry_function) {
        call.args
            .iter()
            .take(MOST_ARGUMENTS)
            .for_each(|argument| prefetch(argument.as_slice()));
    }
    if let Some((_, facts)) = upcoming.get(1).and_then(CheckedTransaction::user) {
        prefetch(facts);
    }
    if let Some(call) = upcoming.get(1).and_then(entry_function) {
        prefetch(call.module.name.as_str());
        prefetch(call.function.as_str());
        prefetch(call.args.as_slice());
    }
    if let Some(transaction) = upcoming.get(2) {
        prefetch(transaction.transaction());
    }
}
