use super::*;
use monomove_bytecode::{Identifier, StructBody};

const ITEMS: &str =
    "struct R has key { x: u8 } fun f() { borrow_global<R>(@0x1) borrow_field R.x pop }";

#[test]
fn no_row_occurs_twice() {
    let edits: [fn(&mut CompiledModule); 6] = [
        |m| m.identifiers.push(Identifier::new_unchecked("f")),
        |m| m.signatures.push(vec![]),
        |m| m.constants.extend_from_within(..1),
        |m| m.field_handles.extend_from_within(..1),
        |m| m.function_defs.extend_from_within(..1),
        |m| m.struct_defs.extend_from_within(..1),
    ];
    assert_eq!(
        edits.map(|edit| check_edited(ITEMS, edit)),
        [Err(DUPLICATE_ELEMENT); 6]
    );
    let twice = check_edited(ITEMS, |m| {
        m.function_defs[0].acquires.extend_from_within(..1)
    });
    assert_eq!(twice, Err(DUPLICATE_ACQUIRES_ANNOTATION));
}

#[test]
fn own_handles_and_definitions_correspond() {
    assert_eq!(
        check_edited(ITEMS, |m| m.function_defs.clear()),
        Err(UNIMPLEMENTED_HANDLE)
    );
    let foreign = check_edited(ITEMS, |m| {
        let other = monomove_bytecode::ModuleHandle {
            name: m.function_handles[0].name,
            ..m.module_handles[0]
        };
        m.struct_handles[0].module = m.push(other).unwrap();
    });
    assert_eq!(foreign, Err(INVALID_MODULE_HANDLE));
}

#[test]
fn a_struct_has_a_field_but_a_variant_need_not() {
    let empty = check_edited("struct S { x: u8 }", |m| {
        m.struct_defs[0].body = StructBody::Fields(vec![])
    });
    assert_eq!((empty, check("enum E { A }")), (Err(ZERO_SIZED_STRUCT), OK));
}
