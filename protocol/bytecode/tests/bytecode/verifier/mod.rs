//! Programs on either side of each rule, a file for each pass.

mod acquires;
mod constants;
mod duplicates;
mod features;
mod friends;
mod instantiation_loops;
mod limits;
mod link;
mod locals;
mod loops;
mod meter;
mod operands;
mod recursive_types;
mod references;
mod script_parameters;
mod signatures;
mod stack;
mod struct_api;
mod types;

use monomove_bytecode::{
    CompiledModule, CompiledScript,
    StatusCode::{self, *},
    verifier::*,
};

type Verdict = Result<(), StatusCode>;
const OK: Verdict = Ok(());

#[track_caller]
fn module(items: &str) -> CompiledModule {
    monomove_assembler::module(&format!("module 0xa::m {{ {items} }}")).unwrap()
}

#[track_caller]
fn script(items: &str) -> CompiledScript {
    monomove_assembler::script(&format!("script {{ {items} }}")).unwrap()
}

fn verdict_under(config: VerifierConfig, module: &CompiledModule) -> Verdict {
    verify_module(&config, module).map_err(|error| error.code)
}

fn verdict(module: &CompiledModule) -> Verdict {
    verdict_under(VerifierConfig::default(), module)
}

fn script_verdict(script: &CompiledScript) -> Verdict {
    verify_script(&VerifierConfig::default(), script).map_err(|error| error.code)
}

#[track_caller]
fn check(items: &str) -> Verdict {
    verdict(&module(items))
}

/// The verdict on a module that no source gives.
#[track_caller]
fn check_edited(items: &str, edit: impl FnOnce(&mut CompiledModule)) -> Verdict {
    let mut module = module(items);
    edit(&mut module);
    verdict(&module)
}

/// Puts each case in the place of `%`.
#[track_caller]
fn expect(template: &str, cases: &[(&str, Verdict)]) {
    for (case, expected) in cases {
        assert_eq!(check(&template.replace('%', case)), *expected, "{case}");
    }
}

/// Numbers the copies in the place of `#`.
fn many(pattern: &str, count: usize) -> String {
    (0..count)
        .map(|at| pattern.replace('#', &at.to_string()))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn the_frameworks_verify_and_link() {
    for bundle in crate::corpus::framework_bundles() {
        for (_, module) in &bundle {
            verify_module(&VerifierConfig::default(), module).unwrap();
            link_module(module, bundle.iter().map(|(_, module)| module)).unwrap();
        }
    }
}

#[test]
fn a_native_struct_is_refused_after_all_else() {
    expect(
        "native struct S %",
        &[
            ("", Err(MISSING_DEPENDENCY)),
            ("fun f() { pop }", Err(NEGATIVE_STACK_SIZE_WITHIN_BLOCK)),
        ],
    );
}

#[test]
fn an_error_names_its_place() {
    let error = verify_module(
        &VerifierConfig::default(),
        &module("fun add_one() { 1 true add pop }"),
    )
    .unwrap_err();
    assert_eq!(
        error.message,
        "an operand has the wrong type, at offset 2, in function add_one"
    );
}
