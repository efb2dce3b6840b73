//! Groups against `bcs`, and the cache's life cycle.

use bytes::Bytes;
use monomove_block_stm::{Position, WorkerId};
use monomove_bytecode::{Identifier, StructTag};
use monomove_ledger::{StateKey, encode};
use monomove_storage_cache::{
    Account, BlockMemory, Entry, Group, Item, MalformedGroup, Map, Settled, StorageCache,
};
use proptest::prelude::*;
use std::collections::BTreeMap;

const WORKER: WorkerId = WorkerId(0);
const ARGUMENTS: [&str; 7] = [
    "",
    "<u8>",
    "<i256, signer>",
    "<vector<vector<u16>>>",
    "<0x7::a::B<bool>>",
    "<|&u8, &mut u64|(u8) has copy>",
    "<||()>",
];

fn members() -> impl Strategy<Value = BTreeMap<StructTag, Bytes>> {
    let tag = (1..3u8, 1..12usize, prop::sample::select(&ARGUMENTS[..])).prop_map(
        |(address, name, arguments)| {
            format!("0x{address}::m::{}{arguments}", "S".repeat(name))
                .parse()
                .unwrap()
        },
    );
    prop::collection::btree_map(
        tag,
        prop::collection::vec(any::<u8>(), 0..200).prop_map(Bytes::from),
        1..24,
    )
}

fn parse(map: &Map<'_>, bytes: &[u8]) -> Result<Group, MalformedGroup> {
    let add = |bytes| map.insert_unlisted(WORKER, None, Entry::Item(Item::stored(bytes, None)));
    Group::parse(Bytes::copy_from_slice(bytes), None, add)
}

fn written_out<'b>(map: &Map<'b>, entry: &Entry<'b>) -> Vec<u8> {
    let mut bytes = Vec::new();
    Settled::new(map, Position::END, &mut Vec::new())
        .encode(entry, &mut bytes)
        .unwrap();
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_group_is_found_sized_and_written_as_bcs_does(mut members in members()) {
        let (map, stored) = (Map::new(1), encode(&members).unwrap());
        let group = parse(&map, &stored).unwrap();
        for (tag, value) in &members {
            let member = group.find(&encode(tag).unwrap()).unwrap();
            prop_assert_eq!(written_out(&map, map.value_before(member.cell, Position::END)), value.clone());
        }
        prop_assert_eq!(group.find(b"no such tag"), None);
        prop_assert_eq!(group.size().len(), Some(stored.len() as u64));

        let (gone, value) = members.pop_first().unwrap();
        let (gone, mut size) = (encode(&gone).unwrap(), group.size());
        size.replace(&gone, Some(value.len() as u64), None);
        let mut rest: Vec<_> = group.members().filter(|member| member.tag != gone).collect();
        rest.reverse();
        let (smaller, expected) = (Group::new(&mut rest, None), encode(&members).unwrap());
        prop_assert_eq!(size.len(), (!members.is_empty()).then_some(expected.len() as u64));
        prop_assert_eq!(written_out(&map, &Entry::Group(smaller)), expected);
        prop_assert_eq!(written_out(&map, &Entry::Group(group)), stored);
    }

    #[test]
    fn damaged_bytes_are_refused_or_kept_whole(members in members(), at: prop::sample::Index, byte: u8) {
        let (map, mut stored) = (Map::new(1), encode(&members).unwrap());
        let at = at.index(stored.len());
        prop_assert!(parse(&map, &stored[..at]).is_err());
        stored[at] = byte;
        if let Ok(group) = parse(&map, &stored) {
            prop_assert_eq!(written_out(&map, &Entry::Group(group)), stored);
        }
    }
}

#[test]
fn a_tag_that_is_not_valid_is_refused() {
    let group = |name: u8, passing: u8, abilities: u8| {
        let function = [11, 1, passing, 0, 0, abilities];
        let tag = [&[0; 32][..], &[1, b'm', 2, b'S', name, 1], &function].concat();
        parse(&Map::new(1), &[&[1][..], &tag, &[0]].concat()).err()
    };
    assert_eq!(group(b'a', 2, 0xf), None);
    assert_eq!(group(0xef, 2, 0xf), Some(MalformedGroup));
    assert_eq!(group(b'-', 2, 0xf), Some(MalformedGroup));
    assert_eq!(group(b'a', 3, 0xf), Some(MalformedGroup));
    assert_eq!(group(b'a', 2, 0x10), Some(MalformedGroup));
}

#[test]
fn a_name_in_a_tag_is_accepted_exactly_if_it_is_an_identifier() {
    let map = Map::new(1);
    for len in [1, 15, 16, 17, 33] {
        for at in 0..len {
            for byte in 0..=u8::MAX {
                let mut name = vec![b'n'; len];
                name[at] = byte;
                let is_valid = str::from_utf8(&name).is_ok_and(Identifier::is_valid);
                for value in [&[0][..], &[20; 21]] {
                    let head = [1, b'm', len as u8];
                    let group = [&[1][..], &[0; 32], &head, &name, &[0], value].concat();
                    assert_eq!(parse(&map, &group).is_ok(), is_valid, "{name:?}");
                }
            }
        }
    }
}

#[test]
fn endless_nesting_is_refused() {
    let bytes = [&[1][..], &[0; 32], &[1, b'm', 1, b'S', 1], &[6; 100_000]].concat();
    assert_eq!(parse(&Map::new(1), &bytes).err(), Some(MalformedGroup));
}

#[test]
fn values_last_until_maintenance_and_deferred_ids_can_outlast_them() {
    let (mut cache, key) = (StorageCache::new(1), StateKey::raw(b"key"));
    let has_key = |cache: &mut StorageCache| {
        cache.with_values(0, |values| values.map().find(7, |_| true).is_some())
    };
    let id = cache.with_values(0, |values| {
        values
            .map()
            .insert(WORKER, 7, Some(key), Entry::Empty)
            .unwrap();
        values.map().deferred().add_number(WORKER, 42)
    });
    assert!(has_key(&mut cache) && cache.bytes() > 0);
    cache.clear_keeping_deferred();
    cache.maintenance().reset();
    assert_eq!(cache.bytes(), 0);
    assert!(!has_key(&mut cache));
    assert_eq!(
        cache.with_values(0, |values| values
            .map()
            .deferred()
            .number_before(id, Position::END)),
        42
    );
}

#[test]
fn the_window_narrows_as_the_budget_is_spent() {
    let memory = BlockMemory::default();
    Account::new(&memory, 500).note_execution(100, 900, 1400);
    assert_eq!(memory.held(), 1000);
    let windows = [11_500, 2500, 1500, 1499].map(|budget| memory.window(budget, 500));
    assert_eq!(windows, [Some(10), Some(1), Some(1), None]);
}
