use super::*;

#[test]
fn a_struct_never_mentions_itself() {
    let recursive = Err(RECURSIVE_STRUCT_DEFINITION);
    expect(
        "struct Tag<phantom T> { x: u8 } enum E { A, B { s: S } } struct S { x: % }",
        &[
            ("Tag<Tag<u8>>", OK),
            ("vector<S>", recursive),
            ("E", recursive),
            ("Tag<S>", recursive),
            ("|&S|(u8)", recursive),
        ],
    );
}
