//! The rules of the cryptographic natives that ordinary traffic does not reach: limits, flags and older prices.

use crate::sandbox::run;
use monomove::ledger::config::Feature;
use monomove::ledger::{ExecutionStatus, TransactionStatus};
use monomove_sandbox::{Chain, Genesis, assembler, calls};

const DECLARATIONS: &str = "
    module 0x1::bn254_algebra { struct Fr { unused: bool } struct Fq12 { unused: bool } struct Gt { unused: bool } }
    module 0x1::crypto_algebra {
        public native fun one_internal<S>(): u64
        public native fun mul_internal<F>(a: u64, b: u64): u64
    }
    module 0x1::ed25519 { public native fun public_key_validate_internal(key: vector<u8>): bool }
    module 0x1::ristretto255_bulletproofs {
        struct Point has drop { handle: u64 }
        native fun verify_batch_range_proof_internal(
            commitments: vector<vector<u8>>, value_base: &Point, blinding_base: &Point, proof: vector<u8>, width: u64, tag: vector<u8>
        ): bool
        public fun check(commitments: vector<vector<u8>>, proof: vector<u8>, width: u64) {
            let base: Point = pack Point(ristretto255::point_identity_internal())
            if verify_batch_range_proof_internal(move commitments, &base, &base, move proof, width, x\"\") { abort(99) }
        }
    }
    module 0x1::ristretto255 {
        public native fun point_identity_internal(): u64
        public native fun point_clone_internal(point: u64): u64
    }";

/// Runs each body as a script, in one block, and gives its abort code (if any) and its gas.
fn outcomes<const N: usize>(mut genesis: Genesis, bodies: [&str; N]) -> [(Option<u64>, u64); N] {
    let mut assembler = assembler();
    genesis
        .modules
        .extend(assembler.modules(DECLARATIONS).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 1);
    let transactions = bodies.map(|body| {
        let script = assembler
            .script(&format!("script {{ fun main() {{ {body} }} }}"))
            .unwrap();
        chain.accounts[0].sign(calls::script(&script, vec![], vec![]))
    });
    let block = chain.block(transactions.into());
    let outputs = run(&mut chain, block);
    std::array::from_fn(|at| match outputs[at].status() {
        TransactionStatus::Keep(ExecutionStatus::Success) => (None, outputs[at].gas_used()),
        TransactionStatus::Keep(ExecutionStatus::MoveAbort { code, .. }) => {
            (Some(*code), outputs[at].gas_used())
        }
        other => panic!("{}: {other:?}", bodies[at]),
    })
}

fn aborts<const N: usize>(genesis: Genesis, bodies: [&str; N]) -> [Option<u64>; N] {
    outcomes(genesis, bodies).map(|(code, _)| code)
}

fn repeated(times: u64, call: &str) -> String {
    format!("let done: u64 = 0 while lt(done, {times}) {{ pop({call}) done = add(done, 1) }}")
}

fn without(feature: Feature) -> Genesis {
    let mut genesis = Genesis::default();
    genesis.features.disable(feature);
    genesis
}

#[test]
fn a_transaction_gets_ten_thousand_points_and_none_from_the_one_before() {
    let points = |count| repeated(count, "ristretto255::point_identity_internal()");
    let bodies = [
        &points(10_000),
        "pop(ristretto255::point_clone_internal(0))",
        &points(10_001),
    ];
    assert_eq!(
        aborts(Genesis::default(), bodies),
        [None, Some(0x0A_0001), Some(0x09_0004)]
    );
}

#[test]
fn a_transaction_gets_one_mebibyte_of_algebra_elements() {
    let elements = |count| repeated(count, "crypto_algebra::one_internal<bn254_algebra::Fq12>()");
    let fitting = (1 << 20) / 384;
    assert_eq!(
        aborts(
            Genesis::default(),
            [&elements(fitting + 1), &elements(fitting)]
        ),
        [Some(0x09_0003), None]
    );
}

#[test]
fn algebra_needs_an_enabled_curve_and_a_structure_with_the_operation() {
    let one = "pop(crypto_algebra::one_internal<bn254_algebra::Fr>())";
    let undefined = [
        "pop(crypto_algebra::one_internal<u8>())",
        "pop(crypto_algebra::mul_internal<bn254_algebra::Gt>(0, 0))",
    ];
    assert_eq!(aborts(Genesis::default(), undefined), [Some(0x0C_0001); 2]);
    assert_eq!(
        aborts(without(Feature::Bn254Structures), [one]),
        [Some(0x0C_0001)]
    );
    assert_eq!(aborts(without(Feature::Bls12381Structures), [one]), [None]);
}

#[test]
fn before_gas_version_50_the_one_of_bn254_has_the_price_of_bls12_381() {
    let gas = |version| {
        let mut genesis = Genesis::default();
        genesis.gas.feature_version = version;
        genesis.set_price(
            "aptos_framework.algebra.ark_bls12_381_fr_one",
            1_000_000_000,
        );
        genesis.set_price("aptos_framework.algebra.ark_bn254_fr_one", 0);
        outcomes(
            genesis,
            ["pop(crypto_algebra::one_internal<bn254_algebra::Fr>())"],
        )[0]
        .1
    };
    assert_eq!(gas(49) - gas(50), 1_000);
}

#[test]
fn a_short_ed25519_key_aborts_only_without_the_flag() {
    let body = ["if ed25519::public_key_validate_internal(x\"00\") { abort(99) }"];
    assert_eq!(aborts(Genesis::default(), body), [None]);
    assert_eq!(
        aborts(
            without(Feature::Ed25519PubkeyValidateReturnFalseWrongLength),
            body
        ),
        [Some(1)]
    );
}

#[test]
fn a_batch_of_range_proofs_is_checked_for_width_size_and_form_and_priced_by_both() {
    let check = |size: usize, proof_words: usize, width: u64| {
        let commitments = format!("x\"{}\" ", "00".repeat(32)).repeat(size);
        let proof = "00".repeat(32 * proof_words);
        format!(
            "ristretto255_bulletproofs::check({commitments} vec_pack<vector<u8>> {size}, x\"{proof}\", {width})"
        )
    };
    let mut genesis = Genesis::default();
    genesis.set_price(
        "aptos_framework.bulletproofs.verify.base_batch_2_bits_8",
        500_000_000,
    );
    let bodies = [
        &check(3, 0, 7),
        &check(3, 0, 8),
        &check(2, 0, 8),
        &check(2, 17, 8),
        &check(2, 17, 16),
    ];
    let outcomes = outcomes(genesis, bodies.map(String::as_str));
    assert_eq!(
        outcomes.map(|(code, _)| code),
        [
            Some(0x01_0003),
            Some(0x01_0004),
            Some(0x01_0001),
            None,
            None
        ]
    );
    assert_eq!(
        outcomes.map(|(_, gas)| gas > 500),
        [false, false, true, true, false]
    );
}
