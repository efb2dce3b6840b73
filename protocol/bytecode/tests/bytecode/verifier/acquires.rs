use super::*;

#[test]
fn the_list_is_exactly_what_is_acquired() {
    expect(
        "struct R has key { x: u8 } fun touch() { borrow_global<R>(@0x1) pop } fun f() %",
        &[
            ("acquires R { borrow_global_mut<R>(@0x1) pop }", OK),
            ("acquires R { touch }", OK),
            (
                "acquires { exists<R>(@0x1) pop pack_closure touch 0 pop }",
                OK,
            ),
            ("acquires { touch }", Err(MISSING_ACQUIRES_ANNOTATION)),
            (
                "acquires { move_from<R>(@0x1) unpack R pop }",
                Err(MISSING_ACQUIRES_ANNOTATION),
            ),
            ("acquires R { }", Err(EXTRANEOUS_ACQUIRES_ANNOTATION)),
        ],
    );
}

#[test]
fn only_a_resource_is_acquired() {
    assert_eq!(
        check("struct S { x: u8 } fun f() acquires S { f }"),
        Err(INVALID_ACQUIRES_ANNOTATION)
    );
}
