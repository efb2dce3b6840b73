use super::*;

const TOO_COMPLEX: Verdict = Err(CONSTRAINT_NOT_SATISFIED);

/// Each instruction costs 15 + 10 + 20 * 200 + 50 = 4,075, and the return 30 * 200 more.
fn idle(name: &str, instructions: usize) -> String {
    format!(
        "fun {name}() {{ {} {} }}",
        many("let x#: u8", 200),
        "nop ".repeat(instructions - 1)
    )
}

#[test]
fn a_function_and_its_module_each_have_80_million_units() {
    let most = (80_000_000 - 6000) / 4075;
    assert_eq!(
        (check(&idle("f", most)), check(&idle("f", most + 1))),
        (OK, TOO_COMPLEX)
    );
    assert_eq!(check(&(idle("f", most) + &idle("g", 1))), TOO_COMPLEX);
}

#[test]
fn the_price_of_returned_references_grows_with_each_argument() {
    let call = |count: usize| {
        let parameters = many("a#: &u8,", count);
        let arguments = "r ".repeat(count + 1);
        check(&format!(
            "native fun pick({parameters} z: &u8): &u8 fun f(r: &u8) {{ {arguments} pick pop }}"
        ))
    };
    assert_eq!((call(30), call(31)), (OK, TOO_COMPLEX));
}
