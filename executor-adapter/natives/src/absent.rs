//! Which natives that the table lacks a newer AptosVM could have.

use monomove_bytecode::{Address, ModuleName};
use monomove_spec::Spec;
use monomove_vm_core::NativeTable;
use std::collections::BTreeSet;

/// Compilers turn calls of these into instructions.
const VECTOR_INSTRUCTIONS: [&str; 8] = [
    "empty",
    "length",
    "borrow",
    "borrow_mut",
    "push_back",
    "pop_back",
    "destroy_empty",
    "swap",
];

/// Whether a framework declares this native though AptosVM has none of its name.
pub fn is_absent_from_aptos(module: &ModuleName, name: &str) -> bool {
    module.is(Address::ONE, "vector") && VECTOR_INSTRUCTIONS.contains(&name)
}

/// Tells the table which calls of absent natives have no known outcome.
///
/// On a proven state they are those in the framework's modules of natives. One in another module
/// fails as it does on AptosVM. On a newer state, any could exist.
pub(crate) fn mark_unknown(table: &mut NativeTable, spec: &Spec) {
    let is_proven = spec.configs.findings().is_empty();
    let mut modules: BTreeSet<_> = table
        .names()
        .map(|(address, module, _)| (address, module.to_owned()))
        .collect();
    modules.insert((Address::ONE, "init".to_owned()));
    table.set_may_lack(move |module, name| {
        let is_framework = modules.contains(&(module.address, module.name.to_string()));
        (is_framework || !is_proven) && !is_absent_from_aptos(module, name)
    });
}
