use super::*;

#[test]
fn each_feature_has_its_switch() {
    let all = VerifierConfig::default();
    let no_enums = VerifierConfig {
        enum_types: false,
        ..all
    };
    let no_closures = VerifierConfig {
        function_values: false,
        ..all
    };
    for (config, items) in [
        (no_enums, "enum E { A }"),
        (no_closures, "fun f(g: vector<|u8|(u8) has drop>) {}"),
        (no_closures, "fun f() { pack_closure f 0 pop }"),
        (no_closures, "#[module_lock] fun f() {}"),
    ] {
        assert_eq!(
            (check(items), verdict_under(config, &module(items))),
            (OK, Err(FEATURE_NOT_ENABLED)),
            "{items}"
        );
    }
    let mut specified = module("fun f() {}");
    specified.function_handles[0].access_specifiers = Some(vec![]);
    let off = VerifierConfig {
        resource_access_control: false,
        ..all
    };
    assert_eq!(
        (verdict(&specified), verdict_under(off, &specified)),
        (OK, Err(FEATURE_NOT_ENABLED))
    );
}
