//! Merkle accumulators: binary trees that are filled from the left.

use crate::{
    error::{Check, Flaw, require},
    format::ledger_info::{LedgerInfo, RangeProof},
    hash::{self, EMPTY_ACCUMULATOR, Hasher},
};
use monomove::ledger::HashValue;
use rayon::prelude::*;

/// The levels above the leaves of an accumulator whose last leaf has this index.
fn height(last_leaf: u64) -> u32 {
    u64::BITS - last_leaf.leading_zeros()
}

/// The root over all of `level`.
pub(crate) fn root(hasher: &Hasher, mut level: Vec<HashValue>) -> HashValue {
    while level.len() > 1 {
        let parents = level.len().div_ceil(2);
        for at in 0..parents {
            let right = level.get(2 * at + 1).unwrap_or(&EMPTY_ACCUMULATOR);
            level[at] = hasher.of_pair(&level[2 * at], right);
        }
        level.truncate(parents);
    }
    level.first().copied().unwrap_or(EMPTY_ACCUMULATOR)
}

/// Proves that the ledger has `leaves`, the hashes of transaction infos, from version `first` on.
///
/// The tree's height comes from the ledger info, so no leaf passes for that of another version.
pub fn verify_range(
    proof: &RangeProof,
    first: u64,
    leaves: Vec<HashValue>,
    ledger: &LedgerInfo,
) -> Result<(), Flaw> {
    let last = first.saturating_add((leaves.len() as u64).saturating_sub(1));
    require!(
        !leaves.is_empty() && last <= ledger.version,
        Accumulator,
        "the ledger info is of version {}, before version {last}",
        ledger.version
    );
    let too_few = || Check::Accumulator.fails("the proof has too few siblings");
    let mut left = proof.left.iter();
    let mut right = proof.right.iter();
    let mut level = leaves;
    for depth in 0..height(ledger.version) {
        if (first >> depth) % 2 == 1 {
            level.insert(0, *left.next().ok_or_else(too_few)?);
        }
        if level.len() % 2 == 1 {
            level.push(*right.next().ok_or_else(too_few)?);
        }
        let pairs = level.par_chunks(2).with_min_len(1024);
        level = pairs
            .map(|pair| hash::TRANSACTION_ACCUMULATOR.of_pair(&pair[0], &pair[1]))
            .collect();
    }
    require!(
        left.len() + right.len() == 0,
        Accumulator,
        "the proof has too many siblings"
    );
    require!(
        level == [ledger.accumulator_root],
        Accumulator,
        "the transaction infos do not lead to the signed root {}",
        ledger.accumulator_root
    );
    Ok(())
}

/// Proves one leaf, given all its siblings from the bottom up.
pub fn verify_leaf(
    siblings: &[HashValue],
    version: u64,
    leaf: HashValue,
    ledger: &LedgerInfo,
) -> Result<(), Flaw> {
    require!(
        siblings.len() <= 64,
        Accumulator,
        "the proof has too many siblings"
    );
    let mut proof = RangeProof::default();
    for (depth, sibling) in siblings.iter().enumerate() {
        if (version >> depth) % 2 == 1 {
            proof.left.push(*sibling);
        } else {
            proof.right.push(*sibling);
        }
    }
    verify_range(&proof, version, vec![leaf], ledger)
}

/// The ledger's accumulator with all its full subtrees, from which proofs are made.
#[derive(Default)]
pub struct Accumulator {
    /// The leaves, their parents, and so on.
    levels: Vec<Vec<HashValue>>,
}

impl Accumulator {
    /// How many leaves it has.
    pub fn leaves(&self) -> u64 {
        self.levels.first().map_or(0, |leaves| leaves.len() as u64)
    }

    /// Appends a leaf.
    pub fn push(&mut self, mut node: HashValue) {
        for level in &mut self.levels {
            level.push(node);
            if level.len() % 2 == 1 {
                return;
            }
            node = hash::TRANSACTION_ACCUMULATOR.of_pair(&level[level.len() - 2], &node);
        }
        self.levels.push(vec![node]);
    }

    /// The root.
    pub fn root(&self) -> HashValue {
        self.node(self.height(), 0)
    }

    /// All siblings of one leaf, from the bottom up.
    pub fn siblings(&self, leaf: u64) -> Vec<HashValue> {
        (0..self.height())
            .map(|level| self.node(level, (leaf >> level) ^ 1))
            .collect()
    }

    /// The proof of the leaves from `first` to `last`.
    pub fn range_proof(&self, first: u64, last: u64) -> RangeProof {
        let on_one_side = |leaf: u64, bit: u64| {
            let siblings = self.siblings(leaf).into_iter().enumerate();
            let chosen = siblings.filter(|(level, _)| (leaf >> level) % 2 == bit);
            chosen.map(|(_, sibling)| sibling).collect()
        };
        RangeProof {
            left: on_one_side(first, 1),
            right: on_one_side(last, 0),
        }
    }

    fn height(&self) -> u32 {
        height(self.leaves().saturating_sub(1))
    }

    fn node(&self, level: u32, index: u64) -> HashValue {
        if index << level >= self.leaves() {
            return EMPTY_ACCUMULATOR;
        }
        let nodes = self.levels.get(level as usize);
        match nodes.and_then(|nodes| nodes.get(index as usize)) {
            Some(full) => *full,
            None => hash::TRANSACTION_ACCUMULATOR.of_pair(
                &self.node(level - 1, 2 * index),
                &self.node(level - 1, 2 * index + 1),
            ),
        }
    }
}
