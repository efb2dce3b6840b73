//! The types of a history, and how their declarations grow from version to version.

use std::fmt;

use fastrand::Rng;

/// The one type of function value that is stored.
pub const HOOK: &str = "|u64|(u64) has copy + drop + store";

/// What a chain lets code use.
#[derive(Clone, Copy, Debug)]
pub struct Language {
    /// At least 7, which brought enums.
    pub bytecode_version: u32,
    pub has_reflection: bool,
    pub has_comparison: bool,
}

impl Language {
    pub fn has_function_values(self) -> bool {
        self.bytecode_version >= 8
    }

    fn has_signed_integers(self) -> bool {
        self.bytecode_version >= 9
    }

    /// Whether an item that is written on this one line can be published.
    pub fn allows(self, line: &str) -> bool {
        let uses_function_values = line.contains("|u64|") || line.contains("#[persistent]");
        (self.has_function_values() || !uses_function_values)
            && (self.has_reflection || !line.contains("reflect::"))
            && (self.has_comparison || !line.contains("cmp::"))
    }
}

/// Counts the upgrades that came before.
pub type Version = usize;

/// A type with `drop` and `store`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// An integer type, by its name.
    Integer(&'static str),
    Bool,
    Text,
    Hook,
    Aggregator,
    Snapshot,
    DerivedText,
    Vector(Box<Type>),
    Option(Box<Type>),
    /// A generic enum that grows.
    Wrap(Box<Type>),
    /// A generic struct.
    Pair(Box<Type>, Box<Type>),
    /// The enum of the module `kindN`, which grows.
    Kind(usize),
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(name) => f.write_str(name),
            Self::Bool => f.write_str("bool"),
            Self::Text => f.write_str("string::String"),
            Self::Hook => f.write_str(HOOK),
            Self::Aggregator => f.write_str("aggregator_v2::Aggregator<u64>"),
            Self::Snapshot => f.write_str("aggregator_v2::AggregatorSnapshot<u64>"),
            Self::DerivedText => f.write_str("aggregator_v2::DerivedStringSnapshot"),
            Self::Vector(item) => write!(f, "vector<{item}>"),
            Self::Option(item) => write!(f, "option::Option<{item}>"),
            Self::Wrap(item) => write!(f, "shapes::Wrap<{item}>"),
            Self::Pair(first, second) => write!(f, "shapes::Pair<{first}, {second}>"),
            Self::Kind(index) => write!(f, "kind{index}::Kind"),
        }
    }
}

/// An enum in a module of its own. It may hold the enums before it.
pub struct Kind {
    pub since: Version,
    pub has_copy: bool,
    /// In the order of their versions.
    pub variants: Vec<Variant>,
}

pub struct Variant {
    pub since: Version,
    pub fields: Vec<Type>,
}

/// The types that some code may name.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub kinds: &'a [Kind],
    pub version: Version,
    pub language: Language,
}

impl Scope<'_> {
    /// A type with at most `depth` generic types around its leaves.
    pub fn pick(&self, rng: &mut Rng, needs_copy: bool, depth: u32) -> Type {
        let inner = |rng: &mut Rng| Box::new(self.pick(rng, needs_copy, depth - 1));
        match rng.u32(..20) {
            0..2 if depth > 0 => Type::Vector(inner(rng)),
            2 if depth > 0 => Type::Option(inner(rng)),
            3..5 if depth > 0 => Type::Wrap(inner(rng)),
            5..7 if depth > 0 => Type::Pair(inner(rng), inner(rng)),
            7..10 if self.language.has_function_values() => Type::Hook,
            10..12 if !needs_copy => match rng.u32(..5) {
                0 => Type::Snapshot,
                1 => Type::DerivedText,
                _ => Type::Aggregator,
            },
            12..18 => match self.pick_kind(rng, needs_copy) {
                Some(index) => Type::Kind(index),
                None => self.scalar(rng),
            },
            _ => self.scalar(rng),
        }
    }

    pub fn pick_kind(&self, rng: &mut Rng, needs_copy: bool) -> Option<usize> {
        let fits = |kind: &Kind| kind.since <= self.version && (kind.has_copy || !needs_copy);
        let fitting: Vec<usize> = (0..self.kinds.len())
            .filter(|&index| fits(&self.kinds[index]))
            .collect();
        rng.choice(fitting)
    }

    fn scalar(&self, rng: &mut Rng) -> Type {
        const UNSIGNED: [&str; 5] = ["u8", "u16", "u64", "u128", "u256"];
        match rng.u32(..8) {
            0 => Type::Bool,
            1 => Type::Text,
            2 if self.language.has_signed_integers() => Type::Integer("i64"),
            _ => Type::Integer(UNSIGNED[rng.usize(..UNSIGNED.len())]),
        }
    }
}

/// The enums of a history with this many versions, each with all the variants that it will get.
pub fn kinds(rng: &mut Rng, versions: usize, language: Language) -> Vec<Kind> {
    let mut kinds = Vec::new();
    for _ in 0..rng.usize(2..=4) {
        let since = if rng.u32(..4) == 0 {
            rng.usize(..versions)
        } else {
            0
        };
        let has_copy = rng.u32(..3) != 0;
        let mut variants = Vec::new();
        for version in since..versions {
            let scope = Scope {
                kinds: &kinds,
                version,
                language,
            };
            for _ in 0..rng.usize(..2) + usize::from(version == since) {
                let fields = (0..rng.usize(..3)).map(|_| scope.pick(rng, has_copy, 1));
                variants.push(Variant {
                    since: version,
                    fields: fields.collect(),
                });
            }
        }
        kinds.push(Kind {
            since,
            has_copy,
            variants,
        });
    }
    kinds
}
