use super::*;

#[test]
fn each_instruction_has_its_own_code_for_a_wrong_operand() {
    expect(
        "struct H { x: u64 } struct R has key { x: u64 } enum E<T> has drop { A { x: T }, B { x: u64 } }
         native fun g(a: u8)
         fun f(h: &mut H, s: &mut signer, e: &E<u8>, same: &E<u64>, v: &vector<u8>, n: u64) { % }",
        &[
            ("1 1u8 add pop", Err(INTEGER_OP_TYPE_MISMATCH_ERROR)),
            ("1i8 1i8 xor pop", Err(INTEGER_OP_TYPE_MISMATCH_ERROR)),
            ("1 negate pop", Err(INTEGER_OP_TYPE_MISMATCH_ERROR)),
            ("1 not pop", Err(BOOLEAN_OP_TYPE_MISMATCH_ERROR)),
            ("&n &mut n eq pop", Err(EQUALITY_OP_TYPE_MISMATCH_ERROR)),
            ("if 1 { }", Err(BR_TYPE_MISMATCH_ERROR)),
            ("abort_msg(1, 2)", Err(ABORT_TYPE_MISMATCH_ERROR)),
            ("n = true", Err(STLOC_TYPE_MISMATCH_ERROR)),
            ("g(1)", Err(CALL_TYPE_MISMATCH_ERROR)),
            ("&h pop", Err(BORROWLOC_REFERENCE_ERROR)),
            ("1 pack H pop", Err(POP_WITHOUT_DROP_ABILITY)),
            ("h read_ref pop", Err(READREF_WITHOUT_COPY_ABILITY)),
            ("1 h write_ref", Err(WRITEREF_WITHOUT_DROP_ABILITY)),
            ("1 &n write_ref", Err(WRITEREF_NO_MUTABLE_REFERENCE_ERROR)),
            ("1 unpack H pop", Err(UNPACK_TYPE_MISMATCH_ERROR)),
            ("s 1 pack R move_to<R>", Err(MOVETO_TYPE_MISMATCH_ERROR)),
            ("borrow_global<H>(1) pop", Err(BORROWGLOBAL_TYPE_MISMATCH_ERROR)),
            ("move_from<H>(1) pop", Err(MOVEFROM_WITHOUT_KEY_ABILITY)),
            ("vec_pop<u8>(v) pop", Err(TYPE_MISMATCH)),
            ("e borrow_field E<u8>::A|B.x pop", Err(BORROWFIELD_TYPE_MISMATCH_ERROR)),
            ("same borrow_field E<u64>::A|B.x pop", OK),
        ],
    );
}

#[test]
fn a_closure_has_the_abilities_of_its_function_and_captures() {
    let refused = Err(RET_TYPE_MISMATCH_ERROR);
    expect(
        "public fun lasting<T: drop>(a: T, b: u8): u8 { b } fun private(b: u8): u8 { b }
         fun f(s: signer): |u8|(u8) has copy + store { % }",
        &[
            ("1 pack_closure lasting<u64> 0b01", OK),
            ("1u8 pack_closure lasting<u64> 0b10", refused),
            ("move s pack_closure lasting<signer> 0b01", refused),
            ("pack_closure private 0", refused),
        ],
    );
}

#[test]
fn a_function_type_loses_abilities_only_where_nothing_can_write_it() {
    let passing = |wrap: &str| {
        let rich = wrap.replace('%', "|u8|(u8) has copy + drop");
        let poor = wrap.replace('%', "|u8|(u8) has drop");
        check(&format!("fun f(a: {rich}): ({poor}) {{ move a }}"))
    };
    let refused = Err(RET_TYPE_MISMATCH_ERROR);
    assert_eq!(
        ["%", "&%", "&mut %", "vector<%>"].map(passing),
        [OK, OK, refused, refused]
    );
}
