//! `verify`.

use crate::support::Folder;
use monomove::{
    bytecode::{Address, Bytecode, CompiledModule, DeserializerConfig, Identifier},
    ledger::{Path, StateKey, encode},
};
use monomove_sandbox::Chain;

#[test]
fn modules_are_verified_and_linked() {
    let folder = Folder::new();
    let state = Chain::new(1).state;
    folder.write("state", encode(&state).unwrap());
    std::fs::create_dir(folder.path("all")).unwrap();
    for (key, value) in state.iter() {
        if let Some(Path::Code(name)) = key.path() {
            folder.write(&format!("all/{}.mv", name.name), value.bytes());
        }
    }
    assert!(
        !folder
            .run("verify all")
            .ends(0, &["(0x1::coin)"])
            .out
            .contains("not linked")
    );
    folder
        .run("verify all/coin.mv")
        .ends(0, &["not linked for want of 0x1::"]);

    let code = state
        .get(&StateKey::module(&Address::ONE, "coin"))
        .unwrap()
        .bytes();
    let coin = CompiledModule::deserialize(code, &DeserializerConfig::default()).unwrap();
    let mut unbalanced = coin.clone();
    unbalanced
        .tables
        .function_defs
        .iter_mut()
        .find_map(|function| function.code.as_mut())
        .unwrap()
        .code = vec![Bytecode::Pop, Bytecode::Ret];
    let mut unlinked = coin.clone();
    let imported = coin
        .function_handles
        .iter()
        .find(|handle| handle.module != coin.self_handle)
        .unwrap();
    unlinked.tables.identifiers[imported.name.index()] =
        Identifier::new("no_such_function").unwrap();
    for (bytes, status) in [
        (
            unbalanced.serialize().unwrap(),
            "NEGATIVE_STACK_SIZE_WITHIN_BLOCK",
        ),
        (unlinked.serialize().unwrap(), "LOOKUP_FAILED"),
        (code[..40].to_vec(), "MALFORMED"),
    ] {
        folder.write("bad.mv", bytes);
        assert_eq!(
            folder
                .run("verify bad.mv --state state --format jsonl")
                .ends(1, &[])
                .json()[0]["code"],
            status
        );
    }
    folder
        .run("verify state")
        .ends(2, &["state: it is not Move bytecode"]);
}
