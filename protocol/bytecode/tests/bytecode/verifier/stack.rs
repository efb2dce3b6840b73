use super::*;

#[test]
fn each_block_balances_within_bounds() {
    let holding = |count| "1 ".repeat(count) + &"pop ".repeat(count);
    expect(
        "fun f() { % }",
        &[
            ("1", Err(POSITIVE_STACK_SIZE_AT_BLOCK_END)),
            (
                "1 branch next next: pop",
                Err(POSITIVE_STACK_SIZE_AT_BLOCK_END),
            ),
            ("ret pop", Err(NEGATIVE_STACK_SIZE_WITHIN_BLOCK)),
            (&holding(1024), OK),
            (&holding(1025), Err(VALUE_STACK_OVERFLOW)),
            (&holding(1).repeat(10_000), OK),
            (&holding(1).repeat(10_001), Err(VALUE_STACK_PUSH_OVERFLOW)),
        ],
    );
}
