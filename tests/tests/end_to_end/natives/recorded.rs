//! Each native gives what AptosVM gave for the same script on the same state.

use super::trial::{Trial, executor};
use monomove::{ExecutorConfig, bytecode::Address};
use monomove_spec::Spec;
use std::{collections::BTreeSet, path::Path};

/// Runs the cases of a file, and gives the natives that they called.
///
/// If `MONOMOVE_SAVE_CASES` names a folder, each case is saved there, to be run on another VM.
fn check(file: &str, cases: &str) -> BTreeSet<String> {
    let mut executor = executor(ExecutorConfig::default());
    let mut called = BTreeSet::new();
    let mut wrong = Vec::new();
    for (number, case) in cases.replace('\r', "").split("\n\n").enumerate() {
        let marked = |mark| Vec::from_iter(case.lines().filter_map(|line| line.strip_prefix(mark)));
        let body = marked('>').join("\n");
        if body.is_empty() {
            continue;
        }
        let trial = Trial::with_settings(&marked('@'), &body);
        if let Some(folder) = std::env::var_os("MONOMOVE_SAVE_CASES") {
            trial.save(Path::new(&folder), &format!("{file}_{number}"));
        }
        let expected: Vec<_> = case
            .lines()
            .filter(|line| !line.starts_with(['#', '>', '@']))
            .collect();
        let outcome = trial.outcome_noting(&mut executor, &mut called);
        if !outcome.as_ref().is_ok_and(|lines| *lines == expected) {
            wrong.push(format!("{case}\nbut it gave {outcome:?}"));
        }
    }
    assert!(
        wrong.is_empty(),
        "{} cases differ:\n\n{}",
        wrong.len(),
        wrong.join("\n\n")
    );
    called
}

#[test]
fn every_native_has_a_case_with_the_result_and_gas_of_aptos_vm() {
    let mut called = check("cases", include_str!("cases.txt"));
    called.extend(check("crypto", include_str!("crypto.txt")));
    let table = monomove_natives::all_natives(&Spec::before_genesis());
    let name = |(address, module, name): (Address, _, _)| {
        format!("{}::{module}::{name}", address.to_short_string())
    };
    let all: BTreeSet<_> = table.names().map(name).collect();
    let unmatched: Vec<_> = all.symmetric_difference(&called).collect();
    assert!(unmatched.is_empty(), "without a case: {unmatched:#?}");
}

#[test]
fn earlier_eras_have_the_results_and_gas_of_aptos_vm() {
    assert!(!check("eras", include_str!("eras.txt")).is_empty());
}
