use monomove_bytecode::{Address, StructTag, TypeTag};
use monomove_ledger::*;
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
use std::sync::Arc;

fn paid(bytes_deposit: u64) -> Option<StateValueMetadata> {
    Some(StateValueMetadata {
        slot_deposit: 1,
        bytes_deposit,
        creation_time_usecs: 3,
    })
}

#[test]
fn metadata_without_a_byte_deposit_takes_the_short_form() {
    let encoded =
        |metadata| hex::encode(encode(&StateValue::new(vec![9].into(), metadata)).unwrap());
    assert_eq!(encoded(None), "000109");
    assert_eq!(encoded(paid(0)), "0101090001000000000000000300000000000000");
    assert_eq!(
        encoded(paid(2)),
        "01010901010000000000000002000000000000000300000000000000"
    );
}

#[test]
fn a_write_set_iterates_by_key_but_encodes_short_keys_first() {
    let long = StateKey::raw(&[1, 1]);
    let short = StateKey::raw(&[2]);
    let mut set = WriteSet::new(vec![
        (short.clone(), WriteOp::Deletion(None)),
        (long.clone(), WriteOp::Deletion(None)),
    ]);
    assert_eq!(
        set.iter().map(|(key, _)| key).collect::<Vec<_>>(),
        [&long, &short]
    );
    set.set_hot_keys(vec![StateKey::raw(&[7])]);
    assert_eq!(hex::encode(encode(&set).unwrap()), "0002020102020202010102");
    set.convert_to_v1();
    assert_eq!(
        hex::encode(encode(&set).unwrap()),
        "01020201020202020101020102010700"
    );
    assert_eq!(decode::<WriteSet>(&encode(&set).unwrap()).unwrap(), set);
}

#[test]
fn the_later_of_two_writes_to_a_key_stays() {
    let write = |key, deposit| (StateKey::raw(&[key]), WriteOp::Deletion(paid(deposit)));
    assert_eq!(
        WriteSet::new(vec![write(1, 1), write(0, 2), write(1, 3)]).into_writes(),
        [write(0, 2), write(1, 3)]
    );
}

#[test]
fn key_builders_agree_with_paths() {
    let tag: StructTag = "0x1::coin::Info".parse().unwrap();
    let key = StateKey::framework_resource("coin", "Info");
    assert_eq!(key, StateKey::resource(&Address::ONE, &tag).unwrap());
    assert_eq!(
        (key.kind(), key.size(), key.path()),
        (KeyKind::Resource, 76, Some(Path::Resource(tag.clone())))
    );
    assert_eq!(
        StateKey::framework_group("coin", "Info").path(),
        Some(Path::ResourceGroup(tag))
    );
    assert_eq!(
        StateKey::module(&Address::ONE, "coin").to_string(),
        "module 0x1::coin"
    );
}

#[test]
fn a_position_key_round_trips_and_sorts_last() {
    let bytes = [&[3, 0][..], &[1; 32], &[2; 32], &[3; 32]].concat();
    let key: StateKey = decode(&bytes).unwrap();
    assert_eq!(
        (key.kind(), key.size(), encode(&key).unwrap()),
        (KeyKind::TradingNative, 97, bytes)
    );
    assert!(key > StateKey::raw(&[255]));
}

#[test]
fn a_key_with_a_bad_path_is_refused() {
    let error = decode::<StateKey>(&[&[0; 33][..], &[1, 9]].concat()).unwrap_err();
    assert!(error.to_string().contains("bad path"), "{error}");
}

#[test]
fn a_handle_event_counts_its_stream() {
    let key = EventKey {
        creation_number: 2,
        account_address: Address::ONE,
    };
    let event = ContractEvent::v1(key, 5, Arc::new(TypeTag::U8), vec![7]);
    assert_eq!(event.size().unwrap(), 50);
    let expected = [
        &[0, 2][..],
        &[0; 7],
        &Address::ONE.0,
        &[5],
        &[0; 7],
        &[1, 1, 7],
    ]
    .concat();
    assert_eq!(encode(&event).unwrap(), expected);
    assert_eq!(
        event_root_hash(std::slice::from_ref(&event)).unwrap(),
        event.hash().unwrap()
    );
    assert!(
        event_root_hash(&[])
            .unwrap()
            .0
            .starts_with(b"ACCUMULATOR_PLACEHOLDER_HASH")
    );
}

/// The corpus has none of these. AptosVM reads the same layouts.
#[test]
fn rare_transactions_round_trip() {
    let sized = |bytes: &[u8]| encode(bytes).unwrap();
    let point = |size: usize| [vec![0xc0], vec![0; size - 1]].concat();
    let key = sized(&crate::signatures::signer(1).public_key().to_bytes());
    let ciphertext = [
        &key[..],
        &sized(&[0; 32]),
        &sized(&point(96).repeat(3)),
        &[7; 16],
        &[8; 12],
        b"\x01b\x01a",
        &[1; 64],
    ]
    .concat();
    let sealed = [
        &ciphertext[..],
        &[0; 3],
        &[3; 32],
        &[1; 8],
        &[1],
        &[0; 32],
        b"\x01m\x01\x01f",
    ]
    .concat();
    let user = |state: u8, added: &[&[u8]]| {
        [
            &[0; 41][..],
            &[5, state],
            &sealed,
            &added.concat(),
            &[1; 24],
            &[4, 0],
            &key,
            &sized(&[0; 64]),
        ]
        .concat()
    };
    let proof = sized(&point(48));
    let encrypted = [
        user(0, &[]),
        user(1, &[&[1], &proof, &[9]]),
        user(2, &[&proof, &[2], &[5; 16]]),
    ];
    let base = [&[1; 80][..], &[0, 0], &[5; 8]].concat();
    let secret = [&[2; 16][..], b"\x03abc"].concat();
    let system = [
        [&[4, 0][..], &[1; 40], b"\x01t"].concat(),
        [
            &[4, 2][..],
            &[1; 40],
            b"\x01t",
            &[1, 0x80, 1],
            &sized(&point(96)),
            b"\x01k",
        ]
        .concat(),
        [&[5, 2][..], &base, &[1], &secret, &[1], &secret].concat(),
        [&[5, 3][..], &base, &[0, 1], &secret, &[3; 8]].concat(),
    ];
    for bytes in encrypted.iter().chain(&system) {
        assert_eq!(
            encode(&decode::<Transaction>(bytes).unwrap()).unwrap(),
            *bytes
        );
    }
    for bytes in &encrypted {
        let hash = decode::<Transaction>(bytes)
            .unwrap()
            .committed_hash()
            .unwrap();
        assert_eq!(
            hash,
            HashValue::salted("Transaction", &encrypted[0]),
            "decryption must not change the hash"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn table_keys_behave_as_their_parts(a in (0..3u8, vec(0..3u8, 0..300)), b in (0..3u8, vec(0..3u8, 0..4))) {
        let key = |(handle, bytes): &(u8, Vec<u8>)| StateKey::table_item(&Address([*handle; 32]), bytes);
        prop_assert_eq!(key(&a).cmp(&key(&b)), a.cmp(&b));
        prop_assert_eq!(decode::<StateKey>(&encode(&key(&a)).unwrap()).unwrap(), key(&a));
        let map: StateKeyMap<()> = [(key(&a), ())].into_iter().collect();
        prop_assert!(map.contains_key(&StateKeyRef::table_item(&Address([a.0; 32]), &a.1)));
        prop_assert!(!map.contains_key(&StateKeyRef::from_path(&Address([a.0; 32]), &a.1)));
    }

    #[test]
    fn a_damaged_transaction_is_refused_or_invalid(at in any::<prop::sample::Index>(), flip in 1..=255u8) {
        let signed = crate::signatures::signer(1).sign(crate::signatures::raw()).unwrap();
        let mut bytes = encode(&Transaction::UserTransaction(signed)).unwrap();
        *at.get_mut(&mut bytes) ^= flip;
        prop_assert!(!decode(&bytes).is_ok_and(|damaged| CheckedTransaction::check(damaged).is_valid()));
    }
}
