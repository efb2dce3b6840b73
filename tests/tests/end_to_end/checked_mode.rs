//! Each check of checked mode, set off by a native that forges references.

use monomove_bytecode::Address;
use monomove_memory::raw::{Owner, Reference};
use monomove_memory::{Signer, ValueMut};
use monomove_tests::lowerings::{GENEROUS, build};
use monomove_tests::machine::{Conditions, Machine};
use monomove_vm_core::native::{AnyMut, AnyRef};
use monomove_vm_core::{Argument, Mode, NativeTable, Options, VmErrorKind};

const SOURCE: &str = "module 0x1::planted {
    struct Stored has key { n: u64 }
    enum Two has copy, drop { First, Second }
    native fun forge<T, U>(original: &mut T, further: u64): &mut U
    native fun thaw<T>(original: &T, cover: &mut u64): &mut T

    fun keep(owner: &signer) { move_to<Stored>(owner, pack Stored(1)) }
    fun sound(owner: &signer): u64 { let n: u128 = 7u128 *forge<u128, u64>(&mut n, 0) }
    fun past_the_frame(owner: &signer): u64 { let n: u64 = 7 *forge<u64, u64>(&mut n, 4096) }
    fun unaligned(owner: &signer): u64 { let n: u128 = 7u128 *forge<u128, u64>(&mut n, 1) }
    fun not_a_bool(owner: &signer): bool { let n: u64 = 7 *forge<u64, bool>(&mut n, 0) }
    fun not_a_variant(owner: &signer): Two { let n: u64 = 2 *forge<u64, Two>(&mut n, 0) }
    fun wild_buffer(owner: &signer): u64 {
        let header: u128 = 0x100000001000000000000f000u128
        vec_len<u8>(forge<u128, vector<u8>>(&mut header, 0))
    }
    fun frozen_read(owner: &signer): u64 { let n: u64 = 0 *borrow_field Stored.n(thaw<Stored>(borrow_global<Stored>(@0x1), &mut n)) }
    fun frozen_write(owner: &signer) {
        let n: u64 = 0
        2 borrow_field_mut Stored.n(thaw<Stored>(borrow_global<Stored>(@0x1), &mut n)) write_ref
    }
}";

fn forger() -> NativeTable {
    let mut natives = NativeTable::new();
    natives.add(Address::ONE, "planted", "forge", |link| {
        link.body::<(AnyRef, u64), AnyMut>(|cx, (original, further)| {
            let reference = Reference::new(
                original.as_ptr().wrapping_add(further as usize),
                Owner::default(),
            );
            // SAFETY: none is claimed. Checked mode must stop the program before it follows the reference.
            Ok(unsafe { ValueMut::from_raw(reference, cx.result_layout(0)?, cx.heap()) })
        })
    });
    natives.add(Address::ONE, "planted", "thaw", |link| {
        link.body::<(AnyRef, AnyRef), AnyMut>(|cx, (original, _)| {
            // SAFETY: as above.
            Ok(unsafe {
                ValueMut::from_raw(
                    Reference::new(original.as_ptr(), Owner::default()),
                    original.layout(),
                    cx.heap(),
                )
            })
        })
    });
    natives
}

#[test]
fn every_planted_fault_is_caught_in_both_lowerings() {
    let modules = build(SOURCE).unwrap();
    let mut machine = Machine::with_natives(forger());
    for mode in [Mode::Fast, Mode::Precise] {
        let conditions = Conditions {
            options: Options {
                mode,
                checked: true,
                collect_always: false,
            },
            limits: Some(GENEROUS),
        };
        let call = |machine: &mut Machine, function| {
            machine.call(
                &modules[0].self_name(),
                function,
                &[Argument::Signer(Signer::master(Address::ONE))],
                conditions,
            )
        };
        machine.install(&modules);
        let kept = call(&mut machine, "keep");
        machine.commit(kept);
        for (function, number) in [("sound", 7_u64), ("frozen_read", 1)] {
            assert_eq!(
                call(&mut machine, function).results,
                Ok(vec![number.to_le_bytes().to_vec()]),
                "{function}"
            );
        }
        for (function, cause) in [
            ("past_the_frame", "outside the transaction's regions"),
            ("unaligned", "not aligned"),
            ("not_a_bool", "not of its type"),
            ("not_a_variant", "not of its type"),
            ("wild_buffer", "out of bounds"),
            ("frozen_write", "writes to frozen memory"),
        ] {
            let results = call(&mut machine, function).results;
            assert!(
                matches!(&results, Err(VmErrorKind::Internal(what)) if what.contains(cause)),
                "{function}: {results:?}"
            );
        }
    }
}
