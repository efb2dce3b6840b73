//! Publishing and upgrading modules, and what later transactions see of it.

use crate::developer::Outcome::{self, Aborted, Done, Refused};
use crate::developer::{Developer, call, m};
use monomove::Error;
use monomove::bytecode::StatusCode::*;
use monomove::ledger::config::{ChainId, OnChainConfig};
use monomove::ledger::{
    AbortLocation, ExecutionStatus, StateValue, TransactionPayload, TransactionStatus, encode,
};
use monomove_sandbox::{APPS, Genesis, calls};

fn raw_publication(names: &[&str], code: &[Vec<u8>]) -> TransactionPayload {
    let arguments = vec![encode(names).unwrap(), encode(code).unwrap()];
    calls::entry(
        monomove::bytecode::Address::ONE,
        "code",
        "publish",
        vec![],
        arguments,
    )
}

#[test]
fn later_transactions_of_a_block_run_the_new_code() {
    let mut developer = Developer::new();
    let callee = |answer: u64| m(&format!("public fun answer(): u64 {{ {answer} }}"));
    let first = developer.publication(
        &(callee(1) + "module 0xcafe::user { entry fun tell() { abort(m::answer) } }"),
    );
    let second = developer.publication(&callee(2));
    let tell = call("user", "tell");
    let script = developer.script("fun main() { abort(m::answer) }");
    let outcomes = developer.block(vec![
        tell.clone(),
        first,
        tell.clone(),
        script.clone(),
        second,
        tell.clone(),
        script,
    ]);
    assert_eq!(
        outcomes,
        [
            Refused(LINKER_ERROR),
            Done,
            Aborted(1),
            Aborted(1),
            Done,
            Aborted(2),
            Aborted(2)
        ]
    );
    assert_eq!(developer.send(tell), Aborted(2));
}

#[test]
fn an_initializer_runs_once_in_the_order_of_the_bundle() {
    let mut developer = Developer::new();
    let source = "
        module 0xcafe::z {
            struct Log has key { digits: u64 }
            fun init_module(owner: &signer) { move_to<Log>(owner, pack Log(1)) }
            public fun note(n: u64) { let log: &mut Log = borrow_global_mut<Log>(@0xcafe)  log.digits = add(mul(log.digits, 10), n) }
            entry fun tell() { abort(*borrow_field Log.digits(borrow_global<Log>(@0xcafe))) }
        }
        module 0xcafe::a { fun init_module(owner: signer) { z::note(2) } }";
    for _ in 0..2 {
        assert_eq!(developer.publish(source), Done);
        assert_eq!(developer.send(call("z", "tell")), Aborted(12));
    }
}

#[test]
fn a_failed_initializer_leaves_no_code_behind() {
    let mut developer = Developer::new();
    assert_eq!(
        developer.publish(&m(
            "public fun answer(): u64 { 1 } entry fun tell() { abort(answer) }"
        )),
        Done
    );
    let upgrade = m("public fun answer(): u64 { 2 } entry fun tell() { abort(answer) }");
    let failing = developer.publication(
        &(upgrade + "module 0xcafe::n { fun init_module(s: &signer) { abort(m::answer) } }"),
    );
    assert_eq!(
        developer.block(vec![call("m", "tell"), failing, call("m", "tell")]),
        [Aborted(1), Aborted(2), Aborted(1)]
    );
    assert!(!developer.has_module("n"));
}

#[test]
fn stored_values_outlive_an_enum_gaining_a_variant() {
    let mut developer = Developer::new();
    let version = |variants: &str, items: &str| {
        m(&format!(
            "enum E has copy, drop, store {{ Small {{ n: u8 }}, {variants} }}
             struct R has key {{ all: vector<E>, after: u64 }}
             fun init_module(owner: &signer) {{ move_to<R>(owner, pack R(vec_pack<E> 1(pack E::Small(3u8)), 7)) }}
             entry fun tell() {{ let r: &R = borrow_global<R>(@0xcafe)  abort(add(mul(r.after, 10), vec_len<E>(&r.all))) }}
             {items}"
        ))
    };
    let grow = "entry fun grow() { let r: &mut R = borrow_global_mut<R>(@0xcafe)  vec_push<E>(&mut r.all, pack E::Big(5u256)) }";
    let old = developer.publication(&version("", ""));
    let new = developer.publication(&version("Big { n: u256 }", grow));
    let outcomes = developer.block(vec![
        old,
        call("m", "tell"),
        new,
        call("m", "grow"),
        call("m", "tell"),
    ]);
    assert_eq!(outcomes, [Done, Aborted(71), Done, Done, Aborted(72)]);
}

/// In one transaction, runs `payload` in the `old` version of `m`, upgrades it to `new`, and calls `m::step` from a
/// new module's initializer. A second transaction calls `m::tell`.
pub(super) fn upgrade_midway(old: &str, payload: &str, new: &str) -> Result<Vec<Outcome>, Error> {
    let upgrade = format!(
        "entry fun upgrade(owner: &signer, names: vector<string::String>, modules: vector<vector<u8>>) {{
             {payload}  code::publish(owner, move names, move modules)
         }}"
    );
    let mut developer = Developer::new();
    assert_eq!(developer.publish(&m(&format!("{old} {upgrade}"))), Done);
    let bundle = m(&format!("{new} {upgrade}"))
        + "module 0xcafe::n { fun init_module(s: &signer) { m::step } }";
    let TransactionPayload::EntryFunction(publication) = developer.publication(&bundle) else {
        unreachable!()
    };
    developer.execute(vec![
        calls::entry(APPS, "m", "upgrade", vec![], publication.args),
        call("m", "tell"),
    ])
}

const OLD_ENUM: &str = "enum E has drop, store { Small { n: u8 } }";
const NEW_ENUM: &str = "enum E has drop, store { Small { n: u8 }, Big { n: u256 }, Bare }";

#[test]
fn a_resource_that_the_payload_touched_is_written_in_its_old_layout() {
    let common = "struct R has drop, key { e: E }
        fun init_module(owner: &signer) { move_to<R>(owner, pack R(pack E::Small(3u8))) }
        entry fun tell() {
            let bytes: vector<u8> = bcs::to_bytes<R>(borrow_global<R>(@0xcafe))
            vec_push<u8>(&mut bytes, 9u8)
            abort(cast_u64(*vec_borrow<u8>(&bytes, 1)))
        }";
    for (payload, value, expected) in [
        ("exists<R>(@0xcafe) pop", "Small(4u8)", [Done, Aborted(4)]),
        (
            "exists<R>(@0xcafe) pop",
            "Big(5u256)",
            [Refused(VALUE_SERIALIZATION_ERROR), Aborted(3)],
        ),
        ("", "Big(5u256)", [Done, Aborted(5)]),
        ("exists<R>(@0xcafe) pop", "Bare", [Done, Aborted(9)]),
    ] {
        let step = format!(
            "public fun step() {{ *borrow_global_mut<R>(@0xcafe) = pack R(pack E::{value}) }}"
        );
        let outcomes = upgrade_midway(
            &format!("{OLD_ENUM} {common}"),
            payload,
            &format!("{NEW_ENUM} {common} {step}"),
        );
        assert_eq!(outcomes.unwrap(), expected, "{payload}, then {value}");
    }
}

#[test]
fn a_table_keeps_the_layouts_of_its_first_use() {
    let old_enum = "enum E has copy, drop, store { Small { n: u8 } }";
    let new_enum = "enum E has copy, drop, store { Small { n: u8 }, Bare, Big { n: u256 } }";
    let common = "struct R has key { items: table::Table<E, E> }
        fun init_module(owner: &signer) { move_to<R>(owner, pack R(table::new<E, E>)) }
        fun put(key: E, item: E) {
            table::insert<E, E>(borrow_field_mut R.items(borrow_global_mut<R>(@0xcafe)), key, item)
        }
        entry fun tell() {}";
    let fails_in_native =
        Outcome::Other(TransactionStatus::Keep(ExecutionStatus::ExecutionFailure {
            location: AbortLocation::Module("0x1::table".parse().unwrap()),
            function: 1,
            code_offset: 0,
        }));
    let fails_at_the_end =
        Outcome::Other(TransactionStatus::Keep(ExecutionStatus::ExecutionFailure {
            location: AbortLocation::Script,
            function: 0,
            code_offset: 0,
        }));
    let used = "put(pack E::Small(0u8), pack E::Small(0u8))";
    for (payload, key, item, expected) in [
        (used, "Small(1u8)", "Small(1u8)", Done),
        (used, "Bare", "Bare", Done),
        (used, "Big(1u256)", "Small(1u8)", fails_in_native),
        (used, "Small(1u8)", "Big(1u256)", fails_at_the_end),
        ("exists<R>(@0xcafe) pop", "Big(1u256)", "Big(1u256)", Done),
    ] {
        let step = format!("public fun step() {{ put(pack E::{key}, pack E::{item}) }}");
        let old = format!("{old_enum} {common}");
        let new = format!("{new_enum} {common} {step}");
        let outcomes = upgrade_midway(&old, payload, &new).unwrap();
        assert_eq!(outcomes, [expected, Done], "{payload}, then {key}: {item}");
    }
}

#[test]
fn a_type_from_a_failed_publication_is_forgotten() {
    let mut developer = Developer::new();
    let mut version = |declaration: &str, initializer: &str| {
        let items = format!(
            "{declaration} entry fun id<T: copy>() {{}} fun init_module(s: &signer) {{ {initializer} }}"
        );
        developer.publication(&m(&items))
    };
    let failing = version(
        "struct S has copy, key { n: u8 }",
        "id<S> move_to<S>(s, pack S(1u8)) abort(1)",
    );
    let first = version(
        "struct S has key { a: u64, b: u64 }",
        "move_to<S>(s, pack S(1, 2))",
    );
    let second = version("struct S has copy, key { a: u64, b: u64 }", "");
    let id = calls::entry(
        APPS,
        "m",
        "id",
        vec!["0xcafe::m::S".parse().unwrap()],
        vec![],
    );
    let outcomes = developer.block(vec![failing, id.clone(), first, id.clone(), second, id]);
    assert_eq!(
        outcomes,
        [
            Aborted(1),
            Refused(LINKER_ERROR),
            Done,
            Refused(CONSTRAINT_NOT_SATISFIED),
            Done,
            Done
        ]
    );
}

#[test]
fn the_framework_may_declare_natives_but_not_as_entries() {
    let mut developer = Developer::new();
    developer.chain.developer = developer.chain.root.clone();
    let source = "module 0x1::extra { native fun absent() entry fun f() { absent } }";
    assert_eq!(
        developer.publish(&source.replace("native", "entry native")),
        Refused(USER_DEFINED_NATIVE_NOT_ALLOWED)
    );
    assert_eq!(developer.publish(source), Done);
    let call = calls::entry(
        monomove::bytecode::Address::ONE,
        "extra",
        "f",
        vec![],
        vec![],
    );
    assert_eq!(developer.send(call), Refused(MISSING_DEPENDENCY));
}

#[test]
fn each_fault_has_its_code() {
    let emits = "fun f() { event::emit<S>(pack S(1u8)) }";
    let mut developer = Developer::new();
    for (source, code) in [
        (
            "module 0xbeef::m {}".into(),
            MODULE_ADDRESS_DOES_NOT_MATCH_SENDER,
        ),
        (m("native fun f()"), USER_DEFINED_NATIVE_NOT_ALLOWED),
        (
            m("friend 0xcafe::counter"),
            FRIEND_NOT_FOUND_IN_MODULE_BUNDLE,
        ),
        (m("fun f() { pop }"), NEGATIVE_STACK_SIZE_WITHIN_BLOCK),
        (
            m("fun f() { create_signer::create_signer(@0x1) pop }"),
            LOOKUP_FAILED,
        ),
        (
            m("public fun init_module(s: &signer) {}"),
            INVALID_INIT_MODULE,
        ),
        (m("fun init_module(s: &mut signer) {}"), INVALID_INIT_MODULE),
        (m("fun init_module<T>(s: &signer) {}"), INVALID_INIT_MODULE),
        (m(r#"metadata "other" x"""#), CONSTRAINT_NOT_SATISFIED),
        (
            m(r#"metadata "aptos::metadata_v1" x"ff""#),
            CONSTRAINT_NOT_SATISFIED,
        ),
        (m("#[view] fun f() {}"), CONSTRAINT_NOT_SATISFIED),
        (
            m("#[randomness] public entry fun f() {}"),
            CONSTRAINT_NOT_SATISFIED,
        ),
        (
            m("#[resource_group(global)] struct G has drop { b: bool }"),
            CONSTRAINT_NOT_SATISFIED,
        ),
        (
            m("#[resource_group_member(0x1::coin::Wallet)] struct S { n: u8 }"),
            CONSTRAINT_NOT_SATISFIED,
        ),
        (
            m("#[resource_group_member(0x1::coin::Coin)] struct S has key { n: u8 }"),
            CONSTRAINT_NOT_SATISFIED,
        ),
        (
            m("#[resource_group_member(0xcafe::absent::G)] struct S has key { n: u8 }"),
            LINKER_ERROR,
        ),
        (
            m(&format!("struct S has drop, store {{ n: u8 }} {emits}")),
            EVENT_METADATA_VALIDATION_ERROR,
        ),
        (
            m("#[event, event] struct S has drop, store { n: u8 }"),
            EVENT_METADATA_VALIDATION_ERROR,
        ),
        (
            m(&format!(
                "fun f(v: vector<vector<vector<vector<u8>>>>) {{ {} }}",
                "vec_len<vector<vector<vector<vector<vector<vector<u8>>>>>>> ".repeat(500)
            )),
            PROGRAM_TOO_COMPLEX,
        ),
    ] {
        assert_eq!(developer.publish(&source), Refused(code), "{source}");
    }
    assert!(!developer.has_module("m"));
    assert_eq!(
        developer.publish(&m(&format!(
            "#[event] struct S has drop, store {{ n: u8 }} {emits}"
        ))),
        Done
    );
}

#[test]
fn the_first_check_that_fails_decides() {
    let mut developer = Developer::new();
    let mut faults = vec![
        ("friend 0xcafe::counter", FRIEND_NOT_FOUND_IN_MODULE_BUNDLE),
        ("native fun a()", USER_DEFINED_NATIVE_NOT_ALLOWED),
        ("#[view] fun b() {}", CONSTRAINT_NOT_SATISFIED),
        (
            "fun c() { event::emit<u8>(1u8) }",
            EVENT_METADATA_VALIDATION_ERROR,
        ),
        ("fun d() { pop }", NEGATIVE_STACK_SIZE_WITHIN_BLOCK),
        ("fun init_module() {}", INVALID_INIT_MODULE),
    ];
    while let Some(&(_, code)) = faults.first() {
        let items: Vec<_> = faults.iter().map(|(item, _)| *item).collect();
        assert_eq!(developer.publish(&m(&items.join(" "))), Refused(code));
        faults.remove(0);
    }
}

#[test]
fn a_bundle_must_match_its_list_of_names() {
    let mut developer = Developer::new();
    let code = developer.modules(&m(""))[0].serialize().unwrap();
    for (names, copies) in [(&["n"][..], 1), (&["m", "n"], 1), (&["m", "m"], 2)] {
        assert_eq!(
            developer.send(raw_publication(names, &vec![code.clone(); copies])),
            Refused(CONSTRAINT_NOT_SATISFIED)
        );
    }
    assert_eq!(
        developer.send(raw_publication(&["m"], &[code[1..].to_vec()])),
        Refused(CODE_DESERIALIZATION_ERROR)
    );
}

#[test]
fn a_broken_module_is_reported_differently_when_an_earlier_one_uses_it() {
    let mut developer = Developer::new();
    let broken = m("public fun f() { pop }");
    let with_user = |name: &str| format!("{broken} module 0xcafe::{name} {{ fun g() {{ m::f }} }}");
    assert_eq!(
        developer.publish(&with_user("z")),
        Refused(NEGATIVE_STACK_SIZE_WITHIN_BLOCK)
    );
    assert_eq!(
        developer.publish(&with_user("a")),
        Refused(UNEXPECTED_VERIFIER_ERROR)
    );
}

#[test]
fn modules_link_against_the_chain_and_may_form_cycles() {
    let mut developer = Developer::new();
    let pair = developer
        .modules(&(m("public fun f() { n::g }") + "module 0xcafe::n { public fun g() { m::f } }"));
    assert_eq!(
        developer.send(calls::publish(&pair[..1])),
        Refused(LINKER_ERROR)
    );
    assert_eq!(developer.send(calls::publish(&pair)), Done);
    developer.modules("module 0xcafe::n { public fun g(n: u8) {} }");
    assert_eq!(
        developer.publish(&m("public fun f() { n::g(1u8) }")),
        Refused(TYPE_MISMATCH)
    );
}

#[test]
fn an_upgrade_keeps_what_others_rely_on() {
    let parts = [
        "public fun f() {}",
        "#[event] struct E has drop, store { n: u8 }",
        "#[resource_group(address)] struct G { b: bool }",
        "#[resource_group_member(0xcafe::m::G)] struct In has key { n: u8 }",
        "struct Out has key { n: u8 }",
    ]
    .join(" ");
    let mut developer = Developer::new();
    assert_eq!(developer.publish(&m(&parts)), Done);
    for (old, new, expected) in [
        (
            "public fun",
            "fun",
            Refused(BACKWARD_INCOMPATIBLE_MODULE_UPDATE),
        ),
        ("#[event]", "", Refused(EVENT_METADATA_VALIDATION_ERROR)),
        ("(address)", "(module_)", Refused(CONSTRAINT_NOT_SATISFIED)),
        (
            "#[resource_group_member(0xcafe::m::G)]",
            "",
            Refused(CONSTRAINT_NOT_SATISFIED),
        ),
        (
            "0xcafe::m::G",
            "0x1::coin::Wallet",
            Refused(CONSTRAINT_NOT_SATISFIED),
        ),
        (
            "struct Out",
            "#[resource_group_member(0xcafe::m::G)] struct Out",
            Refused(CONSTRAINT_NOT_SATISFIED),
        ),
        ("(address)", "(global)", Done),
    ] {
        assert_eq!(
            developer.publish(&m(&parts.replace(old, new))),
            expected,
            "{old} to {new}"
        );
    }
}

#[test]
fn a_member_must_be_within_its_groups_scope() {
    for (scope, expected) in [
        ("module_", Refused(CONSTRAINT_NOT_SATISFIED)),
        ("address", Done),
    ] {
        let mut developer = Developer::new();
        assert_eq!(
            developer.publish(&m(&format!(
                "#[resource_group({scope})] struct G {{ b: bool }}"
            ))),
            Done
        );
        let member = "module 0xcafe::n { #[resource_group_member(0xcafe::m::G)] struct S has key { n: u8 } }";
        assert_eq!(developer.publish(member), expected);
    }
}

#[test]
fn old_and_new_versions_and_direct_dependencies_count_towards_the_limit() {
    let mut genesis = Genesis::default();
    genesis.set_price("txn.max_num_dependencies", 2);
    let mut developer = Developer::on(&genesis);
    assert_eq!(
        developer.publish("module 0xcafe::n { public fun g() {} }"),
        Done
    );
    let user = m("fun f(s: &signer) { n::g signer::address_of(s) pop }");
    assert_eq!(developer.publish(&user), Done);
    assert_eq!(developer.publish(&user), Refused(DEPENDENCY_LIMIT_REACHED));
    assert_eq!(developer.publish(&m("")), Done);
}

#[test]
fn only_mainnet_refuses_unstable_code() {
    let unstable = r#"metadata "compilation_metadata" x"010000" fun main() {}"#;
    for (chain_id, expected) in [
        (ChainId::TESTING, Done),
        (ChainId::MAINNET, Refused(UNSTABLE_BYTECODE_REJECTED)),
    ] {
        let mut developer = Developer::new();
        developer.chain_id = chain_id;
        developer.chain.state.insert(
            ChainId::key(),
            StateValue::new(vec![chain_id.0].into(), None),
        );
        assert_eq!(developer.publish(&m(unstable)), expected);
        assert_eq!(developer.send(developer.script(unstable)), expected);
    }
}

#[test]
fn a_script_may_not_emit_events() {
    let mut developer = Developer::new();
    let script = developer.script("fun main() { if false { event::emit<u8>(1u8) } }");
    assert_eq!(developer.send(script), Refused(INVALID_OPERATION_IN_SCRIPT));
}
