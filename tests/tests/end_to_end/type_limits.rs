//! Limits on types that differ between gas versions.

use crate::sandbox::run;
use monomove::bytecode::{Identifier, ModuleName};
use monomove::ledger::{AbortLocation, ExecutionStatus, TransactionStatus};
use monomove_sandbox::{APPS, Chain, Genesis, assembler, calls};

const MAX_DEPTH: usize = 12;

/// Packs a function whose one parameter has a type of this depth, and drops the result.
fn packing(gas_version: u64, depth: usize) -> TransactionStatus {
    let parameter = format!("{}u8{}", "vector<".repeat(depth - 1), ">".repeat(depth - 1));
    let source = format!(
        "module 0xcafe::packer {{ fun take(a: {parameter}) {{}} public entry fun go() {{ pack_closure take 0 pop }} }}"
    );
    let mut genesis = Genesis::default();
    genesis.gas.feature_version = gas_version;
    genesis.set_price("txn.max_ty_depth", MAX_DEPTH as u64);
    genesis.modules.push(assembler().module(&source).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 1);
    let call = chain.accounts[0].sign(calls::app("packer", "go", &[]));
    let block = chain.block(vec![call]);
    run(&mut chain, block)[0].status().clone()
}

#[test]
fn from_gas_version_53_a_packed_function_is_one_level_deeper_than_its_parameters() {
    let success = TransactionStatus::Keep(ExecutionStatus::Success);
    let location = AbortLocation::Module(ModuleName::new(APPS, Identifier::new_unchecked("packer")));
    let too_deep = ExecutionStatus::ExecutionFailure { location, function: 1, code_offset: 0 };
    assert_eq!(packing(52, MAX_DEPTH), success);
    for version in [53, 54] {
        assert_eq!(packing(version, MAX_DEPTH - 1), success);
        assert_eq!(packing(version, MAX_DEPTH), TransactionStatus::Keep(too_deep.clone()));
    }
}
