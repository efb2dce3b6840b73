//! Limits on types and layouts, era by era.

use monomove::Step;
use monomove::bytecode::StatusCode;
use monomove::ledger::config::Feature;

use super::{Era, call, observe};

/// The status code behind the result of `0xcafe::subject::go`.
fn cause(era: Era, items: &str) -> StatusCode {
    let source = format!("module 0xcafe::subject {{ {items} }}");
    let mut chain = era.modules(&source).chain();
    let transaction = call(&mut chain, "subject", "go", &[]);
    let mut found = None;
    observe(&mut chain, transaction, |step| {
        if let Step::End { cause, .. } = step {
            found = Some(cause);
        }
    });
    found.unwrap()
}

fn vectors(levels: usize, element: &str) -> String {
    format!(
        "{}{element}{}",
        "vector<".repeat(levels),
        ">".repeat(levels)
    )
}

/// `S0` holds a byte, and each later struct the one before it.
fn nested_structs(count: usize) -> String {
    let level = |at| format!("struct S{at} has drop {{ inner: S{} }}\n", at - 1);
    "struct S0 has drop { inner: u8 }\n".to_owned() + &(1..count).map(level).collect::<String>()
}

#[test]
fn until_version_42_packing_checks_how_deep_a_value_of_the_type_could_be() {
    let pack_none = |structs: usize| {
        let last = structs - 1;
        format!(
            "{} public entry fun go() {{ vec_pack<S{last}> 0 pop }}",
            nested_structs(structs)
        )
    };
    assert_eq!(cause(Era::at(41), &pack_none(127)), StatusCode::EXECUTED);
    assert_eq!(
        cause(Era::at(41), &pack_none(128)),
        StatusCode::VM_MAX_VALUE_DEPTH_REACHED
    );
    assert_eq!(cause(Era::at(42), &pack_none(128)), StatusCode::EXECUTED);
}

#[test]
fn the_nodes_of_a_layout_are_limited_by_version_and_loader() {
    // A resource, `pairs` structs of two nodes each, and `bytes` more.
    let resource = |pairs: usize, bytes: usize| {
        let groups = pairs / 32;
        let field = |ty: &'static str| move |at| format!("f{ty}{at}: {ty}, ");
        format!(
            "struct P has store {{ byte: u8 }}
             struct G has store {{ {} }}
             struct R has key {{ {}{} }}
             public entry fun go() {{ pop(exists<R>(@0x1)) }}",
            (0..32).map(field("P")).collect::<String>(),
            (0..groups).map(field("G")).collect::<String>(),
            (0..bytes).map(field("u8")).collect::<String>(),
        )
    };
    let eager = |version| Era::at(version).without(Feature::EnableLazyLoading);
    let too_many = StatusCode::VERIFICATION_ERROR;
    // Three groups of 65 nodes and the resource make 196.
    assert_eq!(cause(Era::at(33), &resource(96, 60)), StatusCode::EXECUTED);
    assert_eq!(cause(Era::at(33), &resource(96, 61)), too_many);
    assert_eq!(cause(eager(33), &resource(96, 61)), StatusCode::EXECUTED);
    assert_eq!(cause(eager(34), &resource(224, 57)), StatusCode::EXECUTED);
    assert_eq!(cause(eager(34), &resource(256, 0)), too_many);
    assert_eq!(cause(eager(45), &resource(256, 0)), StatusCode::EXECUTED);
}

#[test]
fn until_version_46_a_reference_is_one_level_deeper_than_its_referent() {
    let borrow = format!(
        "public entry fun go() {{ let deep: {} = vec_pack<{}> 0 pop(&deep) }}",
        vectors(9, "u8"),
        vectors(8, "u8"),
    );
    let era = |version| Era::at(version).price("txn.max_ty_depth", 10);
    assert_eq!(
        cause(era(45), &borrow),
        StatusCode::VM_MAX_TYPE_DEPTH_REACHED
    );
    assert_eq!(cause(era(46), &borrow), StatusCode::EXECUTED);
}
