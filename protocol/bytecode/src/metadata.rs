//! What Aptos's compiler attaches to bytecode: error names, attributes, and how it was compiled.

use crate::format::Tables;
use crate::names::{StructTag, TypeTag};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The key of the oldest runtime metadata, which is an error map alone.
pub const ERROR_MAP_KEY: &[u8] = b"aptos::metadata_v0";
/// The key of [`RuntimeMetadata`].
pub const RUNTIME_KEY: &[u8] = b"aptos::metadata_v1";
/// The key of [`CompilationMetadata`].
pub const COMPILATION_KEY: &[u8] = b"compilation_metadata";

/// The name and doc comment of an error constant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ErrorDescription {
    /// The constant's name.
    pub name: String,
    /// Its doc comment.
    pub description: String,
}

/// A module's error names and attributes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuntimeMetadata {
    /// By abort code.
    pub errors: BTreeMap<u64, ErrorDescription>,
    /// By struct name.
    pub struct_attributes: BTreeMap<String, Vec<Attribute>>,
    /// By function name.
    pub function_attributes: BTreeMap<String, Vec<Attribute>>,
}

/// An attribute of a struct or function, as stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attribute {
    /// One of this type's constants, unless the metadata is invalid.
    pub kind: u8,
    /// Only the first is ever read.
    pub args: Vec<String>,
}

/// Which modules may put their resources in a group, from the fewest to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GroupScope {
    /// The group's own.
    Module,
    /// Those of the group's account.
    Address,
    /// Any.
    Global,
}

/// The mark of an entry function that may use randomness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Randomness {
    /// The gas limit that it asks of its transactions.
    pub max_gas: Option<u64>,
}

/// How some bytecode was compiled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompilationMetadata {
    /// Mainnet refuses code from an unstable compiler or language.
    pub unstable: bool,
    /// The compiler's version.
    pub compiler_version: String,
    /// The language's version.
    pub language_version: String,
}

fn entry<'a>(tables: &'a Tables, key: &[u8]) -> Option<&'a [u8]> {
    tables
        .metadata
        .iter()
        .find(|entry| entry.key == key)
        .map(|entry| entry.value.as_slice())
}

impl CompilationMetadata {
    /// The first such entry of a module or script, if it decodes.
    pub fn of(tables: &Tables) -> Option<Self> {
        bcs::from_bytes(entry(tables, COMPILATION_KEY)?).ok()
    }
}

impl RuntimeMetadata {
    /// The metadata as execution sees it: the first entry in the newest format present, if it decodes.
    pub fn of(tables: &Tables) -> Option<Self> {
        match entry(tables, RUNTIME_KEY) {
            Some(bytes) => bcs::from_bytes(bytes).ok(),
            None => Some(Self {
                errors: bcs::from_bytes(entry(tables, ERROR_MAP_KEY)?).ok()?,
                ..Self::default()
            }),
        }
    }

    /// The metadata as publishing sees it, which ignores the attributes of a version 5 module.
    pub fn for_publishing(tables: &Tables) -> Option<Self> {
        let metadata = Self::of(tables)?;
        Some(if tables.version == 5 {
            Self {
                errors: metadata.errors,
                ..Self::default()
            }
        } else {
            metadata
        })
    }

    /// The error with this code; or, for a code that is a category byte and a 16-bit reason, with that reason.
    pub fn abort_info(&self, code: u64) -> Option<&ErrorDescription> {
        self.errors
            .get(&code)
            .or_else(|| self.errors.get(&(code & 0xffff)).filter(|_| code < 1 << 24))
    }

    /// Like [`Self::abort_info`], by the older rule: the code's low 12 bits first, then the whole code.
    pub fn legacy_abort_info(&self, code: u64) -> Option<&ErrorDescription> {
        [code & 0xfff, code]
            .iter()
            .find_map(|key| self.errors.get(key))
    }

    /// The group in which the resource `name` is stored.
    pub fn resource_group_of(&self, name: &str) -> Option<StructTag> {
        self.struct_attributes
            .get(name)?
            .iter()
            .find_map(Attribute::group)
    }

    /// Whether the struct `name` may be emitted.
    pub fn is_event(&self, name: &str) -> bool {
        self.struct_attributes
            .get(name)
            .is_some_and(|all| all.iter().any(|one| one.kind == Attribute::EVENT))
    }

    /// Whether the function `name` may be called as a view.
    pub fn is_view(&self, name: &str) -> bool {
        self.function_attributes
            .get(name)
            .is_some_and(|all| all.iter().any(Attribute::is_view))
    }

    /// The function's `#[randomness]` attribute.
    pub fn randomness(&self, name: &str) -> Option<Randomness> {
        let attribute = self
            .function_attributes
            .get(name)?
            .iter()
            .find(|one| one.kind == Attribute::RANDOMNESS)?;
        Some(Randomness {
            max_gas: attribute
                .args
                .first()
                .and_then(|amount| amount.parse().ok()),
        })
    }
}

impl Attribute {
    /// `#[view]`, as early compilers numbered it.
    pub const OLD_VIEW: u8 = 0;
    /// `#[view]`.
    pub const VIEW: u8 = 1;
    /// `#[resource_group]`, with a scope.
    pub const GROUP: u8 = 2;
    /// `#[resource_group_member]`, with the group's type.
    pub const GROUP_MEMBER: u8 = 3;
    /// `#[event]`.
    pub const EVENT: u8 = 4;
    /// `#[randomness]`, perhaps with a gas limit.
    pub const RANDOMNESS: u8 = 5;

    /// Whether this is `#[view]`.
    pub fn is_view(&self) -> bool {
        matches!(self.kind, Self::OLD_VIEW | Self::VIEW)
    }

    /// The scope, if this is a valid `#[resource_group]`.
    pub fn group_scope(&self) -> Option<GroupScope> {
        match self.argument_if(Self::GROUP)? {
            "module_" => Some(GroupScope::Module),
            "address" => Some(GroupScope::Address),
            "global" => Some(GroupScope::Global),
            _ => None,
        }
    }

    /// The group, if this is a valid `#[resource_group_member]`.
    pub fn group(&self) -> Option<StructTag> {
        let tag: TypeTag = self.argument_if(Self::GROUP_MEMBER)?.parse().ok()?;
        tag.as_struct()
            .filter(|_| tag.preorder().all(may_name_a_group))
            .cloned()
    }

    fn argument_if(&self, kind: u8) -> Option<&str> {
        self.args
            .first()
            .filter(|_| self.kind == kind)
            .map(String::as_str)
    }
}

/// Aptos's parser predates signed integers and function types, and takes keywords and `_name` for no name.
fn may_name_a_group(node: &TypeTag) -> bool {
    const KEYWORDS: &str = "address bool false signer true u128 u16 u256 u32 u64 u8 vector";
    let is_name = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && KEYWORDS.split(' ').all(|word| word != name)
    };
    match node {
        TypeTag::Struct(tag) => is_name(&tag.module) && is_name(&tag.name),
        other => !is_name(other.keyword()),
    }
}
