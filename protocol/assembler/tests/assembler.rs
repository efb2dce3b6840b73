//! What each form of the syntax assembles to, and what mistakes are told.

use monomove_assembler::{Assembler, disassemble, disassemble_instruction, module};
use monomove_bytecode::{Bytecode::*, metadata::RuntimeMetadata, *};
use std::collections::BTreeSet;

const TYPES: &str = "
    struct S has copy, drop, key { n: u64, inner: G<u8> }
    struct G<T> has copy, drop, store, key { t: T }
    enum E has copy, drop { A, B { x: u8 }, C { x: u8, y: u8 } }
    enum H<T> has copy, drop { One { t: T } }
    const K: vector<u16> = [1, 2]
    fun g<T>() {}
    fun h() {}";

fn with_body(body: &str) -> CompiledModule {
    module(&format!(
        "module 0xa::m {{ fun f(a: u64, s: S, r: &mut S) {{ {body} }} {TYPES} }}"
    ))
    .unwrap()
}

fn code(module: &CompiledModule) -> &[Bytecode] {
    &module.function_defs[0].code.as_ref().unwrap().code
}

fn flat(body: &str) -> String {
    let module = with_body(body);
    code(&module)
        .iter()
        .map(|instruction| disassemble_instruction(&module, instruction))
        .collect::<Vec<_>>()
        .join("; ")
}

#[test]
fn operands_in_parentheses_run_first() {
    assert_eq!(
        code(&with_body("a = add(a, mul(2, 3))")),
        [CopyLoc(0), LdU64(2), LdU64(3), Mul, Add, StLoc(0), Ret]
    );
    assert_eq!(
        flat("h (a, _) = (1, 2)"),
        "call h; 1; 2; pop; store l0; ret"
    );
    assert_eq!(
        flat("let a: u8 = cast_u8(a), b: u8 a"),
        "copy l0; cast_u8; store l3; copy l3; ret"
    );
}

#[test]
fn fields_follow_the_types_of_locals() {
    assert_eq!(
        flat("s.inner.t"),
        "&l1; borrow_field S.inner; borrow_field G<u8>.t; read_ref; ret"
    );
    assert_eq!(
        flat("r.n = 1"),
        "1; copy l2; borrow_field_mut S.n; write_ref; ret"
    );
    assert_eq!(
        flat("*r = s *r"),
        "copy l1; copy l2; write_ref; copy l2; read_ref; ret"
    );
    assert_eq!(flat("let e: E &e.x"), "&l3; borrow_field E::B|C.x; ret");
}

#[test]
fn structured_control_leaves_no_dead_code() {
    assert_eq!(
        code(&with_body("if true { ret } else { abort(1) }")),
        [LdTrue, BrFalse(3), Ret, LdU64(1), Abort]
    );
    assert_eq!(
        code(&with_body("if true { nop } else { ret }")),
        [LdTrue, BrFalse(4), Nop, Branch(5), Ret, Ret]
    );
    assert_eq!(
        code(&with_body("while true { nop }")),
        [LdTrue, BrFalse(4), Nop, Branch(0), Ret]
    );
    assert_eq!(code(&with_body("loop { nop }")), [Nop, Branch(0)]);
    assert_eq!(code(&with_body("ret loop { }")), [Ret, Branch(1)]);
    assert_eq!(
        code(&with_body("loop { if true { continue } break }")),
        [LdTrue, BrFalse(3), Branch(0), Branch(4), Ret]
    );
}

#[test]
fn literals_reach_the_ends_of_their_types() {
    assert_eq!(
        code(&with_body("-128i8 127i8 0xffu8 0b11 1_000u16")),
        [LdI8(-128), LdI8(127), LdU8(255), LdU64(3), LdU16(1000), Ret]
    );
    let constants = &with_body("b\"hi\" x\"6869\"").constants;
    assert_eq!(
        constants
            .iter()
            .map(|constant| &constant.data[..])
            .collect::<Vec<_>>(),
        [&[2, 1, 0, 2, 0][..], b"\x02hi"]
    );
}

#[test]
fn every_instruction_survives_bytes_and_text() {
    let operators = "pop nop abort abort_msg add sub mul div mod negate bit_and bit_or xor shl shr and or not eq neq \
                     lt le gt ge read_ref write_ref freeze_ref";
    let mut body = format!(
        "{operators} top: branch top br_true top br_false top true false K a move a store a &a &mut a h g<u8>
         pack_closure h 0 pack_closure g<u8> 0b101 call_closure<|(|u8|()), &u8|(u8) has copy + drop>
         vec_pack<u8> 2 vec_unpack<u8> 2 vec_len<u8> vec_borrow<u8> vec_borrow_mut<u8> vec_push<u8> vec_pop<u8>
         vec_swap<u8> test_variant E::A test_variant H<u8>::One "
    );
    for width in [8, 16, 32, 64, 128, 256] {
        body += &format!("7u{width} -7i{width} cast_u{width} cast_i{width} ");
    }
    for (ty, field) in [
        ("S", "n"),
        ("G<u8>", "t"),
        ("E::B", "x"),
        ("H<u8>::One", "t"),
    ] {
        body += &format!(
            "pack {ty} unpack {ty} borrow_field {ty}.{field} borrow_field_mut {ty}.{field} "
        );
    }
    for ty in ["S", "G<u8>"] {
        body += &format!(
            "exists<{ty}> borrow_global<{ty}> borrow_global_mut<{ty}> move_from<{ty}> move_to<{ty}> "
        );
    }
    let original = with_body(&body);
    assert_eq!(
        code(&original)
            .iter()
            .map(Bytecode::opcode)
            .collect::<BTreeSet<_>>(),
        (1..=0x68).collect()
    );
    assert_eq!(
        CompiledModule::deserialize(&original.serialize().unwrap(), &Default::default()).unwrap(),
        original
    );
    assert_eq!(module(&disassemble(&original)).unwrap(), original);
}

#[test]
fn modules_of_one_source_may_use_each_other() {
    let source = "
        module 0xa::first { struct A has drop { n: u8 } public fun f(b: second::B) { second::g(pack A(1u8)) } }
        module 0xa::second { use 0xa::first::A struct B has drop { n: u8 } public native fun g(error: A) fun h() {} }";
    let mut assembler = Assembler::new();
    let [first, second] = &assembler.modules(source).unwrap()[..] else {
        panic!("two modules")
    };
    assert_eq!(
        first.dependencies().collect::<Vec<_>>(),
        [second.self_name()]
    );
    assert_eq!(second.function_defs.len(), 2);
    let script = assembler
        .script("script { use 0xa::first as one fun main() { one::f } }")
        .unwrap();
    assert_eq!(
        script.dependencies().collect::<Vec<_>>(),
        [second.self_name(), first.self_name()]
    );
    assert_eq!(
        CompiledScript::deserialize(&script.serialize().unwrap(), &Default::default()).unwrap(),
        script
    );
}

#[test]
fn acquires_is_inferred_through_calls_unless_written() {
    let source = "module 0xa::m { struct R has key { n: u8 }
        fun outer() { inner } fun inner() { move_from<R> } fun silent() acquires { inner } fun looks() { exists<R> } }";
    let counts: Vec<_> = module(source)
        .unwrap()
        .function_defs
        .iter()
        .map(|function| function.acquires.len())
        .collect();
    assert_eq!(counts, [1, 1, 0, 0]);
}

#[test]
fn attributes_go_to_the_metadata() {
    let source = r#"module 0xa::m { error E_BAD = 7 "It is bad"
        #[event] #[resource_group_member(group = 0xa::m::G)] struct S { n: u8 }
        #[view, randomness(55)] fun f() {} }"#;
    let metadata = RuntimeMetadata::of(&module(source).unwrap()).unwrap();
    assert_eq!(metadata.abort_info(7).unwrap().description, "It is bad");
    assert_eq!(
        metadata.resource_group_of("S").unwrap().to_string(),
        "0xa::m::G"
    );
    assert_eq!(metadata.randomness("f").unwrap().max_gas, Some(55));
    assert!(metadata.is_event("S") && metadata.is_view("f"));
}

#[test]
fn mistakes_name_their_line_and_cause() {
    let deep = "(".repeat(10_000);
    for (body, message) in [
        (
            "nothing",
            "unknown function, local or instruction `nothing`",
        ),
        ("move z", "unknown local `z`"),
        ("branch away", "unknown label `away`"),
        ("256u8", "`256u8` does not fit its type"),
        ("-1", "`-1` does not fit its type"),
        ("128i8", "`128i8` does not fit its type"),
        ("g", "`g` takes 1 type arguments, not 0"),
        ("pack E::Z", "`E` has no variant `Z`"),
        ("borrow_field S.z", "`S` has no field `z`"),
        ("let v: Z", "unknown type `Z`"),
        ("0x9::z::f", "unknown module `0x9::z`"),
        ("break", "this is not in a loop"),
        ("add(1 }{", "expected an instruction, found `}`"),
        ("b\"open", "a string does not end on its line"),
        (&deep, "this nests too deep"),
    ] {
        let body = body.replace("}{", "} fun other() {");
        let error = module(&format!(
            "module 0xa::m {{\nfun f() {{\n{body}\n}} {TYPES} }}"
        ))
        .unwrap_err();
        assert_eq!(error.to_string(), format!("line 3: {message}"));
    }
}

#[test]
fn a_source_cut_anywhere_is_an_error() {
    let source = format!(
        "module 0xa::m {{ {TYPES} #[view] native fun n(a: u8): u8 fun f(s: S) {{ if true {{ s.n }} }} }}"
    );
    assert!(module(&source).is_ok());
    assert!((0..source.len()).all(|end| module(&source[..end]).is_err()));
}
