//! Proves a snapshot chunk by chunk.
//!
//! A chunk's proof has only the right siblings of its last leaf. The left ones come from all the
//! slots before it, of which the frontier keeps one hash a level.

use crate::{
    error::{Flaw, require},
    hash::{self, EMPTY_STATE},
};
use monomove::ledger::HashValue;
use serde::{Deserialize, Serialize};

const KEY_BITS: usize = 256;
/// Subtrees with fewer leaves are hashed on one thread.
const PARALLEL_LEAVES: usize = 4096;

/// A leaf of the state's tree, or a subtree that no later slot can fall in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    /// The hash of the leaf's key, or of any key in the subtree.
    key: HashValue,
    hash: HashValue,
    /// The depth of a subtree's root. A leaf has none: it rises until it has a sibling.
    depth: Option<u16>,
}

impl Node {
    /// The leaf with this key hash and leaf hash.
    pub fn leaf(key: HashValue, hash: HashValue) -> Self {
        Self {
            key,
            hash,
            depth: None,
        }
    }
}

/// Whether the path to `key` turns right at `depth`.
pub(crate) fn turns_right(key: &HashValue, depth: usize) -> bool {
    key.0[depth / 8] & (0x80 >> (depth % 8)) != 0
}

fn split(nodes: &[Node], depth: usize) -> (&[Node], &[Node]) {
    nodes.split_at(nodes.partition_point(|node| !turns_right(&node.key, depth)))
}

/// The hash of the subtree at `depth` that holds `nodes`, whose keys must be rising.
pub fn subtree_hash(nodes: &[Node], depth: usize) -> HashValue {
    match nodes {
        [] => EMPTY_STATE,
        [only] if only.depth.is_none_or(|own| usize::from(own) <= depth) => only.hash,
        _ => {
            let (left, right) = split(nodes, depth);
            let left = || subtree_hash(left, depth + 1);
            let right = || subtree_hash(right, depth + 1);
            let (left, right) = if nodes.len() < PARALLEL_LEAVES {
                (left(), right())
            } else {
                rayon::join(left, right)
            };
            hash::STATE_NODE.of_pair(&left, &right)
        }
    }
}

/// The proof of a chunk that ends with `leaves[last]`: its right siblings, from the bottom up.
pub fn right_siblings(mut leaves: &[Node], last: usize) -> Vec<HashValue> {
    let key = leaves[last].key;
    let mut siblings = Vec::new();
    let mut depth = 0;
    while leaves.len() > 1 {
        let (left, right) = split(leaves, depth);
        if turns_right(&key, depth) {
            leaves = right;
        } else {
            siblings.push(subtree_hash(right, depth + 1));
            leaves = left;
        }
        depth += 1;
    }
    siblings.reverse();
    siblings
}

/// The last proven leaf, after those of its left siblings that are not empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frontier(Vec<Node>);

impl Frontier {
    /// Proves that `leaves` are the next slots of the state with this root, with none left out.
    pub fn extend(
        &self,
        leaves: impl Iterator<Item = Node>,
        right_siblings: &[HashValue],
        root: HashValue,
    ) -> Result<Self, Flaw> {
        let all: Vec<_> = self.0.iter().copied().chain(leaves).collect();
        require!(
            all.len() > self.0.len() && all.is_sorted_by(|a, b| a.key < b.key),
            StateRoot,
            "its slots are not in the order of their keys' hashes"
        );
        let last = all[all.len() - 1];

        let mut frontier = Vec::new();
        let mut left_siblings = Vec::new();
        let mut rest = &all[..];
        while rest.len() > 1 {
            let depth = left_siblings.len();
            let mut sibling = EMPTY_STATE;
            if turns_right(&last.key, depth) {
                let (left, right) = split(rest, depth);
                sibling = subtree_hash(left, depth + 1);
                match left {
                    [] => {}
                    [only] if only.depth.is_none() => frontier.push(*only),
                    [first, ..] => frontier.push(Node {
                        key: first.key,
                        hash: sibling,
                        depth: Some(depth as u16 + 1),
                    }),
                }
                rest = right;
            }
            left_siblings.push(sibling);
        }
        frontier.push(last);

        // The leaf lies just below its deepest sibling, on whichever side that is.
        let left_turns = (0..KEY_BITS).filter(|depth| !turns_right(&last.key, *depth));
        let deepest_right = left_turns.take(right_siblings.len()).last();
        let leaf_depth = left_siblings
            .len()
            .max(deepest_right.map_or(0, |depth| depth + 1));
        let mut right = right_siblings.iter();
        let mut node = last.hash;
        for depth in (0..leaf_depth).rev() {
            node = if turns_right(&last.key, depth) {
                let sibling = left_siblings.get(depth).unwrap_or(&EMPTY_STATE);
                hash::STATE_NODE.of_pair(sibling, &node)
            } else {
                hash::STATE_NODE.of_pair(&node, right.next().unwrap_or(&HashValue::ZERO))
            };
        }
        require!(
            node == root && right.len() == 0,
            StateRoot,
            "its slots and its proof do not lead to the snapshot's root {root}"
        );
        Ok(Self(frontier))
    }

    /// The root of a state that has only the slots so far.
    pub fn root(&self) -> HashValue {
        subtree_hash(&self.0, 0)
    }
}
