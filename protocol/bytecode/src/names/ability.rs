//! What may be done with the values of a type.

use serde::{Deserialize, Serialize};
use std::{
    fmt,
    ops::{BitAnd, BitOr},
};

/// A set of the abilities `copy`, `drop`, `store` and `key`. It displays as `copy + drop`.
///
/// Decoding from BCS keeps unknown bits, as Aptos does.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct AbilitySet(u8);

impl AbilitySet {
    /// No ability.
    pub const EMPTY: Self = Self(0);
    /// Values can be duplicated.
    pub const COPY: Self = Self(1);
    /// Values can be discarded.
    pub const DROP: Self = Self(2);
    /// Values can be kept inside a resource.
    pub const STORE: Self = Self(4);
    /// Values can be resources.
    pub const KEY: Self = Self(8);
    /// All four abilities.
    pub const ALL: Self = Self(15);
    /// Those of integers, `bool` and `address`, and the most that a vector can have.
    pub const PRIMITIVES: Self = Self::REFERENCES.union(Self::STORE);
    /// Those of references.
    pub const REFERENCES: Self = Self::COPY.union(Self::DROP);
    /// Those of `signer`.
    pub const SIGNER: Self = Self::DROP;

    const NAMED: [(&'static str, Self); 4] = [
        ("copy", Self::COPY),
        ("drop", Self::DROP),
        ("store", Self::STORE),
        ("key", Self::KEY),
    ];

    /// The set with these bits, if they all stand for abilities.
    pub const fn from_bits(bits: u8) -> Option<Self> {
        if bits <= Self::ALL.0 {
            Some(Self(bits))
        } else {
            None
        }
    }

    /// The one ability with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMED
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, ability)| *ability)
    }

    /// The set as the binary format holds it.
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// Whether the set has no ability.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether every ability of `other` is in this set.
    pub const fn contains(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    /// Whether every ability of this set is in `other`.
    pub const fn is_subset(self, other: Self) -> bool {
        other.contains(self)
    }

    /// Whether the set has `copy`.
    pub const fn has_copy(self) -> bool {
        self.contains(Self::COPY)
    }

    /// Whether the set has `drop`.
    pub const fn has_drop(self) -> bool {
        self.contains(Self::DROP)
    }

    /// Whether the set has `store`.
    pub const fn has_store(self) -> bool {
        self.contains(Self::STORE)
    }

    /// Whether the set has `key`.
    pub const fn has_key(self) -> bool {
        self.contains(Self::KEY)
    }

    /// The abilities in either set.
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The abilities in both sets.
    pub const fn intersect(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The abilities in this set but not in `other`.
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// What every field must have for a struct to declare this set.
    pub const fn required_of_fields(self) -> Self {
        let same = self.intersect(Self::PRIMITIVES);
        if self.has_key() {
            same.union(Self::STORE)
        } else {
            same
        }
    }

    /// What is left of this declared set when a non-phantom type parameter is given a type with `argument`.
    pub const fn with_argument(self, argument: Self) -> Self {
        let same = argument.intersect(Self::PRIMITIVES);
        self.intersect(if argument.has_store() {
            same.union(Self::KEY)
        } else {
            same
        })
    }
}

impl BitOr for AbilitySet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.union(other)
    }
}

impl BitAnd for AbilitySet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.intersect(other)
    }
}

impl fmt::Display for AbilitySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = Self::NAMED
            .iter()
            .filter(|(_, one)| self.contains(*one))
            .map(|(name, _)| *name)
            .collect();
        f.write_str(&names.join(" + "))
    }
}

impl fmt::Debug for AbilitySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{self}}}")
    }
}
