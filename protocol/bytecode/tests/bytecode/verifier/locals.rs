use super::*;

#[test]
fn a_local_is_used_only_where_every_path_fills_it() {
    expect(
        "fun f(c: bool) { let x: u64 % }",
        &[
            ("if c { x = 1 } else { x = 2 } x pop", OK),
            ("if c { x = 1 } x pop", Err(COPYLOC_UNAVAILABLE_ERROR)),
            ("&x pop", Err(BORROWLOC_UNAVAILABLE_ERROR)),
            (
                "x = 1 while c { move x pop }",
                Err(MOVELOC_UNAVAILABLE_ERROR),
            ),
            ("ret x pop", OK),
        ],
    );
}

#[test]
fn a_value_without_drop_is_never_lost() {
    expect(
        "struct H { x: u64 } fun f(c: bool, h: H) { % }",
        &[
            ("move h unpack H pop", OK),
            ("abort(1)", OK),
            (
                "if c { move h unpack H pop }",
                Err(UNSAFE_RET_UNUSED_VALUES_WITHOUT_DROP),
            ),
            (
                "if c { move h unpack H pop } 1 pack H store h abort(1)",
                Err(STLOC_UNSAFE_TO_DESTROY_ERROR),
            ),
        ],
    );
}
