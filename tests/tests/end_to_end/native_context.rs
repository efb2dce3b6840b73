//! Natives in safe Rust that try to get around the rules of borrowing.

use monomove_bytecode::Address;
use monomove_memory::Signer;
use monomove_tests::lowerings::{GENEROUS, build};
use monomove_tests::machine::{Conditions, Machine};
use monomove_vm_core::native::AnyRef;
use monomove_vm_core::{
    Argument, Entry, Mode, NativeContext, NativeTable, Options, VmErrorKind, VmResult,
};
use std::sync::Mutex;

const SOURCE: &str = "module 0x1::m {
    struct Stored has key { numbers: vector<u64> }
    native fun use_entry<T>()
    native fun last(numbers: vector<u64>): &u64
    native fun last_of_reference(numbers: &vector<u64>): &u64
    native fun last_stored<T>(): &u64
    native fun same(number: u64): &u64

    fun keep(owner: &signer) { move_to<Stored>(owner, pack Stored(vec_pack<u64> 2(4, 5))) }
    fun once(owner: &signer) { use_entry<Stored> }
    fun twice(owner: &signer) { use_entry<Stored> use_entry<Stored> }
    fun into_frame(owner: &signer): u64 { *same(7) }
    fun into_buffer(owner: &signer): u64 { *last(vec_pack<u64> 2(6, 7)) }
    fun into_argument(owner: &signer): u64 {
        let numbers: vector<u64> = vec_pack<u64> 2(6, 7)
        *last_of_reference(&numbers)
    }
    fun into_entry(owner: &signer): u64 { *last_stored<Stored> }
}";

type Use = fn(&mut NativeContext<'_>, Entry) -> VmResult<()>;

fn natives(use_entry: Use) -> NativeTable {
    let mut natives = NativeTable::new();
    natives.add(Address::ONE, "m", "use_entry", move |link| {
        let resource = link.resource(&link.type_args()[0])?;
        link.body_with::<(), (), _>(resource, move |cx, resource, ()| {
            let (entry, _) = cx.resource_entry(&Address::ONE, resource)?;
            use_entry(cx, entry)
        })
    });
    natives.add(Address::ONE, "m", "last_stored", |link| {
        let resource = link.resource(&link.type_args()[0])?;
        link.body_with::<(), AnyRef, _>(resource, |cx, resource, ()| {
            let (entry, _) = cx.resource_entry(&Address::ONE, resource)?;
            let numbers = cx.entry_borrow(entry).unwrap().field(0)?;
            Ok(numbers.elements()?.last().unwrap())
        })
    });
    for name in ["last", "last_of_reference"] {
        natives.add(Address::ONE, "m", name, |link| {
            link.body::<(AnyRef,), AnyRef>(|_, (numbers,)| Ok(numbers.elements()?.last().unwrap()))
        });
    }
    natives.add(Address::ONE, "m", "same", |link| {
        link.body::<(AnyRef,), AnyRef>(|_, (number,)| Ok(number))
    });
    natives
}

type Results = Result<Vec<Vec<u8>>, VmErrorKind>;

/// Calls each function as a transaction of its own, and gives the last one's results.
fn run(use_entry: Use, functions: &[&str]) -> Results {
    let modules = build(SOURCE).unwrap();
    let mut machine = Machine::with_natives(natives(use_entry));
    machine.install(&modules);
    let conditions = Conditions {
        options: Options {
            mode: Mode::Fast,
            checked: false,
            collect_always: false,
        },
        limits: Some(GENEROUS),
    };
    let owner = [Argument::Signer(Signer::master(Address::ONE))];
    let mut results = Ok(vec![]);
    for function in ["keep"].iter().chain(functions) {
        let outcome = machine.call(&modules[0].self_name(), function, &owner, conditions);
        results = outcome.results.clone();
        machine.commit(outcome);
    }
    results
}

#[track_caller]
fn assert_refused(results: Results, cause: &str) {
    assert!(
        matches!(&results, Err(VmErrorKind::Internal(what)) if what.contains(cause)),
        "{results:?}"
    );
}

#[test]
fn a_borrow_that_conflicts_gets_no_value_and_fails_the_call() {
    let conflicts: [Use; 5] = [
        |cx, entry| {
            assert!(cx.entry_borrow_mut(entry)?.is_some());
            assert!(cx.entry_borrow_mut(entry).is_err());
            Ok(())
        },
        |cx, entry| {
            assert!(cx.entry_borrow_mut(entry)?.is_some());
            assert!(cx.entry_borrow(entry).is_none());
            Ok(())
        },
        |cx, entry| {
            assert!(cx.entry_borrow(entry).is_some());
            assert!(cx.entry_borrow_mut(entry).is_err());
            Ok(())
        },
        |cx, entry| {
            assert!(cx.entry_borrow(entry).is_some());
            assert!(cx.entry_take(entry).is_none());
            Ok(())
        },
        |cx, entry| {
            assert!(cx.entry_borrow_mut(entry)?.is_some());
            assert!(cx.entry_take(entry).is_none());
            Ok(())
        },
    ];
    for conflict in conflicts {
        assert_refused(run(conflict, &["once"]), "already borrowed");
    }
}

#[test]
fn borrows_that_do_not_conflict_succeed_in_call_after_call() {
    let uses: [Use; 2] = [
        |cx, entry| {
            assert!(cx.entry_borrow(entry).is_some() && cx.entry_borrow(entry).is_some());
            Ok(())
        },
        |cx, entry| {
            let value = cx.entry_take(entry).unwrap();
            assert!(cx.entry_put(entry, value)?);
            assert!(cx.entry_borrow_mut(entry)?.is_some());
            Ok(())
        },
    ];
    for sound in uses {
        assert_eq!(run(sound, &["twice"]), Ok(vec![]));
    }
}

#[test]
fn an_entry_is_good_only_in_its_own_session() {
    static KEPT: Mutex<Option<Entry>> = Mutex::new(None);
    let use_first: Use = |cx, entry| {
        let first = *KEPT.lock().unwrap().get_or_insert(entry);
        assert_eq!(cx.entry_borrow(first).is_some(), first == entry);
        Ok(())
    };
    assert_eq!(run(use_first, &["twice"]), Ok(vec![]));
    // The same session's number, on another worker.
    assert_refused(run(use_first, &["once"]), "another session");
    *KEPT.lock().unwrap() = None;
    assert_refused(run(use_first, &["once", "once"]), "another session");
}

#[test]
fn a_returned_reference_must_outlive_the_call() {
    let call = |function| run(|_, _| Ok(()), &[function]);
    assert_refused(call("into_frame"), "returned a reference");
    assert_refused(call("into_buffer"), "returned a reference");
    assert_eq!(call("into_argument"), Ok(vec![7_u64.to_le_bytes().into()]));
    assert_eq!(call("into_entry"), Ok(vec![5_u64.to_le_bytes().into()]));
}
