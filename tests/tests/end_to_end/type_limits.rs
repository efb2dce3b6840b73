//! Limits on types, and types that are within them but unfold into billions of others.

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
    let location =
        AbortLocation::Module(ModuleName::new(APPS, Identifier::new_unchecked("packer")));
    let too_deep = ExecutionStatus::ExecutionFailure {
        location,
        function: 1,
        code_offset: 0,
    };
    assert_eq!(packing(52, MAX_DEPTH), success);
    for version in [53, 54] {
        assert_eq!(packing(version, MAX_DEPTH - 1), success);
        assert_eq!(
            packing(version, MAX_DEPTH),
            TransactionStatus::Keep(too_deep.clone())
        );
    }
}

#[test]
fn a_type_that_unfolds_without_end_shares_its_values_with_ordinary_transactions() {
    const LEVELS: usize = 40;
    let level = |at: usize| {
        format!(
            "struct U{}<T> has drop {{ a: vector<U{at}<L<T>>>, b: vector<U{at}<vector<T>>> }}\n",
            at + 1
        )
    };
    let source = format!(
        "module 0xcafe::wide {{
            struct L<T> has drop, store {{ a: T }} struct U0<T> has drop {{ a: T }} {}
            struct Count has key {{ inner: L<u64> }}
            public entry fun start(owner: &signer) {{ move_to<Count>(owner, pack Count(pack L<u64>(0))) }}
            public entry fun bump(owner: &signer, expected: u64) {{
                let count: &mut Count = borrow_global_mut<Count>(signer::address_of(owner))
                if neq(count.inner.a, expected) {{ abort(1) }}
                count.inner.a = add(expected, 1)
            }}
            public entry fun bump_widely(owner: &signer, expected: u64) {{
                vec_pack<U{LEVELS}<u8>> 0 pop bump(owner, expected)
            }}
        }}",
        (0..LEVELS).map(level).collect::<String>()
    );
    let mut genesis = Genesis::default();
    genesis.modules.push(assembler().module(&source).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 1);

    let mut transactions = vec![chain.accounts[0].sign(calls::app("wide", "start", &[]))];
    for (expected, name) in (0_u64..).zip([
        "bump",
        "bump_widely",
        "bump",
        "bump_widely",
        "bump_widely",
        "bump",
    ]) {
        transactions.push(chain.accounts[0].sign(calls::app("wide", name, &[expected])));
    }
    let block = chain.block(transactions);
    let outputs = run(&mut chain, block);
    assert_eq!(outputs.len(), 7);
    for output in outputs {
        assert_eq!(
            *output.status(),
            TransactionStatus::Keep(ExecutionStatus::Success)
        );
    }
}
