use monomove_bytecode::{StatusCode, UpgradeRules};

const LOOSE: UpgradeRules = UpgradeRules {
    keep_friends: false,
    keep_friend_entries: true,
    friend_may_become_private: true,
};

fn allows(rules: UpgradeRules, old: &str, new: &str) -> bool {
    let module =
        |items| monomove_assembler::module(&format!("module 0xa::m {{ {items} }}")).unwrap();
    let verdict = rules.check(&module(old), &module(new));
    verdict
        .inspect_err(|error| {
            assert_eq!(error.code, StatusCode::BACKWARD_INCOMPATIBLE_MODULE_UPDATE)
        })
        .is_ok()
}

#[test]
fn some_changes_go_only_one_way() {
    for (old, new) in [
        ("", "struct S { n: u8 }"),
        ("struct S { n: u8 }", "struct S has drop { n: u8 }"),
        ("struct S<T: drop> { n: u8 }", "struct S<T> { n: u8 }"),
        ("struct S<T> { n: u8 }", "struct S<phantom T> { n: u8 }"),
        ("enum E { A }", "enum E { A, B { n: u8 } }"),
        ("fun f(n: u8) {}", "public fun f() {}"),
        ("fun f() {}", "entry fun f() {}"),
        ("friend fun f() {}", "friend entry fun f() {}"),
        ("fun f() {}", "#[persistent] fun f() {}"),
        ("public fun f() {}", "public entry fun f() {}"),
        ("public fun f<T: copy>() {}", "public fun f<T>() {}"),
        ("public fun f() {}", "#[pack] public fun f() {}"),
    ] {
        assert!(allows(LOOSE, old, new), "{old} to {new}");
        assert!(!allows(LOOSE, new, old), "{new} to {old}");
    }
}

#[test]
fn some_changes_go_neither_way() {
    for (one, other) in [
        ("struct S { n: u8 }", "struct S { m: u8 }"),
        ("struct S { n: vector<u8> }", "struct S { n: vector<i8> }"),
        ("struct S { n: u8 }", "enum S { A { n: u8 } }"),
        ("enum E { A, B }", "enum E { B, A }"),
        ("public fun f(n: &u8) {}", "public fun f(n: &mut u8) {}"),
        ("entry fun f(): u8 {}", "entry fun f() {}"),
        (
            "public fun f(g: ||() has drop) {}",
            "public fun f(g: ||()) {}",
        ),
    ] {
        assert!(
            !allows(LOOSE, one, other) && !allows(LOOSE, other, one),
            "{one} and {other}"
        );
    }
}

#[test]
fn types_are_compared_by_name_not_by_position() {
    let first = "struct A { n: u8 }";
    let second = "struct B { n: u8 }";
    let old = format!("{first} {second} #[module_lock] public fun f(g: |A|()) {{}}");
    assert!(allows(
        LOOSE,
        &old,
        &format!("{second} {first} public fun f(g: |A|()) {{}}")
    ));
    assert!(!allows(
        LOOSE,
        &old,
        &format!("{second} {first} public fun f(g: |B|()) {{}}")
    ));
}

#[test]
fn friends_stay_if_the_chain_says_so() {
    for (strict, old, new) in [
        (
            UpgradeRules {
                keep_friends: true,
                ..LOOSE
            },
            "friend 0xa::n",
            "",
        ),
        (
            UpgradeRules {
                keep_friends: true,
                ..LOOSE
            },
            "friend fun f() {}",
            "",
        ),
        (
            UpgradeRules {
                friend_may_become_private: false,
                ..LOOSE
            },
            "friend entry fun f() {}",
            "entry fun f() {}",
        ),
    ] {
        assert!(
            allows(LOOSE, old, new) && !allows(strict, old, new),
            "{old} to {new}"
        );
    }
    assert!(allows(
        UpgradeRules {
            keep_friend_entries: false,
            ..LOOSE
        },
        "friend entry fun f() {}",
        ""
    ));
}
