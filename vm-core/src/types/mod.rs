//! Instantiated types. They name structs and know nothing of their fields, so they survive upgrades.

mod limits;
mod tag;

use crate::cache::ModuleId;
use crate::once_map::{OnceMap, hash_of};
pub(crate) use limits::TypeLimits;
use monomove_bytecode::{AbilitySet, Address, Identifier, ModuleName, TypeTag};
use monomove_memory::IntType;
use std::{
    fmt,
    hash::{Hash, Hasher},
    sync::atomic::{AtomicUsize, Ordering},
    sync::{Arc, OnceLock},
};

/// An interned type: two are equal exactly when they are the same allocation.
#[derive(Clone)]
pub struct Type(Arc<TypeInfo>);

struct TypeInfo {
    kind: TypeKind,
    hash: u64,
    nodes: u64,
    depth: u64,
    tag_cost: u64,
    is_framework: bool,
    tag: OnceLock<Arc<TypeTag>>,
}

/// The outermost level of a type.
#[allow(missing_docs)]
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    Bool,
    Int(IntType),
    Address,
    Signer,
    Vector(Type),
    Struct(Arc<StructName>, Box<[Type]>),
    Function {
        params: Box<[Type]>,
        results: Box<[Type]>,
        abilities: AbilitySet,
    },
    Reference(Type),
    MutableReference(Type),
}

/// The name of a struct or enum.
#[derive(Debug, PartialEq, Eq)]
pub struct StructName {
    /// The module that defines it.
    pub module: ModuleName,
    /// Its name there.
    pub name: Identifier,
    pub(crate) module_id: ModuleId,
    hash: u64,
}

impl StructName {
    pub(crate) fn new(module: ModuleName, module_id: ModuleId, name: Identifier) -> Self {
        Self {
            hash: hash_of((module_id, &name)),
            module,
            name,
            module_id,
        }
    }

    /// Whether it is this struct.
    pub fn is(&self, address: Address, module: &str, name: &str) -> bool {
        self.name.as_str() == name && self.module.is(address, module)
    }
}

impl Hash for StructName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl TypeKind {
    /// The types directly within, in the order that they are written.
    pub fn children(&self) -> impl Iterator<Item = &Type> + Clone {
        let (first, second): (&[Type], &[Type]) = match self {
            Self::Vector(inner) | Self::Reference(inner) | Self::MutableReference(inner) => {
                (std::slice::from_ref(inner), &[])
            }
            Self::Struct(_, type_args) => (type_args, &[]),
            Self::Function {
                params, results, ..
            } => (params, results),
            _ => (&[], &[]),
        };
        first.iter().chain(second)
    }
}

impl Type {
    /// The outermost level.
    #[inline]
    pub fn kind(&self) -> &TypeKind {
        &self.0.kind
    }

    /// How many nodes it has when written out.
    pub fn nodes(&self) -> u64 {
        self.0.nodes
    }

    /// How many levels it has.
    pub fn depth(&self) -> u64 {
        self.0.depth
    }

    /// What a reference type refers to.
    #[inline]
    pub fn referent(&self) -> Option<&Type> {
        if let TypeKind::Reference(inner) | TypeKind::MutableReference(inner) = self.kind() {
            Some(inner)
        } else {
            None
        }
    }

    /// What a reference type refers to, or any other type itself.
    pub fn dereferenced(&self) -> &Type {
        self.referent().unwrap_or(self)
    }

    /// The name and type arguments of a struct or enum.
    pub fn as_struct(&self) -> Option<(&StructName, &[Type])> {
        if let TypeKind::Struct(name, type_args) = self.kind() {
            Some((name, type_args))
        } else {
            None
        }
    }

    /// Whether it names only modules at special addresses.
    pub(crate) fn is_framework(&self) -> bool {
        self.0.is_framework
    }

    pub(crate) fn hash(&self) -> u64 {
        self.0.hash
    }
}

impl PartialEq for Type {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Type {}

impl Hash for Type {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.kind(), self.tag()) {
            (TypeKind::Reference(inner), _) => write!(f, "&{inner}"),
            (TypeKind::MutableReference(inner), _) => write!(f, "&mut {inner}"),
            (_, Ok(tag)) => write!(f, "{tag}"),
            (_, Err(_)) => write!(f, "(a type of {} nodes)", self.nodes()),
        }
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The table of all types.
#[derive(Default)]
pub(crate) struct TypeInterner {
    types: OnceMap<Type>,
    count: AtomicUsize,
}

impl TypeInterner {
    pub(crate) fn intern(&self, kind: &TypeKind) -> &Type {
        let hash = hash_of(kind);
        self.types.get_or_insert(
            hash,
            |known| known.kind() == kind,
            || {
                self.count.fetch_add(1, Ordering::Relaxed);
                let children = kind.children();
                let is_special = if let TypeKind::Struct(name, _) = kind {
                    name.module.address.is_special()
                } else {
                    true
                };
                Type(Arc::new(TypeInfo {
                    kind: kind.clone(),
                    hash,
                    nodes: children
                        .clone()
                        .fold(1, |sum: u64, child| sum.saturating_add(child.nodes())),
                    depth: 1 + children.clone().map(Type::depth).max().unwrap_or(0),
                    tag_cost: children.clone().fold(tag::own_cost(kind), |sum, child| {
                        sum.saturating_add(child.0.tag_cost)
                    }),
                    is_framework: is_special && children.clone().all(Type::is_framework),
                    tag: OnceLock::new(),
                }))
            },
        )
    }

    /// About how much memory the table holds.
    pub(crate) fn bytes(&self) -> usize {
        self.count.load(Ordering::Relaxed) * (size_of::<TypeInfo>() + 160)
    }
}
