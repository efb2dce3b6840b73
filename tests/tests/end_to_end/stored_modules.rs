//! Tests on the corpus that `MONOMOVE_CORPUS` names.

use monomove::{
    bytecode::{CompiledModule, DeserializerConfig, verifier::*},
    ledger::{KeyKind, StateSnapshot, decode},
};
use std::fs;

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn every_module_in_a_state_of_the_corpus_verifies() {
    let root = std::env::var_os("MONOMOVE_CORPUS").expect("MONOMOVE_CORPUS is not set");
    let groups = fs::read_dir(root)
        .unwrap()
        .filter_map(|group| fs::read_dir(group.unwrap().path()).ok());
    let mut verified = 0;
    for file in groups.flatten().map(|file| file.unwrap().path()) {
        let states: Vec<StateSnapshot> = match file.to_string_lossy() {
            name if name.ends_with("_inputs") => decode(&fs::read(&file).unwrap()).unwrap(),
            name if name.ends_with("/state") => vec![decode(&fs::read(&file).unwrap()).unwrap()],
            _ => continue,
        };
        for (key, value) in states
            .iter()
            .flat_map(StateSnapshot::iter)
            .filter(|(key, _)| key.kind() == KeyKind::Module)
        {
            let module = CompiledModule::deserialize(value.bytes(), &DeserializerConfig::default());
            assert_eq!(
                module.and_then(|module| verify_module(&VerifierConfig::default(), &module)),
                Ok(()),
                "{key}"
            );
            verified += 1;
        }
    }
    assert!(verified > 500, "only {verified} modules were found");
}
