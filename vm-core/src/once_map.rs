//! An insert-only hash table that is read without locks or writes.

use crate::error::VmResult;
use monomove_bytecode::Address;
use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::{LazyLock, OnceLock},
};

const ROOT_BITS: u32 = 7;
const CHILD_BITS: u32 = 2;

static STATE: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);

/// A hash that is the same throughout the process, and that nobody outside can aim at.
#[inline]
pub(crate) fn hash_of(value: impl Hash) -> u64 {
    STATE.hash_one(value)
}

/// The same for an address and a word, in three multiplications.
#[inline(always)]
pub(crate) fn hash_at(address: &Address, word: u64) -> u64 {
    let mut hasher = STATE.build_hasher();
    address
        .0
        .as_chunks()
        .0
        .iter()
        .for_each(|half| hasher.write_u128(u128::from_le_bytes(*half)));
    hasher.write_u64(word);
    hasher.finish()
}

/// `OnceLock::get_or_try_init`, except that racing threads may each make a value.
#[inline(always)]
pub(crate) fn get_or_try_init<T>(
    cell: &OnceLock<T>,
    make: impl FnOnce() -> VmResult<T>,
) -> VmResult<&T> {
    #[cold]
    #[inline(never)]
    fn init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> VmResult<T>) -> VmResult<&T> {
        make().map(|value| cell.get_or_init(|| value))
    }
    match cell.get() {
        Some(value) => Ok(value),
        None => init(cell, make),
    }
}

type Link<T> = OnceLock<Box<Node<T>>>;

struct Node<T> {
    hash: u64,
    entry: T,
    children: [Link<T>; 1 << CHILD_BITS],
}

/// A trie over the bits of the hash. Entries never move, so references to them last as long as the table.
pub(crate) struct OnceMap<T> {
    roots: Box<[Link<T>; 1 << ROOT_BITS]>,
}

impl<T> Default for OnceMap<T> {
    fn default() -> Self {
        Self {
            roots: Box::new([const { OnceLock::new() }; 1 << ROOT_BITS]),
        }
    }
}

impl<T> OnceMap<T> {
    /// The entry, or the empty link where it belongs.
    #[inline]
    fn search(&self, hash: u64, is_wanted: &impl Fn(&T) -> bool) -> Result<&T, &Link<T>> {
        let mut link = &self.roots[hash as usize % self.roots.len()];
        let mut bits = hash >> ROOT_BITS;
        while let Some(node) = link.get() {
            if node.hash == hash && is_wanted(&node.entry) {
                return Ok(&node.entry);
            }
            link = &node.children[bits as usize % node.children.len()];
            bits >>= CHILD_BITS;
        }
        Err(link)
    }

    #[inline]
    pub(crate) fn get(&self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<&T> {
        self.search(hash, &is_wanted).ok()
    }

    /// When threads race, each makes an entry and all get the one that won.
    #[inline]
    pub(crate) fn get_or_insert(
        &self,
        hash: u64,
        is_wanted: impl Fn(&T) -> bool,
        make: impl FnOnce() -> T,
    ) -> &T {
        self.search(hash, &is_wanted)
            .unwrap_or_else(|_| self.insert(hash, &is_wanted, make()))
    }

    #[cold]
    fn insert(&self, hash: u64, is_wanted: &dyn Fn(&T) -> bool, entry: T) -> &T {
        let mut node = Some(Box::new(Node {
            hash,
            entry,
            children: Default::default(),
        }));
        loop {
            match (self.search(hash, &is_wanted), node.take()) {
                (Ok(entry), _) => return entry,
                (Err(link), Some(ours)) => match (link.set(ours), link.get()) {
                    (Ok(()), Some(placed)) => return &placed.entry,
                    (lost, _) => node = lost.err(),
                },
                (Err(_), None) => unreachable!("a node is kept until it is placed"),
            }
        }
    }

    pub(crate) fn get_mut(&mut self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<&mut T> {
        let mut link = &mut self.roots[hash as usize % (1 << ROOT_BITS)];
        let mut bits = hash >> ROOT_BITS;
        loop {
            let Node {
                hash: its_hash,
                entry,
                children,
            } = &mut **link.get_mut()?;
            if *its_hash == hash && is_wanted(entry) {
                return Some(entry);
            }
            link = &mut children[bits as usize % (1 << CHILD_BITS)];
            bits >>= CHILD_BITS;
        }
    }

    /// Frees the entries that `keep` refuses. The others stay where they are.
    pub(crate) fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        let nodes = self.unlink();
        self.relink(nodes, keep);
    }

    /// The same, in the order of `key`. Each entry is freed before the next is looked at.
    pub(crate) fn retain_in_order<K: Ord>(
        &mut self,
        key: impl Fn(&T) -> K,
        keep: impl FnMut(&T) -> bool,
    ) {
        let mut nodes = self.unlink();
        nodes.sort_by_cached_key(|node| key(&node.entry));
        self.relink(nodes, keep);
    }

    #[allow(clippy::vec_box)]
    fn unlink(&mut self) -> Vec<Box<Node<T>>> {
        let mut nodes: Vec<_> = self.roots.iter_mut().filter_map(OnceLock::take).collect();
        let mut at = 0;
        while let Some(node) = nodes.get_mut(at) {
            let children = std::mem::take(&mut node.children);
            nodes.extend(children.into_iter().filter_map(OnceLock::into_inner));
            at += 1;
        }
        nodes
    }

    #[allow(clippy::vec_box)]
    fn relink(&mut self, nodes: Vec<Box<Node<T>>>, mut keep: impl FnMut(&T) -> bool) {
        for node in nodes {
            if keep(&node.entry)
                && let Err(link) = self.search(node.hash, &|_| false)
            {
                link.get_or_init(|| node);
            }
        }
    }

    pub(crate) fn entries_mut(&mut self) -> impl Iterator<Item = &mut T> {
        let mut pending: Vec<&mut Box<Node<T>>> = self
            .roots
            .iter_mut()
            .filter_map(OnceLock::get_mut)
            .collect();
        std::iter::from_fn(move || {
            let Node {
                entry, children, ..
            } = &mut **pending.pop()?;
            pending.extend(children.iter_mut().filter_map(OnceLock::get_mut));
            Some(entry)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn racing_threads_agree_on_one_entry_for_each_key_even_when_hashes_collide() {
        let mut map = OnceMap::<(u64, usize)>::default();
        let fill = |thread| {
            (0..2000)
                .map(|key| *map.get_or_insert(key % 1500, |entry| entry.0 == key, || (key, thread)))
                .collect::<Vec<_>>()
        };
        let (first, second) = std::thread::scope(|scope| {
            let other = scope.spawn(|| fill(1));
            (fill(0), other.join().unwrap())
        });
        assert_eq!(first, second);
        assert_eq!(map.entries_mut().count(), 2000);
    }

    #[test]
    fn the_entries_that_are_retained_stay_in_place() {
        let mut map = OnceMap::<u64>::default();
        let find =
            |map: &OnceMap<u64>, key| map.get(key % 700, |it| *it == key).map(std::ptr::from_ref);
        for key in 0..2000 {
            map.get_or_insert(key % 700, |it| *it == key, || key);
        }
        let before: Vec<_> = (0..2000).map(|key| find(&map, key)).collect();
        map.retain(|key| key % 3 != 0);
        for (key, address) in (0..).zip(before) {
            assert_eq!(find(&map, key), address.filter(|_| key % 3 != 0));
        }
    }
}
