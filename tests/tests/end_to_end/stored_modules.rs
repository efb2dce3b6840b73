//! Tests on the corpus that `MONOMOVE_CORPUS` names.

use monomove::bytecode::{CompiledModule, DeserializerConfig, verifier::*};
use monomove::ledger::{KeyKind, StateSnapshot, decode};
use monomove::support::Verdict;
use monomove::{Executor, ExecutorConfig};
use std::fs;

/// The states of the corpus, each with the name of its file.
fn states() -> impl Iterator<Item = (String, StateSnapshot)> {
    let root = std::env::var_os("MONOMOVE_CORPUS").expect("MONOMOVE_CORPUS is not set");
    let groups = fs::read_dir(root)
        .unwrap()
        .filter_map(|group| fs::read_dir(group.unwrap().path()).ok());
    groups.flatten().flat_map(|file| {
        let name = file.unwrap().path().to_string_lossy().into_owned();
        let states: Vec<StateSnapshot> = if name.ends_with("_inputs") {
            decode(&fs::read(&name).unwrap()).unwrap()
        } else if name.ends_with("/state") {
            vec![decode(&fs::read(&name).unwrap()).unwrap()]
        } else {
            Vec::new()
        };
        states.into_iter().map(move |state| (name.clone(), state))
    })
}

fn modules(state: &StateSnapshot) -> impl Iterator<Item = CompiledModule> {
    let stored = state
        .iter()
        .filter(|(key, _)| key.kind() == KeyKind::Module);
    stored.map(|(key, value)| {
        CompiledModule::deserialize(value.bytes(), &DeserializerConfig::default())
            .unwrap_or_else(|error| panic!("{key}: {error}"))
    })
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn every_module_in_a_state_of_the_corpus_verifies() {
    let mut verified = 0;
    for (file, state) in states() {
        for module in modules(&state) {
            let verdict = verify_module(&VerifierConfig::default(), &module);
            assert_eq!(verdict, Ok(()), "{} in {file}", module.self_name());
            verified += 1;
        }
    }
    assert!(verified > 500, "only {verified} modules were found");
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn every_state_of_the_corpus_is_proven_with_all_the_natives_that_it_declares() {
    let executor = Executor::new(ExecutorConfig::default()).unwrap();
    let mut proven = 0;
    for (file, state) in states() {
        let names: Vec<_> = modules(&state).map(|module| module.self_name()).collect();
        let support = executor.support_with_natives(&state, &names).unwrap();
        assert_eq!(support.verdict(), Verdict::Proven, "{file}: {support:?}");
        proven += 1;
    }
    assert!(proven > 0, "no state was found");
}
