use super::*;
use monomove_assembler::Assembler;

const LIBRARY: &str = "friend 0xa::m struct S<phantom T: drop> has copy { x: u8 } \
    public fun open<T: drop>(s: &S<T>) {} friend fun shared() {}";
const CALLS: &str = "fun f(s: &lib::S<u8>) { lib::open<u8>(s) lib::shared }";

fn library(items: &str) -> CompiledModule {
    monomove_assembler::module(&format!("module 0xa::lib {{ {items} }}")).unwrap()
}

fn assembler() -> Assembler {
    let mut assembler = Assembler::new();
    assembler.add_dependency(library(LIBRARY));
    assembler
}

fn client() -> CompiledModule {
    assembler()
        .module(&format!("module 0xa::m {{ {CALLS} }}"))
        .unwrap()
}

#[test]
fn an_import_must_fit_what_is_exported() {
    for (from, to, expected) in [
        ("has copy", "has copy, drop", OK),
        (": drop", "", OK),
        ("friend fun", "public fun", OK),
        ("has copy", "", Err(TYPE_MISMATCH)),
        ("phantom", "", Err(TYPE_MISMATCH)),
        ("open<T: drop", "open<T: drop + copy", Err(TYPE_MISMATCH)),
        ("&S", "&mut S", Err(TYPE_MISMATCH)),
        ("S<", "Other<", Err(LOOKUP_FAILED)),
        ("public fun", "fun", Err(LOOKUP_FAILED)),
        ("friend 0xa::m", "", Err(LOOKUP_FAILED)),
    ] {
        let linked = link_module(&client(), [&library(&LIBRARY.replace(from, to))]);
        assert_eq!(
            linked.map_err(|error| error.code),
            expected,
            "{from} to {to}"
        );
    }
    assert_eq!(
        link_module(&client(), []).unwrap_err().code,
        MISSING_DEPENDENCY
    );
}

#[test]
fn a_claimed_attribute_must_be_granted() {
    let mut client = client();
    let persistent = vec![monomove_bytecode::FunctionAttribute::Persistent];
    for handle in client.function_handles.iter_mut() {
        handle.attributes.clone_from(&persistent);
    }
    assert_eq!(
        link_module(&client, [&library(LIBRARY)]).unwrap_err().code,
        LINKER_ERROR
    );
    let mut old = library(&LIBRARY.replace("friend fun", "public fun"));
    for handle in old.function_handles.iter_mut() {
        handle.attributes.clear();
    }
    assert_eq!(link_module(&client, [&old]), Ok(()));
}

#[test]
fn a_script_is_nobodys_friend() {
    let script = assembler()
        .script("script { fun main() { lib::shared } }")
        .unwrap();
    assert_eq!(
        link_script(&script, [&library(LIBRARY)]).unwrap_err().code,
        LOOKUP_FAILED
    );
}

#[test]
fn before_version_5_only_entry_functions_call_entry_functions() {
    let mut old = module("entry fun e() {} fun f() { e }");
    assert_eq!(link_module(&old, []), Ok(()));
    old.version = 4;
    assert_eq!(
        link_module(&old, []).unwrap_err().code,
        CALLED_SCRIPT_VISIBLE_FROM_NON_SCRIPT_VISIBLE
    );
}
