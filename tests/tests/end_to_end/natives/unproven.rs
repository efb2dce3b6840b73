//! The natives of releases after the compared AptosVM. No VM gave these values: they are worked out
//! from the rules.

use super::trial::{Trial, executor};
use monomove::ledger::HashValue;
use monomove::{Error, ExecutorConfig, UnsupportedKind};

fn outcome(settings: &[&str], body: &str) -> Result<Vec<String>, Error> {
    let mut config = ExecutorConfig::default();
    config.allow_unproven = true;
    Trial::with_settings(settings, body).outcome(&mut executor(config))
}

/// How much more the natives of `body` cost in gas version 55 with these prices.
fn surcharge(prices: &[&str], body: &str) -> u64 {
    let gas = |settings: &[&str]| -> u64 {
        let lines = outcome(settings, body).unwrap();
        lines.last().unwrap()["gas ".len()..].parse().unwrap()
    };
    gas(&[&["gas 55"], prices].concat()) - gas(&["gas 54"])
}

#[test]
fn a_new_native_exists_where_it_has_a_price_and_is_unsupported_elsewhere() {
    for name in ["is_orderless_txn", "is_multisig_payload_txn"] {
        let body = format!("if transaction_context::{name}_internal() {{ abort(1) }}");
        let price = format!("price aptos_framework.transaction_context.{name}.base 7350");
        assert_eq!(outcome(&["gas 54", &price], &body).unwrap(), ["gas 7350"]);
        let Err(Error::Unsupported(refusal)) = outcome(&["gas 54"], &body) else {
            panic!("{name} ran without a price")
        };
        assert_eq!(refusal.kind, UnsupportedKind::Native);
        assert!(refusal.name.contains(name), "{refusal}");
    }
}

#[test]
fn on_an_unproven_state_no_absent_native_is_taken_for_missing() {
    let body = r#"pop(checksum::sum(x""))"#;
    assert_eq!(
        outcome(&["gas 54"], body).unwrap()[0],
        "fails MISSING_DEPENDENCY"
    );
    assert!(matches!(
        outcome(&["gas 55"], body),
        Err(Error::Unsupported(_))
    ));
}

#[test]
fn a_module_learns_its_address_and_the_hash_of_its_name() {
    let settings = [
        "gas 54",
        "price aptos_framework.init.get_caller_address_and_module_id.base 7350",
    ];
    let id = u128::from_le_bytes(*HashValue::sha3_256(b"probe").0.first_chunk().unwrap());
    assert_eq!(
        outcome(&settings, "probe::introduce()").unwrap()[..2],
        [
            format!("shows ModuleId {{ hash: {id} }}"),
            "shows @0xbeef".into()
        ]
    );
    assert_eq!(
        outcome(&settings, "init::caller() pop pop").unwrap(),
        [
            "aborts 0x10001 caller has no associated module (e.g. a script)",
            "gas 7350"
        ]
    );
}

#[test]
fn strings_pay_for_each_byte_that_is_validated() {
    let prices = [
        "price move_stdlib.string.index_of.per_byte 360",
        "price move_stdlib.string.is_char_boundary.per_byte 290",
    ];
    let body = r#"let text: vector<u8> = b"abcde" let pattern: vector<u8> = b"a"
        pop(string::internal_index_of(&text, &pattern)) pop(string::internal_is_char_boundary(&text, 0))"#;
    assert_eq!(surcharge(&prices, body), 5 * (360 + 290));
}

#[test]
fn serializing_and_deserializing_pay_for_the_size_of_the_value() {
    let prices = [
        "price misc.value_traversal.base 11010",
        "price misc.value_traversal.per_abs_val_unit 420",
    ];
    let body =
        "let value: vector<u64> = probe::numbers(3) pop(bcs::serialized_size<vector<u64>>(&value))
        pop(from_bcs::from_bytes<vector<u64>>(bcs::to_bytes<vector<u64>>(&value)))";
    assert_eq!(surcharge(&prices, body), 3 * (11_010 + 420 * (32 + 3 * 8)));
}

#[test]
fn function_values_can_be_barred_from_bcs() {
    const FUNCTIONS: &str = "vector<|u64|(u64) has copy + drop + store>";
    let serialize = |count, items| {
        let element = &FUNCTIONS["vector".len()..];
        format!(
            "let all: {FUNCTIONS} = vec_pack{element} {count}({items}) pop(bcs::to_bytes<{FUNCTIONS}>(&all))"
        )
    };
    let one = serialize(1, "pack_closure probe::double 0b0");
    assert_eq!(outcome(&[], &one).unwrap().len(), 1);
    assert_eq!(outcome(&["on 126"], &one).unwrap()[0], "aborts 0x1c5");
    assert_eq!(outcome(&["on 126"], &serialize(0, "")).unwrap().len(), 1);
}
