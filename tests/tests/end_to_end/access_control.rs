//! `reads` and `writes` clauses. Each ending was confirmed on AptosVM.

use monomove_assembler::Assembler;
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::Signer;
use monomove_tests::lowerings::GENEROUS;
use monomove_tests::machine::{Conditions, Machine, PreciseForm};
use monomove_vm_core::{Argument, Mode, Options, VmErrorKind};

const SIGNER: &str =
    "module 0x1::signer { public fun address_of(s: &signer): address { abort(0) } }";

fn ending_of(name: &str) -> Option<StatusCode> {
    match name.split('_').next() {
        Some("succeeds") => None,
        Some("denied") => Some(StatusCode::ACCESS_DENIED),
        Some("missing") => Some(StatusCode::MISSING_DATA),
        Some("overflows") => Some(StatusCode::ACCESS_STACK_LIMIT_EXCEEDED),
        Some("mistyped") => Some(StatusCode::INTERNAL_TYPE_ERROR),
        Some("broken") => Some(StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR),
        _ => panic!("{name} does not say how it ends"),
    }
}

#[test]
fn every_call_in_progress_must_allow_an_access() {
    let mut assembler = Assembler::new();
    let mut modules = assembler.modules(SIGNER).unwrap();
    modules.extend(
        assembler
            .modules(include_str!("access_control.masm"))
            .unwrap(),
    );
    let guarded = modules.last().unwrap();
    let mut machine = Machine::default();
    machine.install(&modules);
    let entries = guarded
        .function_defs
        .iter()
        .filter(|function| function.is_entry);
    for name in entries.map(|function| guarded.function_name(function).as_str()) {
        let mut call = |mode, form| {
            let conditions = Conditions {
                options: Options {
                    mode,
                    ..Options::default()
                },
                limits: Some(GENEROUS),
            };
            machine.form = form;
            machine.call(
                &guarded.self_name(),
                name,
                &[Argument::Signer(Signer::master(Address::ONE))],
                conditions,
            )
        };
        assert_eq!(
            call(Mode::Fast, PreciseForm::Whole).results,
            Err(VmErrorKind::NeedsPrecise),
            "{name}"
        );
        for form in [PreciseForm::Whole, PreciseForm::Fragments] {
            let ending = call(Mode::Precise, form)
                .results
                .err()
                .map(|error| match error {
                    VmErrorKind::Status(failure) => failure.code,
                    other => panic!("{name}: {other:?}"),
                });
            assert_eq!(ending, ending_of(name), "{name}");
        }
    }
}
