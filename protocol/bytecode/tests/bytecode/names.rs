use monomove_bytecode::*;

#[test]
fn addresses_have_three_forms() {
    let sixteen: Address = "10".parse().unwrap();
    assert_eq!(Address::special(15).to_string(), "0xf");
    assert_eq!(sixteen.to_string(), format!("0x{}10", "0".repeat(62)));
    assert_eq!(
        (sixteen.to_short_string(), Address::ZERO.to_short_string()),
        ("0x10".into(), "0x0".into())
    );
    assert_eq!(bcs::to_bytes(&sixteen).unwrap(), sixteen.0);
    for bad in ["", "0x", "0xg", "0xé", &"1".repeat(65)] {
        assert!(bad.parse::<Address>().is_err(), "{bad}");
    }
}

#[test]
fn identifiers_are_checked_in_text_but_not_in_bcs() {
    for good in [
        "a",
        "A_1",
        "_a",
        "__",
        "$1",
        "pack$S",
        "<SELF>",
        "<SELF>_12",
    ] {
        assert!(Identifier::is_valid(good), "{good}");
    }
    for bad in [
        "", "_", "$", "1a", "a b", "é", "<SELF>_", "<SELF>_a", "<SELF>1",
    ] {
        assert!(!Identifier::is_valid(bad), "{bad}");
    }
    assert_eq!(bcs::from_bytes::<Identifier>(b"\x021 ").unwrap(), "1 ");
}

#[test]
fn type_tags_print_as_they_parse() {
    for text in [
        "i256",
        "vector<signer>",
        "0xcafe::m::S<u8, 0x1::n::T>",
        "|u8, &mut bool|(&u16) has copy + drop",
        "||()",
    ] {
        assert_eq!(text.parse::<TypeTag>().unwrap().to_string(), text);
    }
    for bad in [
        "",
        "u7",
        "vector<u8",
        "vector<u8,>",
        "0x1::m",
        "0x::m::S",
        "1::m::S",
        "u8 u8",
        "||() has",
    ] {
        assert!(bad.parse::<TypeTag>().is_err(), "{bad}");
    }
}

#[test]
fn type_tags_keep_their_wire_numbers() {
    let numbers = TypeTag::PRIMITIVES.map(|tag| bcs::to_bytes(&tag).unwrap()[0]);
    assert_eq!(
        numbers,
        [0, 1, 8, 9, 2, 3, 10, 12, 13, 14, 15, 16, 17, 4, 5]
    );
    let function: TypeTag = "|&u8|(bool) has drop".parse().unwrap();
    assert_eq!(bcs::to_bytes(&function).unwrap(), [11, 1, 0, 1, 1, 2, 0, 2]);
}

#[test]
fn type_tags_nest_eight_deep_and_no_more() {
    for (depth, is_allowed) in [(9, false), (8, true)] {
        let tag = (0..depth).fold(TypeTag::U8, |inner, _| TypeTag::vector(inner));
        assert_eq!(bcs::to_bytes(&tag).is_ok(), is_allowed);
        assert_eq!(
            bcs::from_bytes::<TypeTag>(&[vec![6; depth], vec![1]].concat()).is_ok(),
            is_allowed
        );
        assert_eq!(tag.to_string().parse::<TypeTag>().is_ok(), is_allowed);
    }
}

#[test]
fn key_rests_on_store() {
    assert_eq!(AbilitySet::KEY.required_of_fields(), AbilitySet::STORE);
    assert_eq!(
        AbilitySet::ALL.with_argument(AbilitySet::STORE),
        AbilitySet::STORE | AbilitySet::KEY
    );
    assert_eq!(
        AbilitySet::ALL.with_argument(AbilitySet::KEY | AbilitySet::DROP),
        AbilitySet::DROP
    );
}

#[test]
fn status_codes_go_by_number() {
    assert_eq!(
        StatusCode::from_u64(4002).map(StatusCode::name),
        Some("OUT_OF_GAS")
    );
    assert_eq!(
        StatusCode::LINKER_ERROR.status_type(),
        StatusType::Verification
    );
    assert_eq!(
        bcs::to_bytes(&StatusCode::LINKER_ERROR).unwrap(),
        1081u64.to_le_bytes()
    );
    assert_eq!(
        bcs::from_bytes::<StatusCode>(&999u64.to_le_bytes()).unwrap(),
        StatusCode::UNKNOWN_STATUS
    );
}
