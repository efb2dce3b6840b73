//! Publishing under earlier and later rules.

use crate::developer::Outcome::{Aborted, Done, Refused};
use crate::developer::{Developer, call, m};
use monomove::bytecode::StatusCode::*;
use monomove::ledger::config::Feature;
use monomove_sandbox::{Genesis, calls};

fn genesis(version: u64, off: &[Feature]) -> Genesis {
    let mut genesis = Genesis::default();
    genesis.set_gas_version(version);
    for flag in off {
        genesis.features.disable(*flag);
    }
    genesis
}

fn eager(version: u64) -> Genesis {
    genesis(version, &[Feature::EnableLazyLoading])
}

#[test]
fn eager_loading_refuses_a_cycle_in_a_bundle_or_through_the_chain() {
    let mut developer = Developer::on(&eager(44));
    let user = "module 0xcafe::n { public fun g() { m::f } }";
    let cycle = developer.modules(&(m("public fun f() { n::g }") + user));
    assert_eq!(
        developer.send(calls::publish(&cycle)),
        Refused(CYCLIC_MODULE_DEPENDENCY)
    );
    assert_eq!(developer.publish(&(m("public fun f() {}") + user)), Done);
    assert_eq!(
        developer.send(calls::publish(&cycle[..1])),
        Refused(CYCLIC_MODULE_DEPENDENCY)
    );
}

#[test]
fn from_version_15_eager_loading_counts_indirect_dependencies() {
    for (mut genesis, expected) in [
        (eager(14), Done),
        (eager(44), Refused(DEPENDENCY_LIMIT_REACHED)),
        (genesis(44, &[]), Done),
    ] {
        genesis
            .gas
            .entries
            .push(("txn.max_num_dependencies".into(), 2));
        let mut developer = Developer::on(&genesis);
        assert_eq!(
            developer.publish("module 0xcafe::a { public fun f() {} }"),
            Done
        );
        assert_eq!(
            developer.publish("module 0xcafe::b { public fun f() { a::f } }"),
            Done
        );
        assert_eq!(developer.publish(&m("fun f() { b::f }")), expected);
    }
}

#[test]
fn before_version_35_a_generic_initializer_is_skipped_and_a_bad_one_has_another_code() {
    for (initializer, before, after) in [
        (
            "fun init_module(owner: &signer) { abort(1) }",
            Aborted(1),
            Aborted(1),
        ),
        (
            "fun init_module<T>(owner: &signer) { abort(1) }",
            Done,
            Refused(INVALID_INIT_MODULE),
        ),
        (
            "public fun init_module(owner: &signer) {}",
            Refused(VERIFICATION_ERROR),
            Refused(INVALID_INIT_MODULE),
        ),
    ] {
        for (version, expected) in [(34, before), (35, after)] {
            let outcome = Developer::on(&eager(version)).publish(&m(initializer));
            assert_eq!(outcome, expected, "{initializer} in version {version}");
        }
    }
}

#[test]
fn before_version_42_a_resource_that_cannot_be_serialized_is_a_type_error() {
    let source = m("struct R has key { f: |u8|(u8) has copy + drop + store }
        public fun same<T>(n: u8): u8 { n }
        entry fun keep(owner: &signer) {
            move_to<R>(owner, pack R(pack_closure same<DEEP> 0b0))
        }");
    let source = source.replace(
        "DEEP",
        &format!("{}u8{}", "vector<".repeat(9), ">".repeat(9)),
    );
    for (version, code) in [(41, INTERNAL_TYPE_ERROR), (42, VALUE_SERIALIZATION_ERROR)] {
        let mut developer = Developer::on(&genesis(version, &[]));
        assert_eq!(developer.publish(&source), Done);
        assert_eq!(developer.send(call("m", "keep")), Refused(code));
    }
}

#[test]
fn a_schedule_can_set_the_oldest_bytecode_that_is_published() {
    let mut genesis = genesis(55, &[]);
    genesis
        .gas
        .entries
        .push(("txn.min_module_bytecode_version".into(), 6));
    let mut developer = Developer::on(&genesis);
    let mut modules = developer.modules(&m("fun f() {}"));
    for (version, expected) in [(5, Refused(CONSTRAINT_NOT_SATISFIED)), (6, Done)] {
        modules[0].version = version;
        assert_eq!(developer.send(calls::publish(&modules)), expected);
    }
}

#[test]
fn a_flag_bars_the_key_ability_from_function_types() {
    for (is_on, expected) in [(false, Done), (true, Refused(CONSTRAINT_NOT_SATISFIED))] {
        let mut genesis = Genesis::default();
        genesis.set_flag(129, is_on);
        let source = m("fun f(g: |u8|(u8) has drop + key) {}");
        assert_eq!(Developer::on(&genesis).publish(&source), expected);
    }
}
