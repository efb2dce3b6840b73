//! The state's tree and the accumulator, against their definitions.

use monomove::ledger::HashValue;
use monomove_archive::{
    format::ledger_info::LedgerInfo,
    proof::{
        accumulator::{Accumulator, verify_leaf, verify_range},
        frontier::{Frontier, Node, right_siblings},
    },
    state::tree::{Leaf, MemoryTree, Update},
};
use monomove_sandbox::Random;
use std::collections::BTreeMap;

fn hash(number: u64) -> HashValue {
    HashValue::sha3_256(&number.to_le_bytes())
}

/// Some keys share long prefixes, as real ones can be ground to.
fn key(number: u64) -> HashValue {
    let mut key = hash(number);
    match number % 8 {
        0 => key.0[..3].fill(0xa5),
        1 => key.0[..31].fill(0x0f),
        _ => {}
    }
    key
}

fn state_root(leaves: &[(HashValue, HashValue)], depth: usize) -> HashValue {
    match leaves {
        [] => HashValue(*b"SPARSE_MERKLE_PLACEHOLDER_HASH\0\0"),
        [(_, leaf)] => *leaf,
        _ => {
            let is_left = |(key, _): &(HashValue, _)| key.0[depth / 8] << (depth % 8) < 0x80;
            let (left, right): (Vec<_>, Vec<_>) = leaves.iter().copied().partition(is_left);
            let children = [
                state_root(&left, depth + 1).0,
                state_root(&right, depth + 1).0,
            ];
            HashValue::salted("SparseMerkleInternal", children.as_flattened())
        }
    }
}

#[test]
fn the_paged_tree_has_the_defined_root_and_size_at_every_step() {
    let mut random = Random(1);
    let mut tree = MemoryTree::default();
    let mut slots = BTreeMap::new();
    // The state grows until pages split, shrinks to nothing, and grows again.
    for (deletions_in_ten, writes) in [
        (1, 1),
        (1, 30),
        (1, 250),
        (5, 60),
        (10, 2000),
        (0, 40),
        (3, 5),
    ] {
        let mut updates = BTreeMap::new();
        let mut expected = Vec::new();
        for step in 0..3 {
            for _ in 0..writes {
                let key = key(random.below(500));
                let leaf = (random.below(10) >= deletions_in_ten).then(|| Leaf {
                    hash: hash(random.below(u64::MAX)),
                    size: random.below(1000) as u32,
                });
                updates.insert((key, step), Update { key, step, leaf });
                match leaf {
                    Some(leaf) => slots.insert(key, leaf),
                    None => slots.remove(&key),
                };
            }
            let leaves: Vec<_> = slots.iter().map(|(key, leaf)| (*key, leaf.hash)).collect();
            let bytes: u64 = slots.values().map(|leaf| u64::from(leaf.size)).sum();
            expected.push((step, state_root(&leaves, 0), slots.len() as u64, bytes));
        }
        let roots = tree
            .apply(&updates.into_values().collect::<Vec<_>>())
            .into_iter();
        let found: Vec<_> = roots
            .map(|(step, root)| (step, root.hash, root.items, root.bytes))
            .collect();
        assert_eq!(found, expected);
        assert_eq!(slots.is_empty(), deletions_in_ten == 10);
    }
}

#[test]
fn a_snapshot_is_proven_in_any_chunks_and_no_slot_can_be_left_out() {
    let mut random = Random(2);
    for count in [1, 2, 3, 9, 60] {
        let slots: BTreeMap<_, _> = (0..count).map(|n| (key(n), hash(n + 1000))).collect();
        let slots: Vec<_> = slots.into_iter().collect();
        let root = state_root(&slots, 0);
        let leaves: Vec<_> = slots
            .iter()
            .map(|(key, leaf)| Node::leaf(*key, *leaf))
            .collect();
        let mut frontier = Frontier::default();
        let mut first = 0;
        while first < leaves.len() {
            assert_ne!(frontier.root(), root);
            let last = (first + random.below(5) as usize).min(leaves.len() - 1);
            let proof = right_siblings(&leaves, last);
            let chunk = leaves[first..=last].iter().copied();
            assert!(
                frontier
                    .extend(chunk.clone().skip(1), &proof, root)
                    .is_err()
            );
            let longer = [&proof[..], &[hash(0)]].concat();
            assert!(frontier.extend(chunk.clone(), &longer, root).is_err());
            frontier = frontier.extend(chunk, &proof, root).unwrap();
            first = last + 1;
        }
        assert_eq!(frontier.root(), root);
    }
}

fn accumulator_root(leaves: &[HashValue], width: usize) -> HashValue {
    match leaves {
        [] => HashValue(*b"ACCUMULATOR_PLACEHOLDER_HASH\0\0\0\0"),
        [leaf] if width == 1 => *leaf,
        _ => {
            let (left, right) = leaves.split_at(leaves.len().min(width / 2));
            let children = [left, right].map(|half| accumulator_root(half, width / 2).0);
            HashValue::salted("TransactionAccumulator", children.as_flattened())
        }
    }
}

#[test]
fn every_range_of_an_accumulator_is_proven_at_its_own_versions_only() {
    let mut accumulator = Accumulator::default();
    let mut leaves = Vec::new();
    for version in 0..18 {
        leaves.push(hash(version));
        accumulator.push(hash(version));
        let ledger = LedgerInfo {
            version,
            accumulator_root: accumulator_root(&leaves, leaves.len().next_power_of_two()),
            ..LedgerInfo::default()
        };
        assert_eq!(accumulator.root(), ledger.accumulator_root);
        for first in 0..=version {
            verify_leaf(&accumulator.siblings(first), first, hash(first), &ledger).unwrap();
            for last in first..=version {
                let proof = accumulator.range_proof(first, last);
                let range = || (first..=last).map(hash).collect();
                verify_range(&proof, first, range(), &ledger).unwrap();
                for elsewhere in [first + 1, first + 2, first + 32] {
                    assert!(verify_range(&proof, elsewhere, range(), &ledger).is_err());
                }
            }
        }
    }
}
