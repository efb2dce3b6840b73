//! Every native that the corpus's states declare has an implementation.

use monomove_bytecode::{Address, CompiledModule, DeserializerConfig};
use monomove_ledger::config::{ChainId, Features, TimedFeatures};
use monomove_ledger::{KeyKind, StateSnapshot, decode};
use monomove_natives::{GasSchedule, NativeRules, all_natives};
use std::{collections::BTreeSet, fs, path::Path};

/// Compilers turn calls of these into instructions, and AptosVM has no native for them either.
const VECTOR_INSTRUCTIONS: [&str; 8] = [
    "empty",
    "length",
    "borrow",
    "borrow_mut",
    "push_back",
    "pop_back",
    "destroy_empty",
    "swap",
];

fn states(corpus: &Path) -> Vec<StateSnapshot> {
    let list = |folder: &Path| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let files = list(corpus)
        .filter(|group| group.is_dir())
        .flat_map(|group| list(&group));
    let read = |file: std::path::PathBuf| match file.file_name().and_then(|name| name.to_str()) {
        Some("state") => vec![decode(&fs::read(&file).unwrap()).unwrap()],
        Some(name) if name.ends_with("_inputs") => decode(&fs::read(&file).unwrap()).unwrap(),
        _ => Vec::new(),
    };
    files.flat_map(read).collect()
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn every_declared_native_is_in_the_table() {
    let corpus = std::env::var_os("MONOMOVE_CORPUS").expect("MONOMOVE_CORPUS is not set");
    let states = states(Path::new(&corpus));
    let slots = states.iter().flat_map(StateSnapshot::iter);
    let modules: BTreeSet<_> = slots
        .filter(|(key, _)| key.kind() == KeyKind::Module)
        .map(|(_, code)| code.bytes())
        .collect();
    let mut declared = BTreeSet::new();
    for code in modules {
        let module = CompiledModule::deserialize(code, &DeserializerConfig::default()).unwrap();
        let natives = module
            .function_defs
            .iter()
            .filter(|function| function.is_native());
        declared.extend(
            natives.map(|function| (module.self_name(), module.function_name(function).clone())),
        );
    }
    declared.retain(|(module, name)| {
        !(module.is(Address::ONE, "vector") && VECTOR_INSTRUCTIONS.contains(&name.as_str()))
    });
    assert!(
        declared.len() > 150,
        "the corpus declares only {} natives",
        declared.len()
    );

    let features = Features::default();
    let timed = TimedFeatures::new(ChainId::MAINNET, 0);
    let table = all_natives(&NativeRules {
        gas: GasSchedule::free(52),
        features: &features,
        timed: &timed,
    })
    .unwrap();
    let missing = declared
        .iter()
        .filter(|(module, name)| !table.contains(module.address, &module.name, name));
    assert_eq!(
        missing
            .map(|(module, name)| format!("{module}::{name}"))
            .collect::<Vec<_>>(),
        [""; 0]
    );
}
