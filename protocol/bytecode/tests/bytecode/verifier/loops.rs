use super::*;

fn in_both_versions(code: &str) -> [Verdict; 2] {
    [5, 6].map(|version| check(&format!("version {version} fun f(c: bool) {{ {code} }}")))
}

#[test]
fn a_loop_has_one_entry() {
    assert_eq!(
        in_both_versions("c br_true b a: nop b: c br_true a"),
        [Err(INVALID_LOOP_SPLIT); 2]
    );
}

#[test]
fn only_old_loops_must_be_stretches_of_code() {
    assert_eq!(
        in_both_versions("branch b a: nop b: c br_true a"),
        [Err(INVALID_LOOP_SPLIT), OK]
    );
    assert_eq!(
        in_both_versions("a: c br_true out c br_true a nop out:"),
        [Err(INVALID_LOOP_BREAK), OK]
    );
    assert_eq!(
        in_both_versions("a: nop b: c br_true a c br_true b"),
        [Err(INVALID_LOOP_CONTINUE), OK]
    );
}

#[test]
fn loops_nest_five_deep() {
    let nested =
        |depth| in_both_versions(&("while c { nop ".repeat(depth) + &" nop }".repeat(depth)));
    assert_eq!(
        (nested(5), nested(6)),
        ([OK; 2], [Err(LOOP_MAX_DEPTH_REACHED); 2])
    );
}

#[test]
fn code_ends_in_a_branch() {
    let cut = |m: &mut CompiledModule| drop(m.function_defs[0].code.as_mut().unwrap().code.pop());
    assert_eq!(
        check_edited("fun f() { nop }", cut),
        Err(INVALID_FALL_THROUGH)
    );
    assert_eq!(check_edited("fun f() { }", cut), Err(EMPTY_CODE_UNIT));
}

#[test]
fn blocks_are_counted_even_if_unreachable() {
    let returns = |count| format!("fun main() {{ {} }}", many("abort(#)", count));
    assert_eq!(
        (check(&returns(1023)), check(&returns(1025))),
        (OK, Err(TOO_MANY_BASIC_BLOCKS))
    );
    assert_eq!(
        script_verdict(&script(&returns(1025))),
        Err(TOO_MANY_BASIC_BLOCKS)
    );
}
