use super::*;
use monomove_bytecode::SignatureToken;

#[test]
fn a_reference_stands_only_at_the_top_of_a_type() {
    let refused = Err(INVALID_SIGNATURE_TOKEN);
    expect(
        "fun g<T>() {} %",
        &[
            ("fun f(a: &|&u8|(&u8)) {}", OK),
            ("fun f(a: vector<&u8>) {}", refused),
            ("struct S { x: &u8 }", refused),
            ("fun f() { g<&u8> }", refused),
            ("fun f() { vec_pack<&u8> 0 pop }", refused),
        ],
    );
}

#[test]
fn type_arguments_have_what_is_asked_of_them() {
    let lacking = Err(CONSTRAINT_NOT_SATISFIED);
    expect(
        "struct B<T> has copy, key { t: T } struct Tag<phantom T> has copy { x: u8 } fun g<T: copy>() {}
         fun f<C: copy, S: store>() { % }",
        &[
            ("g<B<vector<C>>> g<Tag<signer>> exists<B<S>>(@0x1) pop", OK),
            ("g<signer>", lacking),
            ("g<B<vector<S>>>", lacking),
            ("exists<B<C>>(@0x1) pop", lacking),
            ("1 call_closure<u64>", Err(CLOSURE_CALL_REQUIRES_FUNCTION)),
        ],
    );
}

#[test]
fn fields_support_their_struct() {
    let misplaced = Err(INVALID_PHANTOM_TYPE_PARAM_POSITION);
    expect(
        "struct Tag<phantom T> { x: u8 } struct S%",
        &[
            ("<T> has key { x: T }", OK),
            (" has key { x: signer }", Err(FIELD_MISSING_TYPE_ABILITY)),
            ("<phantom T> { x: Tag<T> }", OK),
            ("<phantom T> { x: |&T|(u8) }", OK),
            ("<phantom T> { x: |T|(u8) }", misplaced),
            ("<phantom T> { x: Tag<vector<T>> }", misplaced),
        ],
    );
}

#[test]
fn even_an_unused_signature_names_at_most_256_parameters() {
    let naming = |at| {
        check_edited("", |m| {
            m.signatures.push(vec![SignatureToken::TypeParameter(at)])
        })
    };
    assert_eq!(
        (naming(255), naming(256)),
        (OK, Err(UNKNOWN_INVARIANT_VIOLATION_ERROR))
    );
}

#[test]
fn without_the_fix_a_script_has_room_for_16_unused_parameters() {
    let script = script(&format!("fun main<{} Z>() {{}}", many("T#,", 16)));
    let unfixed = VerifierConfig {
        script_type_parameter_fix: false,
        ..VerifierConfig::default()
    };
    assert_eq!(script_verdict(&script), OK);
    assert_eq!(
        verify_script(&unfixed, &script).unwrap_err().code,
        VERIFIER_INVARIANT_VIOLATION
    );
}
