//! An insert-only hash table that is read without locks or writes.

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
        let (mut link, mut bits) = (
            &self.roots[hash as usize % self.roots.len()],
            hash >> ROOT_BITS,
        );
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
    pub(crate) fn get_or_try_insert<E>(
        &self,
        hash: u64,
        is_wanted: impl Fn(&T) -> bool,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T, E> {
        match self.search(hash, &is_wanted) {
            Ok(entry) => Ok(entry),
            Err(_) => Ok(self.insert(hash, &is_wanted, make()?)),
        }
    }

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
        let (mut link, mut bits) = (
            &mut self.roots[hash as usize % (1 << ROOT_BITS)],
            hash >> ROOT_BITS,
        );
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
}
