use super::*;

const FRAME: &str = "struct P has copy, drop { a: u64, b: u64 } struct R has key, drop { x: u64 }
    native fun both(a: &mut u64, b: &mut u64) native fun either(a: &mut u64, b: &u64): &mut u64
    fun touch() { borrow_global<R>(@0x1) pop }
    fun f(c: bool, x: u64, y: u64, p: &mut P, v: &mut vector<u64>) { let m: &mut u64 let n: &mut u64 let i: &u64 % }";

#[test]
fn a_borrowed_local_stays_put() {
    expect(
        FRAME,
        &[
            ("i = &x x pop", OK),
            ("m = &mut x move m pop x = 1", OK),
            ("m = &mut x x pop", Err(COPYLOC_EXISTS_BORROW_ERROR)),
            ("m = &mut x &x pop", Err(BORROWLOC_EXISTS_BORROW_ERROR)),
            ("i = &x move x pop", Err(MOVELOC_EXISTS_BORROW_ERROR)),
            ("i = &x x = 1", Err(STLOC_UNSAFE_TO_DESTROY_ERROR)),
            (
                "i = &x 1 &mut x write_ref",
                Err(WRITEREF_EXISTS_BORROW_ERROR),
            ),
        ],
    );
}

#[test]
fn fields_are_told_apart_but_elements_are_not() {
    let held = "m = vec_borrow_mut<u64>(v, 0)";
    expect(
        FRAME,
        &[
            ("both(&mut p.a, &mut p.b)", OK),
            (
                "both(&mut p.a, &mut p.a)",
                Err(CALL_BORROWED_MUTABLE_REFERENCE_ERROR),
            ),
            (
                "m = &mut p.a &p.a pop",
                Err(BORROWFIELD_EXISTS_MUTABLE_BORROW_ERROR),
            ),
            (
                "m = &mut p.a p read_ref pop",
                Err(READREF_EXISTS_MUTABLE_BORROW_ERROR),
            ),
            (
                "m = &mut p.a p freeze_ref pop",
                Err(FREEZEREF_EXISTS_MUTABLE_BORROW_ERROR),
            ),
            (&format!("{held} vec_len<u64>(v) pop"), OK),
            (
                &format!("{held} vec_push<u64>(v, 1)"),
                Err(VEC_UPDATE_EXISTS_MUTABLE_BORROW_ERROR),
            ),
            (
                &format!("{held} vec_borrow<u64>(v, 1) pop"),
                Err(VEC_BORROW_ELEMENT_EXISTS_MUTABLE_BORROW_ERROR),
            ),
        ],
    );
}

#[test]
fn a_mutable_result_borrows_only_from_mutable_arguments() {
    let template = FRAME.replace('%', "m = either(&mut x, &y) %");
    expect(
        &template,
        &[("y = 1", OK), ("x = 1", Err(STLOC_UNSAFE_TO_DESTROY_ERROR))],
    );
}

#[test]
fn a_borrowed_resource_is_not_acquired_again() {
    let refused = Err(GLOBAL_REFERENCE_ERROR);
    expect(
        &FRAME.replace('%', "borrow_global<R>(@0x1) % pop"),
        &[
            ("borrow_global<R>(@0x2) pop", OK),
            ("borrow_global_mut<R>(@0x2) pop", refused),
            ("move_from<R>(@0x2) pop", refused),
            ("touch", refused),
        ],
    );
}

#[test]
fn a_borrow_on_any_path_counts_unless_its_local_may_be_empty() {
    let refused = Err(STLOC_UNSAFE_TO_DESTROY_ERROR);
    expect(
        FRAME,
        &[
            ("if c { m = &mut x } x = 1", OK),
            ("m = &mut y if c { m = &mut x } x = 1", refused),
            (
                "m = &mut p.a n = &mut p.b while c { m = move n n = &mut y } move n pop y = 1",
                refused,
            ),
        ],
    );
}

#[test]
fn a_result_outlives_the_frame() {
    expect(
        "fun f(x: u64, r: &mut u64): (&mut u64, &mut u64) { % }",
        &[
            (
                "&mut x move r",
                Err(UNSAFE_RET_LOCAL_OR_RESOURCE_STILL_BORROWED),
            ),
            ("r r", Err(RET_BORROWED_MUTABLE_REFERENCE_ERROR)),
        ],
    );
}

#[test]
fn more_than_ten_borrowed_fields_count_as_all() {
    let choosing = |count| {
        let branches = many("if c { m = &mut s.f# }", count);
        let fields = many("f#: u64,", 11);
        check(&format!(
            "struct S {{ {fields} z: u64 }} fun f(c: bool, s: &mut S, m: &mut u64) {{ {branches} &mut s.z pop }}"
        ))
    };
    assert_eq!(
        (choosing(10), choosing(11)),
        (OK, Err(BORROWFIELD_EXISTS_MUTABLE_BORROW_ERROR))
    );
}

#[test]
fn a_false_claim_to_borrow_a_field_is_an_error_and_no_panic() {
    let source = "module 0xa::lib { public fun g() {} } module 0xa::m { fun f() { lib::g } }";
    let mut module = monomove_assembler::Assembler::new()
        .modules(source)
        .unwrap()
        .remove(1);
    let own = module.self_handle;
    let import = module
        .function_handles
        .iter_mut()
        .find(|handle| handle.module != own)
        .unwrap();
    import.attributes = vec![monomove_bytecode::FunctionAttribute::BorrowFieldMutable(0)];
    assert_eq!(verdict(&module), Err(UNKNOWN_INVARIANT_VIOLATION_ERROR));
}
