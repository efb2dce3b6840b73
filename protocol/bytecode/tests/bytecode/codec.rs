use monomove_assembler::module;
use monomove_bytecode::{StatusCode::*, *};
use proptest::{prelude::*, test_runner::RngSeed};

const SIGNATURES: u8 = 5;
const IDENTIFIERS: u8 = 7;

fn sample() -> CompiledModule {
    let source = "module 0xa::m { const C: u8 = 1
        struct S<T> has drop, key { t: T }  enum E has drop { A { n: u8 }, B }
        public fun f<T: drop>(s: S<T>, e: E): |u8|() has drop {
            let i: i16 = -1i16  while lt(e.n, C) { &s.t pop }  pack_closure g 0 }
        fun g(n: u8) { vec_pack<u256> 1(1u256) pop test_variant E::B } }";
    module(source).unwrap()
}

/// A script with these tables, no parameters and one instruction.
fn script(version: u8, tables: &[(u8, &[u8])], code: &[u8]) -> Vec<u8> {
    let number = |value: usize| bcs::to_bytes(&vec![(); value]).unwrap();
    let mut binary = vec![0xa1, 0x1c, 0xeb, 0x0b, version, 0, 0, 0, tables.len() as u8];
    let mut contents = vec![];
    for (kind, rows) in tables {
        binary.extend([vec![*kind], number(contents.len()), number(rows.len())].concat());
        contents.extend(*rows);
    }
    let header: &[u8] = if version >= 8 {
        &[0, 0, 1, 0, 1]
    } else {
        &[0, 0, 0, 1]
    };
    [&binary, &contents, header, code].concat()
}

fn fault(binary: &[u8]) -> Option<StatusCode> {
    CompiledScript::deserialize(binary, &DeserializerConfig::default())
        .err()
        .map(|error| error.code)
}

fn with_code(version: u8, code: &[u8]) -> Option<StatusCode> {
    fault(&script(version, &[(SIGNATURES, &[0])], code))
}

fn with_type(version: u8, ty: &[u8]) -> Option<StatusCode> {
    fault(&script(
        version,
        &[(SIGNATURES, &[&[0, 1], ty].concat())],
        &[2],
    ))
}

#[test]
fn headers_are_checked() {
    let good = script(6, &[(SIGNATURES, &[0])], &[2]);
    let changed = |position: usize, byte: u8| {
        fault(&[&good[..position], &[byte], &good[position + 1..]].concat())
    };
    assert_eq!(fault(&[&good[..], b"ignored"].concat()), None);
    assert_eq!(
        (fault(&good[..3]), fault(&good[..7])),
        (Some(BAD_MAGIC), Some(MALFORMED))
    );
    assert_eq!(
        [changed(4, 0), changed(4, 11), changed(7, 1)],
        [Some(UNKNOWN_VERSION); 3]
    );
    assert_eq!((changed(7, 0x0a), changed(4, 1)), (None, None));
    assert_eq!(changed(9, 9), Some(UNKNOWN_TABLE_TYPE));
    assert_eq!(
        [changed(10, 1), changed(11, 0), changed(11, 100)],
        [Some(BAD_HEADER_TABLE); 3]
    );
    assert_eq!(
        fault(&script(6, &[(SIGNATURES, &[0]), (SIGNATURES, &[0])], &[2])),
        Some(DUPLICATE_TABLE)
    );
    assert_eq!(
        fault(&script(6, &[(SIGNATURES, &[0]), (0x0d, &[0, 0])], &[2])),
        Some(MALFORMED)
    );
    let older = DeserializerConfig {
        max_version: 5,
        ..Default::default()
    };
    assert_eq!(
        CompiledScript::deserialize(&good, &older).unwrap_err().code,
        UNKNOWN_VERSION
    );
}

#[test]
fn instructions_are_checked() {
    assert_eq!(with_code(6, &[0x69]), Some(UNKNOWN_OPCODE));
    assert_eq!(
        (with_code(9, &[0x68]), with_code(10, &[0x68])),
        (Some(MALFORMED), None)
    );
    assert_eq!(
        (with_code(6, &[0x06, 1]), with_code(9, &[0x5e, 1])),
        (Some(BAD_U64), Some(MALFORMED))
    );
    assert_eq!(
        with_code(6, &[0x05, 0x80, 0]),
        Some(MALFORMED),
        "a number padded with zeros"
    );
    assert_eq!(with_code(6, &[0x05, 1]), Some(INDEX_OUT_OF_BOUNDS));
    assert_eq!(
        (
            with_code(6, &[0x0a, 0xff, 1]),
            with_code(6, &[0x0a, 0x80, 2])
        ),
        (Some(INDEX_OUT_OF_BOUNDS), Some(MALFORMED))
    );
    let mask = |last| with_code(8, &[&[0x58, 0][..], &[0xff; 9], &[last]].concat());
    assert_eq!(
        (mask(1), mask(2)),
        (Some(INDEX_OUT_OF_BOUNDS), Some(MALFORMED))
    );
    assert_eq!(
        (with_code(6, &[0x52, 0]), with_code(6, &[0x54, 0])),
        (Some(MALFORMED), None)
    );
}

#[test]
fn types_and_names_are_checked() {
    let nested = |vectors| with_type(6, &[vec![0x0a; vectors], vec![2]].concat());
    assert_eq!(
        (nested(255), nested(256), nested(100_000)),
        (None, Some(MALFORMED), Some(MALFORMED))
    );
    assert_eq!(with_type(6, &[0x17]), Some(UNKNOWN_SERIALIZED_TYPE));
    assert_eq!(
        (with_type(8, &[0x11]), with_type(9, &[0x11])),
        (Some(MALFORMED), None)
    );
    assert_eq!(with_type(6, &[0x0b, 0, 0]), Some(MALFORMED));
    assert_eq!(
        with_type(6, &[0x09, 0x80, 0x80, 4]),
        Some(UNKNOWN_INVARIANT_VIOLATION_ERROR)
    );
    let named = |version, name: &[u8]| {
        fault(&script(
            version,
            &[(SIGNATURES, &[0]), (IDENTIFIERS, name)],
            &[2],
        ))
    };
    assert_eq!(
        (named(8, b"\x02a$"), named(9, b"\x02a$"), named(9, b"\x011")),
        (Some(MALFORMED), None, Some(MALFORMED))
    );
}

#[test]
fn indices_are_checked() {
    type Damage = fn(&mut CompiledModule);
    let cases: [(Damage, StatusCode); 9] = [
        (|module| module.module_handles.clear(), NO_MODULE_HANDLES),
        (|module| module.self_handle.0 = 1, INDEX_OUT_OF_BOUNDS),
        (
            |module| module.field_handles[0].field = 1,
            INDEX_OUT_OF_BOUNDS,
        ),
        (
            |module| module.variant_field_handles[0].variants = vec![1],
            INDEX_OUT_OF_BOUNDS,
        ),
        (
            |module| module.variant_field_handles[0].variants.clear(),
            ZERO_VARIANTS_ERROR,
        ),
        (
            |module| module.struct_defs[1].body = StructBody::Variants(vec![]),
            ZERO_VARIANTS_ERROR,
        ),
        (
            |module| module.struct_handles[0].type_parameters.clear(),
            NUMBER_OF_TYPE_ARGUMENTS_MISMATCH,
        ),
        (
            |module| module.function_handles[0].type_parameters.clear(),
            INDEX_OUT_OF_BOUNDS,
        ),
        (
            |module| module.signatures[0] = vec![SignatureToken::U8; 255],
            TOO_MANY_LOCALS,
        ),
    ];
    for (number, (damage, code)) in cases.into_iter().enumerate() {
        let mut module = sample();
        damage(&mut module);
        assert_eq!(
            module.check_bounds().unwrap_err().code,
            code,
            "case {number}"
        );
    }
}

#[test]
fn access_clauses_survive_bytes_and_are_checked() {
    let mut module = sample();
    for (address, is_valid) in [
        (AddressSpecifier::Parameter(200, None), true),
        (AddressSpecifier::Literal(AddressIndex(1)), false),
    ] {
        let resource =
            ResourceSpecifier::ResourceInstantiation(StructHandleIndex(0), SignatureIndex(0));
        module.function_handles[0].access_specifiers = Some(vec![AccessSpecifier {
            writes: true,
            negated: false,
            resource,
            address,
        }]);
        assert_eq!(
            CompiledModule::deserialize(&module.serialize().unwrap(), &Default::default()).unwrap(),
            module
        );
        assert_eq!(module.check_access_specifiers().is_ok(), is_valid);
    }
}

#[test]
fn a_version_cannot_be_written_with_what_came_later() {
    for (version, item) in [
        (5, "fun f(n: u16) {}"),
        (6, "enum E { A }"),
        (7, "#[module_lock] fun f() {}"),
        (9, "fun f() { abort_msg }"),
    ] {
        let written_in = |version| {
            module(&format!("module 0xa::m {{ version {version} {item} }}"))
                .unwrap()
                .serialize()
        };
        assert!(
            written_in(version).is_err() && written_in(version + 1).is_ok(),
            "{item}"
        );
    }
}

#[test]
fn complexity_counts_each_use_of_a_type() {
    // `S` weighs 8 + 2 for its names, and is in the table, the handle and two instructions. The handles' names weigh 4,
    // and the field 1.
    let module =
        module("module 0xa::m { struct S { n: u8 } fun f(s: S) { vec_len<S> vec_len<S> } }")
            .unwrap();
    assert_eq!(module.check_complexity(45), Ok(()));
    assert_eq!(
        module.check_complexity(44).unwrap_err().code,
        PROGRAM_TOO_COMPLEX
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn whatever_is_read_can_be_walked_and_written(changes in prop::collection::vec((8..400usize, 0..24u8), 1..3)) {
        let mut binary = sample().serialize().unwrap();
        for (position, byte) in changes {
            let position = position % binary.len();
            binary[position] = byte;
        }
        if let Ok(module) = CompiledModule::deserialize(&binary, &Default::default()) {
            prop_assert!(monomove_assembler::disassemble(&module).starts_with("module"));
            prop_assert!(module.check_complexity(u64::MAX).is_ok());
            prop_assert_eq!(CompiledModule::deserialize(&module.serialize().unwrap(), &Default::default()), Ok(module));
        }
    }
}
