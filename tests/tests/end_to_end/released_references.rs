//! References that the verifier has released and AptosVM still counts. Each ending was confirmed
//! on AptosVM.

use crate::sandbox::run;
use monomove::bytecode::StatusCode;
use monomove::ledger::{ExecutionStatus, TransactionStatus};
use monomove_sandbox::{Chain, Genesis, assembler, calls};

const NATIVES: &str = "
    module 0x1::mem { public native fun swap<T>(left: &mut T, right: &mut T) }
    module 0x1::vector {
        public native fun move_range<T>(
            from: &mut vector<T>, start: u64, count: u64, to: &mut vector<T>, position: u64
        )
    }";

#[test]
fn taking_a_value_apart_fails_exactly_where_a_reference_counts_towards_it() {
    let mut assembler = assembler();
    let mut genesis = Genesis::default();
    genesis.modules.extend(assembler.modules(NATIVES).unwrap());
    let module = assembler
        .module(include_str!("released_references.masm"))
        .unwrap();
    genesis.modules.push(module.clone());
    let entries = module
        .function_defs
        .iter()
        .filter(|function| function.is_entry);
    let names: Vec<_> = entries
        .map(|function| module.function_name(function).as_str())
        .collect();

    let mut chain = Chain::from_genesis(&genesis, 1);
    let call = |name| calls::entry(module.self_name().address, "released", name, vec![], vec![]);
    let transactions = names
        .iter()
        .map(|name| chain.accounts[0].sign(call(name)))
        .collect();
    let block = chain.block(transactions);
    let outputs = run(&mut chain, block);
    assert_eq!(outputs.len(), names.len());
    for (name, output) in names.iter().zip(outputs) {
        let ending = match output.status() {
            TransactionStatus::Keep(ExecutionStatus::Success) => "succeeds_",
            TransactionStatus::Keep(ExecutionStatus::MiscellaneousError(Some(
                StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR,
            ))) => "fails_",
            TransactionStatus::Keep(ExecutionStatus::MoveAbort { code: 0x6507, .. }) => "misses_",
            other => panic!("{name}: {other:?}"),
        };
        assert!(name.starts_with(ending), "{name}: {:?}", output.status());
    }
}
