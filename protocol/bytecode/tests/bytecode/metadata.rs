use monomove_assembler::module;
use monomove_bytecode::metadata::*;

#[test]
fn abort_codes_find_their_names() {
    let source = "module 0xa::m { error LOW = 0x234 error WIDE = 0x1234 error WHOLE = 0x21234 }";
    let metadata = RuntimeMetadata::of(&module(source).unwrap()).unwrap();
    let name = |code| metadata.abort_info(code).map(|error| error.name.as_str());
    assert_eq!(
        [name(0x1234), name(0x11234), name(0x21234)],
        [Some("WIDE"), Some("WIDE"), Some("WHOLE")]
    );
    assert_eq!(name(0x100_1234), None);
    assert_eq!(metadata.legacy_abort_info(0x21234).unwrap().name, "LOW");
}

#[test]
fn a_broken_new_entry_hides_an_old_one() {
    let old = r#"metadata "aptos::metadata_v0" x"010100000000000000014500""#;
    let of = |items: &str| {
        RuntimeMetadata::of(&module(&format!("module 0xa::m {{ {items} }}")).unwrap())
    };
    assert_eq!(of(old).unwrap().abort_info(1).unwrap().name, "E");
    assert_eq!(
        of(&format!(r#"{old} metadata "aptos::metadata_v1" x"ff""#)),
        None
    );
}

#[test]
fn only_publishing_ignores_the_attributes_of_version_5() {
    let module = module("module 0xa::m { version 5 #[view] fun f() {} }").unwrap();
    assert!(RuntimeMetadata::of(&module).unwrap().is_view("f"));
    assert!(
        !RuntimeMetadata::for_publishing(&module)
            .unwrap()
            .is_view("f")
    );
}

#[test]
fn a_group_is_named_in_the_old_grammar() {
    let names_a_group = |text: &str| {
        Attribute {
            kind: Attribute::GROUP_MEMBER,
            args: vec![text.into()],
        }
        .group()
        .is_some()
    };
    for good in [
        "0x1::m::G",
        " 0X01 :: i8 :: G < vector<u8>, > ",
        "0x1::m::G<>",
    ] {
        assert!(names_a_group(good), "{good}");
    }
    for bad in [
        "u8",
        "0x1::vector::G",
        "0x1::_m::G",
        "0x1::m::G<i8>",
        "0x1::m::G<||()>",
        "0x1::m::G\u{a0}",
    ] {
        assert!(!names_a_group(bad), "{bad}");
    }
}
