//! The state's sparse Merkle tree, kept in pages.
//!
//! Aptos hashes the state as a binary tree on the bits of its keys' hashes, in which a subtree with
//! one leaf is that leaf. Here a page holds either a few leaves, or four levels with the sixteen
//! subtrees below them. Each subtree also counts its slots and bytes, which gives the state's size
//! without reading a value before it is overwritten.
//!
//! [`apply`] takes the updates of many checkpoints at once. It reads and writes each page once,
//! works on subtrees in parallel, and still yields the root at every checkpoint.

use crate::{
    error::Result,
    hash::{self, EMPTY_STATE},
    proof::frontier::turns_right,
};
use monomove::ledger::HashValue;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

const FAN_OUT: usize = 16;
/// A page with more leaves becomes a branch. All of them are hashed again when one changes.
const MAX_LEAVES: usize = 24;
/// Subtrees with fewer updates are done on one thread.
const PARALLEL_UPDATES: usize = 128;

const LEAVES_TAG: u8 = 0;
const BRANCH_TAG: u8 = 1;
const LEAF_BYTES: usize = 68;
const SUBTREE_BYTES: usize = 48;

/// The hash and the size of a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subtree {
    /// Its root.
    pub hash: HashValue,
    /// How many slots it has.
    pub items: u64,
    /// The bytes of their keys and values.
    pub bytes: u64,
}

impl Default for Subtree {
    fn default() -> Self {
        Self {
            hash: EMPTY_STATE,
            items: 0,
            bytes: 0,
        }
    }
}

impl Subtree {
    fn join(left: Self, right: Self) -> Self {
        match (left.items, right.items) {
            (0 | 1, 0) => left,
            (0, 1) => right,
            _ => Self {
                hash: hash::STATE_NODE.of_pair(&left.hash, &right.hash),
                items: left.items + right.items,
                bytes: left.bytes + right.bytes,
            },
        }
    }
}

/// What the tree knows of a slot that has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    /// The hash of the key's hash and the value's hash.
    pub hash: HashValue,
    /// The bytes of the key and of the value without its metadata.
    pub size: u32,
}

/// A change to one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Update {
    /// The hash of its key.
    pub key: HashValue,
    /// The number of the first checkpoint that sees the change.
    pub step: u32,
    /// `None` empties the slot.
    pub leaf: Option<Leaf>,
}

impl Update {
    /// The length of [`Update::write`]'s output.
    pub(crate) const BYTES: usize = LEAF_BYTES;

    /// Appends the update without its step. No leaf hashes to zero, so that means none.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.key.0);
        out.extend(self.leaf.map_or(HashValue::ZERO, |leaf| leaf.hash).0);
        out.extend(self.leaf.map_or(0, |leaf| leaf.size).to_le_bytes());
    }

    pub(crate) fn read(bytes: &[u8; LEAF_BYTES]) -> Self {
        let leaf = Leaf {
            hash: HashValue(array_at(bytes, 32)),
            size: u32::from_le_bytes(array_at(bytes, 64)),
        };
        Self {
            key: HashValue(array_at(bytes, 0)),
            step: 0,
            leaf: (leaf.hash != HashValue::ZERO).then_some(leaf),
        }
    }
}

fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[at..at + N]);
    array
}

/// Names a page: its depth in nibbles, then the nibbles that lead to it. Levels sort together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PageId([u8; 33]);

impl PageId {
    fn on_path(key: &HashValue, depth: usize) -> Self {
        let length = depth.div_ceil(2);
        let mut id = [0; 33];
        id[0] = depth as u8;
        id[1..=length].copy_from_slice(&key.0[..length]);
        if depth % 2 == 1 {
            id[length] &= 0xf0;
        }
        Self(id)
    }

    /// The page's key in a store.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..=usize::from(self.0[0]).div_ceil(2)]
    }
}

/// A node of the stored tree.
pub enum Page {
    /// The slots of a small subtree, by rising key. Each has a leaf.
    Leaves(Vec<Update>),
    /// The subtrees four levels down. An empty one has no page, whatever is stored under its id.
    Branch(Box<[Subtree; FAN_OUT]>),
}

impl Page {
    /// Reads what [`apply`] gave to be stored.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        match bytes.split_first()? {
            (&LEAVES_TAG, leaves) if leaves.len() % LEAF_BYTES == 0 => Some(Self::Leaves(
                leaves.as_chunks().0.iter().map(Update::read).collect(),
            )),
            (&BRANCH_TAG, children) if children.len() == FAN_OUT * SUBTREE_BYTES => {
                let child = |number| Subtree {
                    hash: HashValue(array_at(children, number * SUBTREE_BYTES)),
                    items: u64::from_le_bytes(array_at(children, number * SUBTREE_BYTES + 32)),
                    bytes: u64::from_le_bytes(array_at(children, number * SUBTREE_BYTES + 40)),
                };
                Some(Self::Branch(Box::new(std::array::from_fn(child))))
            }
            _ => None,
        }
    }
}

/// Where the pages are.
pub trait Pages: Sync {
    /// A page that [`apply`] gave to be stored.
    fn page(&self, id: PageId) -> Result<Page>;
}

/// What updates do to a subtree.
#[derive(Default)]
pub struct Applied {
    /// Its root after each step that has an update in it, by rising step.
    pub roots: Vec<(u32, Subtree)>,
    /// The pages to store.
    pub pages: Vec<(PageId, Vec<u8>)>,
}

/// Updates the tree with this root. `updates` must be sorted by key and then step, without repeats.
pub fn apply(pages: &impl Pages, root: Subtree, updates: &[Update]) -> Result<Applied> {
    if updates.is_empty() {
        return Ok(Applied::default());
    }
    apply_below(pages, Start::stored(root), 0, updates)
}

/// Where a subtree's content before the updates is.
#[derive(Clone, Copy)]
enum Start<'a> {
    Stored,
    /// Not in a page of its own: the subtree is empty, or its parent has just been split.
    Leaves(&'a [Update]),
}

impl Start<'_> {
    fn stored(subtree: Subtree) -> Self {
        match subtree.items {
            0 => Self::Leaves(&[]),
            _ => Self::Stored,
        }
    }
}

fn apply_below(
    pages: &impl Pages,
    start: Start<'_>,
    depth: usize,
    updates: &[Update],
) -> Result<Applied> {
    let id = PageId::on_path(&updates[0].key, depth);
    let page = match start {
        Start::Stored => pages.page(id)?,
        Start::Leaves(leaves) => Page::Leaves(leaves.to_vec()),
    };
    let mut applied = Applied::default();
    let mut children = [Subtree::default(); FAN_OUT];
    let mut starts = [Start::Leaves(&[]); FAN_OUT];
    let moved;
    match page {
        Page::Leaves(leaves) if fits_in_a_page(&leaves, updates) => {
            return Ok(apply_to_leaves(id, leaves, depth, updates));
        }
        Page::Leaves(leaves) => {
            moved = leaves;
            for (child, leaves) in by_child(&moved, depth) {
                children[child] = subtree_of(leaves, 4 * (depth + 1));
                starts[child] = Start::Leaves(leaves);
                if by_child(updates, depth).all(|(updated, _)| updated != child) {
                    let id = PageId::on_path(&leaves[0].key, depth + 1);
                    applied.pages.push((id, encode_leaves(leaves)));
                }
            }
        }
        Page::Branch(stored) => {
            children = *stored;
            starts = children.map(Start::stored);
        }
    }

    let descend = |(child, updates): (usize, &[Update])| {
        Ok((
            child,
            apply_below(pages, starts[child], depth + 1, updates)?,
        ))
    };
    let below: Result<Vec<_>> = if updates.len() < PARALLEL_UPDATES {
        by_child(updates, depth).map(descend).collect()
    } else {
        let groups: Vec<_> = by_child(updates, depth).collect();
        groups.into_par_iter().map(descend).collect()
    };
    let mut changes = Vec::new();
    for (child, mut below) in below? {
        applied.pages.append(&mut below.pages);
        changes.extend(
            below
                .roots
                .into_iter()
                .map(|(step, root)| (step, child, root)),
        );
    }
    changes.sort_by_key(|(step, ..)| *step);

    let mut branch = Branch::new(&children);
    for changes in changes.chunk_by(|a, b| a.0 == b.0) {
        for (_, child, subtree) in changes {
            branch.set(*child, *subtree);
        }
        applied.roots.push((changes[0].0, branch.root()));
    }
    applied.pages.push((id, branch.encode()));
    Ok(applied)
}

/// Groups sorted updates by the child of the branch at `depth` that they fall in.
fn by_child(updates: &[Update], depth: usize) -> impl Iterator<Item = (usize, &[Update])> {
    let nibble = move |update: &Update| {
        let shift = if depth.is_multiple_of(2) { 4 } else { 0 };
        usize::from((update.key.0[depth / 2] >> shift) & 0xf)
    };
    let groups = updates.chunk_by(move |a, b| nibble(a) == nibble(b));
    groups.map(move |group| (nibble(&group[0]), group))
}

fn fits_in_a_page(leaves: &[Update], updates: &[Update]) -> bool {
    let keys = updates
        .chunk_by(|a, b| a.key == b.key)
        .map(|same| same[0].key);
    let mut new = keys.filter(|key| leaves.binary_search_by_key(key, |leaf| leaf.key).is_err());
    new.nth(MAX_LEAVES.saturating_sub(leaves.len())).is_none()
}

fn apply_to_leaves(
    id: PageId,
    mut leaves: Vec<Update>,
    depth: usize,
    updates: &[Update],
) -> Applied {
    let mut updates = updates.to_vec();
    updates.sort_by_key(|update| update.step);
    let mut roots = Vec::new();
    for updates in updates.chunk_by(|a, b| a.step == b.step) {
        for update in updates {
            let place = leaves.binary_search_by_key(&update.key, |leaf| leaf.key);
            match (place, update.leaf) {
                (Ok(at), Some(_)) => leaves[at] = *update,
                (Ok(at), None) => drop(leaves.remove(at)),
                (Err(at), Some(_)) => leaves.insert(at, *update),
                (Err(_), None) => {}
            }
        }
        roots.push((updates[0].step, subtree_of(&leaves, 4 * depth)));
    }
    Applied {
        roots,
        pages: vec![(id, encode_leaves(&leaves))],
    }
}

/// The subtree that is `bits` levels down and holds `leaves`.
fn subtree_of(leaves: &[Update], bits: usize) -> Subtree {
    match leaves {
        [] => Subtree::default(),
        [only] => only.leaf.map_or_else(Subtree::default, |leaf| Subtree {
            hash: leaf.hash,
            items: 1,
            bytes: leaf.size.into(),
        }),
        _ => {
            let middle = leaves.partition_point(|leaf| !turns_right(&leaf.key, bits));
            let (left, right) = leaves.split_at(middle);
            Subtree::join(subtree_of(left, bits + 1), subtree_of(right, bits + 1))
        }
    }
}

fn encode_leaves(leaves: &[Update]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(1 + leaves.len() * LEAF_BYTES);
    bytes.push(LEAVES_TAG);
    for leaf in leaves {
        leaf.write(&mut bytes);
    }
    bytes
}

/// The four levels of a branch as a binary heap: node 1 is the root, and 16 to 31 the children.
struct Branch {
    nodes: [Subtree; 2 * FAN_OUT],
    is_stale: [bool; FAN_OUT],
}

impl Branch {
    fn new(children: &[Subtree; FAN_OUT]) -> Self {
        let mut nodes = [Subtree::default(); 2 * FAN_OUT];
        nodes[FAN_OUT..].copy_from_slice(children);
        Self {
            nodes,
            is_stale: [true; FAN_OUT],
        }
    }

    fn set(&mut self, child: usize, subtree: Subtree) {
        self.nodes[FAN_OUT + child] = subtree;
        self.is_stale[(FAN_OUT + child) / 2] = true;
    }

    fn root(&mut self) -> Subtree {
        for node in (1..FAN_OUT).rev() {
            if std::mem::take(&mut self.is_stale[node]) {
                self.nodes[node] = Subtree::join(self.nodes[2 * node], self.nodes[2 * node + 1]);
                self.is_stale[node / 2] = true;
            }
        }
        self.nodes[1]
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(1 + FAN_OUT * SUBTREE_BYTES);
        bytes.push(BRANCH_TAG);
        for child in &self.nodes[FAN_OUT..] {
            bytes.extend(child.hash.0);
            bytes.extend(child.items.to_le_bytes());
            bytes.extend(child.bytes.to_le_bytes());
        }
        bytes
    }
}

/// A whole tree in memory.
#[derive(Default)]
pub struct MemoryTree {
    pages: std::collections::HashMap<PageId, Vec<u8>>,
    root: Subtree,
}

impl Pages for MemoryTree {
    fn page(&self, id: PageId) -> Result<Page> {
        let page = self.pages.get(&id).and_then(|bytes| Page::decode(bytes));
        Ok(page.expect("every subtree with a slot has a page"))
    }
}

impl MemoryTree {
    /// As [`apply`]. Returns the root after each step that has an update.
    pub fn apply(&mut self, updates: &[Update]) -> Vec<(u32, Subtree)> {
        let applied = apply(self, self.root, updates).expect("pages in memory can be read");
        self.pages.extend(applied.pages);
        self.root = applied.roots.last().map_or(self.root, |(_, root)| *root);
        applied.roots
    }

    /// The root.
    pub fn root(&self) -> Subtree {
        self.root
    }
}
