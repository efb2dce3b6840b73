//! Which modules a transaction pays for, and in which order.

use monomove::Step;
use monomove::bytecode::{Bytecode, CompiledModule, StatusCode, TypeTag};
use monomove::ledger::config::Feature;
use monomove::ledger::{
    ExecutionStatus, StateKey, StateValue, TransactionPayload, TransactionStatus,
};
use monomove_sandbox::{APPS, Chain, assembler, calls};

use super::{Era, SUCCESS, observe};

/// `top` names `left` and `right`, but calls only the second.
const MODULES: &str = "
module 0xcafe::bottom { public fun go() {} }
module 0xcafe::ally { public fun go() {} }
module 0xcafe::left { friend 0xcafe::ally public fun go() { bottom::go() } }
module 0xcafe::right { public fun go() {} }
module 0xcafe::top {
    fun unused() { left::go() }
    public entry fun go<T>() { right::go() }
}
module 0xcafe::base { struct Base has drop, store { unused: bool } }
module 0xcafe::kinds { struct Kind has drop { base: base::Base } }";

fn eager(version: u64) -> Era {
    Era::at(version).without(Feature::EnableLazyLoading)
}

fn call_top() -> TransactionPayload {
    let kind: TypeTag = "0xcafe::kinds::Kind".parse().unwrap();
    calls::entry(APPS, "top", "go", vec![kind], vec![])
}

/// The status, and the names of the modules that were paid for.
fn paid(era: Era, payload: TransactionPayload) -> (TransactionStatus, String) {
    paid_on(era.modules(MODULES).chain(), payload)
}

fn paid_on(mut chain: Chain, payload: TransactionPayload) -> (TransactionStatus, String) {
    let transaction = chain.accounts[0].sign(payload);
    let mut names = Vec::new();
    let output = observe(&mut chain, transaction, |step| {
        if let Step::Dependency { module, .. } = step {
            names.push(module.name.to_string());
        }
    });
    (output.status().clone(), names.join(" "))
}

#[test]
fn eager_loading_pays_for_all_that_is_named_and_lazy_loading_for_what_is_used() {
    for (era, expected) in [
        (eager(14), ""),
        (Era::at(14), ""),
        (eager(15), "top left bottom ally right"),
        (eager(30), "top left bottom ally right"),
        (eager(31), "top left bottom ally right kinds base"),
        (Era::at(52), "top kinds right"),
    ] {
        assert_eq!(paid(era, call_top()), (SUCCESS, expected.to_owned()));
    }
}

#[test]
fn a_script_pays_eagerly_before_it_is_verified() {
    let mut assembler = assembler();
    assembler.modules(MODULES).unwrap();
    let script = assembler
        .script("script { fun main() { left::go() pop } }")
        .unwrap();
    let (status, names) = paid(eager(15), calls::script(&script, vec![], vec![]));
    assert_eq!(
        status,
        miscellaneous(StatusCode::NEGATIVE_STACK_SIZE_WITHIN_BLOCK)
    );
    assert_eq!(names, "left bottom ally");
}

#[test]
fn until_version_42_running_code_reports_the_limit_on_modules_as_a_verification_error() {
    let source = "module 0xcafe::packer { public entry fun go() { pop(exists<Held>(@0x1)) }
        struct Held has key { base: base::Base } }";
    for (version, code) in [
        (41, StatusCode::VERIFICATION_ERROR),
        (42, StatusCode::DEPENDENCY_LIMIT_REACHED),
    ] {
        let era = Era::at(version).price("txn.max_num_dependencies", 1);
        let era = era.modules(&format!("{MODULES} {source}"));
        assert_eq!(
            paid(era, calls::app("packer", "go", &[])).0,
            miscellaneous(code)
        );
    }
}

#[test]
fn eager_loading_links_what_is_never_called() {
    let without_go = "module 0xcafe::bottom { public fun stay() {} }";
    for (era, expected) in [
        (
            eager(20),
            miscellaneous(StatusCode::UNEXPECTED_VERIFIER_ERROR),
        ),
        (Era::at(20), SUCCESS),
    ] {
        let mut chain = era.modules(MODULES).modules(without_go).chain();
        let transaction = chain.accounts[0].sign(call_top());
        assert_eq!(*super::run(&mut chain, transaction).status(), expected);
    }
}

#[test]
fn a_stored_module_that_does_not_verify_is_paid_for_and_fails_where_it_is_needed() {
    let refused = miscellaneous(StatusCode::UNEXPECTED_VERIFIER_ERROR);
    let all = "top left bottom ally right kinds base";
    for (era, module, status, paid_for) in [
        (Era::at(52), "top", &refused, "top"),
        (Era::at(52), "right", &refused, "top kinds right"),
        (Era::at(52), "bottom", &SUCCESS, "top kinds right"),
        (eager(31), "bottom", &refused, all),
        // A friend is paid for, but not verified.
        (eager(31), "ally", &SUCCESS, all),
    ] {
        let mut chain = era.modules(MODULES).chain();
        let key = StateKey::module(&APPS, module);
        let bytes = chain.state.get(&key).unwrap().bytes();
        let mut stored = CompiledModule::deserialize(bytes, &Default::default()).unwrap();
        let body = stored.function_defs[0].code.as_mut().unwrap();
        body.code.insert(0, Bytecode::Pop);
        let value = StateValue::new(stored.serialize().unwrap().into(), None);
        chain.state.insert(key, value);

        let expected = (status.clone(), paid_for.to_owned());
        assert_eq!(paid_on(chain, call_top()), expected, "{module}");
    }
}

fn miscellaneous(code: StatusCode) -> TransactionStatus {
    TransactionStatus::Keep(ExecutionStatus::MiscellaneousError(Some(code)))
}
