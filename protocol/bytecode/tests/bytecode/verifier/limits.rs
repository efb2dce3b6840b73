use super::*;

#[test]
fn each_limit_is_met_and_not_passed() {
    type Source = fn(usize) -> String;
    let cases: [(Source, usize, StatusCode); 8] = [
        (
            |n| format!("fun f<{} Z>() {{}}", many("T#,", n - 1)),
            32,
            TOO_MANY_TYPE_PARAMETERS,
        ),
        (
            |n| format!("fun f({} z: u8) {{}}", many("a#: u8,", n - 1)),
            128,
            TOO_MANY_PARAMETERS,
        ),
        (
            |n| {
                format!(
                    "fun f(a: {}u8{}) {{}}",
                    "vector<".repeat(n - 1),
                    " >".repeat(n - 1)
                )
            },
            20,
            TOO_MANY_TYPE_NODES,
        ),
        (
            |n| format!("fun f<T>(a: |{} u8|(u8) has drop) {{}}", many("T,", n)),
            31,
            TOO_MANY_TYPE_NODES,
        ),
        (
            |n| many("fun f#() {}", n),
            1000,
            MAX_FUNCTION_DEFINITIONS_REACHED,
        ),
        (
            |n| many("struct S# { x: u8 }", n),
            1100,
            MAX_STRUCT_DEFINITIONS_REACHED,
        ),
        (
            |n| format!("enum E {{ A {{ {} z: u8 }} }}", many("x#: u8,", n - 1)),
            64,
            MAX_FIELD_DEFINITIONS_REACHED,
        ),
        (
            |n| format!("enum E {{ {} Z }}", many("V#,", n - 1)),
            127,
            MAX_STRUCT_VARIANTS_REACHED,
        ),
    ];
    for (source, limit, code) in cases {
        assert_eq!(
            (check(&source(limit)), check(&source(limit + 1))),
            (OK, Err(code))
        );
    }
}

#[test]
fn the_limits_on_definitions_have_changed() {
    let under = |definition_limits, structs| {
        let config = VerifierConfig {
            definition_limits,
            ..VerifierConfig::default()
        };
        verdict_under(config, &module(&many("struct S# { x: u8 }", structs)))
    };
    assert_eq!(
        under(DefinitionLimits::Strict, 201),
        Err(MAX_STRUCT_DEFINITIONS_REACHED)
    );
    assert_eq!(under(DefinitionLimits::Unbounded, 1101), OK);
}
