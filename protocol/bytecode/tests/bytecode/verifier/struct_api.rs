use super::*;

const TYPES: &str = "struct S<T> { a: T, b: u8 } struct R has key { x: u8 }
    enum E { A { x: u8 }, B { x: bool }, C { x: u8 } } %";
const REFUSED: Verdict = Err(INVALID_STRUCT_API_CODE);

#[test]
fn name_attribute_signature_and_code_agree() {
    let pack = "#[pack] fun pack$S<T>(a: T, b: u8): S<T> { move a move b pack S<T> }";
    let test = "#[test_variant(1)] fun test_variant$E$B(e: &E): bool { move e test_variant E::B }";
    let borrow = "#[borrow(0)] fun borrow$E$0$0(e: &E): &u8 { move e borrow_field E::A|C.x }";
    expect(
        TYPES,
        &[
            (pack, OK),
            (&pack.replace("#[pack]", ""), REFUSED),
            (&pack.replace("pack$S", "make"), REFUSED),
            (&pack.replace("move b", "1u8"), REFUSED),
            (test, OK),
            (&test.replace("E::B", "E::A"), REFUSED),
            (&test.replace("(1)", "(0)"), REFUSED),
            (borrow, OK),
            (&borrow.replace("A|C", "A"), REFUSED),
            (&borrow.replace("$0$0", "$0$1"), REFUSED),
            (
                "#[unpack] fun unpack$R(r: R): u8 { move r unpack R }",
                REFUSED,
            ),
        ],
    );
}

#[test]
fn such_names_are_free_before_version_10_and_for_unknown_structs() {
    expect(
        TYPES,
        &[
            ("version 9 fun pack$S() {}", OK),
            ("fun pack$Other() {}", OK),
            ("fun pack$S() {}", REFUSED),
        ],
    );
}
