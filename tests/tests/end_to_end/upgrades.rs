//! What outlasts an upgrade: within its own transaction, and in the executor's caches.

use super::developer::Outcome::{Aborted, Done, Refused};
use super::developer::{Developer, call, m};
use super::publishing::upgrade_midway;
use monomove::bytecode::StatusCode::{LINKER_ERROR, VERIFICATION_ERROR};
use monomove::ledger::{CheckedTransaction, StateKey, StateValue};
use monomove::{BlockConfig, Error, Executor, ExecutorConfig, StateError, StateView};
use monomove_sandbox::APPS;

const HOOK: &str = "||(u64) has copy + drop + store";

/// `m` keeps two function values for `answer`. `step` adds up what each of them returns.
fn hooks(answer: u64) -> String {
    format!(
        "struct R has key {{ first: {HOOK}, second: {HOOK}, sum: u64 }}
         fun inner(): u64 {{ {answer} }}
         public fun answer(): u64 {{ inner }}
         fun hook(): {HOOK} {{ pack_closure answer 0 }}
         fun init_module(owner: &signer) {{ move_to<R>(owner, pack R(hook, hook, 0)) }}
         entry fun renew() {{
             let r: &mut R = borrow_global_mut<R>(@0xcafe)
             r.first = hook
             r.second = hook
         }}
         fun first(): u64 {{ let r: &R = borrow_global<R>(@0xcafe)  call_closure<{HOOK}>(r.first) }}
         fun second(): u64 {{ let r: &R = borrow_global<R>(@0xcafe)  call_closure<{HOOK}>(r.second) }}
         fun copy_first() {{ let r: &mut R = borrow_global_mut<R>(@0xcafe)  r.second = r.first }}
         public fun step() {{
             let sum: u64 = add(mul(first, 10), second)
             let r: &mut R = borrow_global_mut<R>(@0xcafe)
             r.sum = sum
         }}
         entry fun tell() {{ let r: &R = borrow_global<R>(@0xcafe)  abort(r.sum) }}"
    )
}

#[test]
fn a_function_value_that_was_bound_before_an_upgrade_runs_the_old_code() {
    for (payload, sum) in [
        ("", 22),
        ("exists<R>(@0xcafe) pop", 22),
        ("first pop", 12),
        ("second pop", 21),
        ("copy_first first pop", 11),
        ("copy_first", 22),
        ("renew", 11),
    ] {
        let outcomes = upgrade_midway(&hooks(1), payload, &hooks(2)).unwrap();
        assert_eq!(outcomes, [Done, Aborted(sum)], "{payload}");
    }
}

/// Structs that hold nothing but empty vectors. `U{levels}` names 2 to the power of `levels` others.
fn unfolding(levels: usize) -> String {
    let level = |n: usize| {
        format!(
            "struct U{}<phantom T> has copy, drop, store {{ a: vector<U{n}<L<T>>>, b: vector<U{n}<M<T>>> }}\n",
            n + 1
        )
    };
    let chain: String = (0..levels).map(level).collect();
    format!(
        "struct L<phantom T> {{ a: bool }} struct M<phantom T> {{ a: bool }}
         struct U0<phantom T> has copy, drop, store {{ a: bool }}
         {chain}"
    )
}

fn choices(more: &str) -> String {
    format!(
        "{}
         enum Choice has copy, drop, store {{ Small {{ n: u64 }}, {more} }}
         struct Kept has key {{ f: {HOOK} }}
         struct Plain has key {{ choice: Choice }}
         public fun read(choice: Choice): u64 {{ unpack Choice::Small(move choice) }}
         fun init_module(owner: &signer) {{
             move_to<Kept>(owner, pack Kept(pack_closure read 1(pack Choice::Small(7))))
             move_to<Plain>(owner, pack Plain(pack Choice::Small(8)))
         }}
         public fun step() {{ let plain: &Plain = borrow_global<Plain>(@0xcafe)  read(plain.choice) pop }}
         entry fun tell() {{ let kept: &Kept = borrow_global<Kept>(@0xcafe)  abort(call_closure<{HOOK}>(kept.f)) }}",
        unfolding(15)
    )
}

#[test]
fn a_captured_value_outlasts_its_type_growing_past_all_limits() {
    let old = choices("");
    let new = choices("Large { all: vector<U15<u8>> }");
    // The resource can be used only by the transaction that had loaded it before.
    assert_eq!(
        upgrade_midway(&old, "step", &new).unwrap(),
        [Done, Aborted(7)]
    );
    assert_eq!(
        upgrade_midway(&old, "", &new).unwrap(),
        [Refused(VERIFICATION_ERROR), Aborted(7)]
    );
}

#[test]
fn a_stored_function_value_of_another_type_is_refused() {
    let takes = "|(|u64|(u64) has drop)|(u64) has copy + drop + store";
    let mut developer = Developer::new();
    let source = m(&format!(
        "struct Hook has key {{ f: {takes} }}
         public fun use_a(g: |u64|(u64) has drop): u64 {{ call_closure<|u64|(u64) has drop>(7, move g) }}
         public fun use_c(g: |u64|(&mut u64) has drop): u64 {{ *call_closure<|u64|(&mut u64) has drop>(7, move g) }}
         fun same(n: u64): u64 {{ n }}
         fun init_module(owner: &signer) {{ move_to<Hook>(owner, pack Hook(pack_closure use_a 0)) }}
         entry fun tell() {{
             let hook: &Hook = borrow_global<Hook>(@0xcafe)
             abort(call_closure<{takes}>(pack_closure same 0, hook.f))
         }}"
    ));
    assert_eq!(developer.publish(&source), Done);
    assert_eq!(developer.send(call("m", "tell")), Aborted(7));
    developer.damage("0xcafe::m::Hook", |bytes| {
        let at = bytes.windows(5).position(|name| name == b"use_a").unwrap();
        bytes[at + 4] = b'c';
    });
    let result = developer.execute(vec![call("m", "tell")]);
    assert!(
        matches!(&result, Err(Error::Unsupported(what)) if what.name.contains("another type")),
        "{result:?}"
    );
}

#[test]
fn a_damaged_value_fails_as_on_aptos_vm_or_is_refused() {
    let source = m("struct Plain has key { n: u64 }
         struct Counted has key { n: aggregator_v2::Aggregator<u64> }
         fun init_module(owner: &signer) {
             move_to<Plain>(owner, pack Plain(1))
             move_to<Counted>(owner, pack Counted(aggregator_v2::create_aggregator<u64>(9)))
         }
         entry fun plain() { exists<Plain>(@0xcafe) pop }
         entry fun counted() { exists<Counted>(@0xcafe) pop }");
    let mut developer = Developer::new();
    assert_eq!(developer.publish(&source), Done);
    developer.damage("0xcafe::m::Plain", |bytes| bytes.push(0));
    developer.damage("0xcafe::m::Counted", |bytes| bytes.push(0));
    let undecodable = monomove::bytecode::StatusCode::FAILED_TO_DESERIALIZE_RESOURCE;
    assert_eq!(developer.send(call("m", "plain")), Refused(undecodable));
    let result = developer.execute(vec![call("m", "counted")]);
    assert!(
        matches!(&result, Err(Error::Unsupported(what)) if what.name.contains("m::Counted")),
        "{result:?}"
    );
}

#[test]
fn an_aggregator_above_its_limit_is_refused() {
    let source = m(
        "struct Counted has key { n: aggregator_v2::Aggregator<u64> }
         fun init_module(owner: &signer) {
             move_to<Counted>(owner, pack Counted(aggregator_v2::create_aggregator<u64>(9)))
         }
         entry fun counted() { exists<Counted>(@0xcafe) pop }",
    );
    let mut developer = Developer::new();
    assert_eq!(developer.publish(&source), Done);
    developer.damage("0xcafe::m::Counted", |bytes| bytes[0] = 9);
    assert_eq!(developer.send(call("m", "counted")), Done);
    developer.damage("0xcafe::m::Counted", |bytes| bytes[0] = 10);
    let result = developer.execute(vec![call("m", "counted")]);
    assert!(matches!(result, Err(Error::Unsupported(_))), "{result:?}");
}

/// A module whose `tell` aborts with `answer`, by way of a resource and of much code.
fn numbered(name: &str, answer: u64) -> String {
    let filler = "if eq(n, 99) { n = mul(n, n) }\n".repeat(200);
    format!(
        "module 0xcafe::{name} {{
             struct R has key {{ n: u64 }}
             fun init_module(owner: &signer) {{ move_to<R>(owner, pack R(0)) }}
             entry fun tell() {{
                 let r: &R = borrow_global<R>(@0xcafe)
                 let n: u64 = r.n
                 {filler}
                 abort(add(n, {answer}))
             }}
         }}"
    )
}

#[test]
fn an_upgrade_keeps_other_code_and_all_stored_values() {
    let mut developer = Developer::new();
    let small = |answer: u64| m(&format!("entry fun tell() {{ abort({answer}) }}"));
    let calls = || vec![call("large", "tell"), call("m", "tell")];
    let large = developer.publication(&numbered("large", 5));
    let versions = [1, 2, 3].map(|answer| developer.publication(&small(answer)));
    let [first, second, third] = versions;
    assert_eq!(developer.block(vec![large, first]), [Done, Done]);
    let unused = developer.stats().code_bytes;
    assert_eq!(developer.block(calls()), [Aborted(5), Aborted(1)]);
    let large_code = developer.stats().code_bytes - unused;
    assert_eq!(
        developer.block([vec![second], calls()].concat()),
        [Done, Aborted(5), Aborted(2)]
    );

    let before = developer.stats();
    assert_eq!(
        developer.block([vec![third], calls()].concat()),
        [Done, Aborted(5), Aborted(3)]
    );
    let after = developer.stats();
    assert_eq!(after.totals.flushes, 0);
    assert_eq!(after.totals.storage_reads, before.totals.storage_reads);
    assert!(
        after.code_bytes - before.code_bytes < large_code / 4,
        "{before:?} {after:?}"
    );
}

#[test]
fn the_least_used_code_goes_first_when_there_is_too_much() {
    let names: Vec<_> = (0..12).map(|n| format!("m{n}")).collect();
    let mut developer = Developer::new();
    let mut sizes = Vec::new();
    for (answer, name) in (0..).zip(&names) {
        assert_eq!(developer.publish(&numbered(name, answer)), Done);
    }
    developer.restart(|_| {});
    for (answer, name) in (0..).zip(&names) {
        assert_eq!(developer.send(call(name, "tell")), Aborted(answer));
        sizes.push(developer.stats().code_bytes);
    }
    let one_module = sizes[11] - sizes[10];
    let budget = sizes[8];
    developer.restart(|config| config.code_memory = budget);
    let mut evictions = 0;
    for (answer, name) in (0..).zip(&names).cycle().take(30) {
        let before = developer.stats().code_bytes;
        assert_eq!(developer.send(call(name, "tell")), Aborted(answer));
        let after = developer.stats();
        assert!(after.code_bytes <= budget && after.resets == 0, "{after:?}");
        evictions += usize::from(after.code_bytes < before);
        // The module that was used last is still there.
        assert_eq!(developer.send(call(name, "tell")), Aborted(answer));
        let again = developer.stats().code_bytes;
        assert!(again.abs_diff(after.code_bytes) < one_module / 4);
    }
    assert!(evictions > 1);
}

/// A state without one of its slots, as a recorded read set may be.
struct Without<'a>(&'a dyn StateView, Option<StateKey>);

impl StateView for Without<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        if self.1.as_ref() == Some(key) {
            return Ok(None);
        }
        self.0.get(key)
    }
}

#[test]
fn code_that_a_view_lacks_is_kept_but_never_run() {
    let mut developer = Developer::new();
    let source = numbered("large", 5)
        + "module 0xcafe::lib { public fun answer(): u64 { 3 } }
           module 0xcafe::user { entry fun tell() { abort(lib::answer) } }";
    assert_eq!(developer.publish(&source), Done);
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let mut run = |module: &str, missing: Option<&str>| {
        let mut sender = developer.chain.developer.clone();
        let block = [CheckedTransaction::assume_valid(
            sender.sign(call(module, "tell")),
        )];
        let view = Without(
            &developer.chain.state,
            missing.map(|name| StateKey::module(&APPS, name)),
        );
        let output = executor
            .execute_block(&block, &view, &BlockConfig::default())
            .unwrap();
        (
            super::developer::outcome(&output.outputs[0]),
            executor.stats().code_bytes,
        )
    };
    for _warm_up in 0..2 {
        assert_eq!(run("large", Some("lib")).0, Aborted(5));
        assert_eq!(run("user", Some("large")).0, Aborted(3));
    }
    let (_, all_code) = run("large", None);
    assert_eq!(run("user", Some("large")), (Aborted(3), all_code));
    assert_eq!(run("large", Some("lib")), (Aborted(5), all_code));
    // The call was inlined, and the copy must not run either.
    assert_eq!(run("user", Some("lib")).0, Refused(LINKER_ERROR));
    assert_eq!(run("user", None).0, Aborted(3));
}
