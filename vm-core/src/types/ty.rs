//! Instantiated types, and lists of them.

use super::names::{ModuleId, StructName};
use crate::error::{VmError, VmResult};
use monomove_bytecode::{AbilitySet, Address, StatusCode, TypeTag};
use monomove_memory::IntType;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

/// AptosVM bounds a tag by a price for each node and each byte of a name.
const MAX_TAG_COST: u64 = 5000;
const TAG_NODE_COST: u64 = 100;

/// An interned type: two are equal exactly when they are the same allocation.
#[derive(Clone)]
pub struct Type(Arc<TypeInfo>);

struct TypeInfo {
    kind: TypeKind,
    hash: u64,
    nodes: u64,
    depth: u64,
    tag_cost: u64,
    modules: ModuleSet,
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

    fn own_tag_cost(&self) -> u64 {
        match self {
            Self::Reference(_) | Self::MutableReference(_) => 0,
            Self::Struct(name, _) => {
                let names = size_of::<Address>() + name.module.name.len() + name.name.len();
                TAG_NODE_COST + names as u64
            }
            _ => TAG_NODE_COST,
        }
    }
}

/// The modules that types name, in order. Those at special addresses come last.
#[derive(Clone, Default)]
struct ModuleSet(Option<Arc<[ModuleId]>>);

impl ModuleSet {
    fn of<'a>(own: Option<ModuleId>, types: impl Iterator<Item = &'a Type> + Clone) -> Self {
        let mut all: smallvec::SmallVec<[ModuleId; 16]> =
            types.clone().flat_map(Type::modules).chain(own).collect();
        all.sort_unstable();
        all.dedup();
        let mut sets = types.map(|ty| &ty.0.modules);
        match sets.find(|set| set.ids().len() == all.len()) {
            Some(same) => same.clone(),
            None if all.is_empty() => Self(None),
            None => Self(Some(all[..].into())),
        }
    }

    #[inline]
    fn ids(&self) -> &[ModuleId] {
        self.0.as_deref().unwrap_or_default()
    }

    #[inline]
    fn is_framework(&self) -> bool {
        self.ids().first().is_none_or(|module| module.is_special())
    }
}

impl Type {
    pub(super) fn new(kind: TypeKind, hash: u64) -> Self {
        let mut nodes: u64 = 1;
        let mut depth = 1;
        let mut tag_cost = kind.own_tag_cost();
        for child in kind.children() {
            nodes = nodes.saturating_add(child.nodes());
            depth = depth.max(child.depth() + 1);
            tag_cost = tag_cost.saturating_add(child.0.tag_cost);
        }
        let own = match &kind {
            TypeKind::Struct(name, _) => Some(name.module_id),
            _ => None,
        };
        Self(Arc::new(TypeInfo {
            modules: ModuleSet::of(own, kind.children()),
            kind,
            hash,
            nodes,
            depth,
            tag_cost,
            tag: OnceLock::new(),
        }))
    }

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
    #[inline]
    pub(crate) fn is_framework(&self) -> bool {
        self.0.modules.is_framework()
    }

    /// The modules that it names.
    #[inline]
    pub(crate) fn modules(&self) -> impl Iterator<Item = ModuleId> + Clone {
        self.0.modules.ids().iter().copied()
    }

    /// The type's tag. A reference has none, and neither has a type that is too large.
    pub fn tag(&self) -> VmResult<&Arc<TypeTag>> {
        if self.referent().is_some() {
            return Err(VmError::invariant("a reference has no type tag"));
        }
        if self.0.tag_cost > MAX_TAG_COST {
            return Err(StatusCode::TYPE_TAG_LIMIT_EXCEEDED.into());
        }
        Ok(self.0.tag.get_or_init(|| Arc::new(self.build_tag())))
    }

    /// Whether anything but the interner holds it.
    pub(super) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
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

/// An interned list of types.
#[derive(Clone, Default)]
pub(crate) struct TypeList(Arc<TypeListInfo>);

#[derive(Default)]
struct TypeListInfo {
    types: Box<[Type]>,
    modules: ModuleSet,
}

/// Two lists that both exist are equal exactly when their ids are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TypeListId(usize);

impl TypeList {
    pub(super) fn new(types: &[Type]) -> Self {
        Self(Arc::new(TypeListInfo {
            types: types.into(),
            modules: ModuleSet::of(None, types.iter()),
        }))
    }

    #[inline]
    pub(crate) fn id(&self) -> TypeListId {
        TypeListId(Arc::as_ptr(&self.0).addr())
    }

    /// Whether it names only modules at special addresses.
    #[inline]
    pub(crate) fn is_framework(&self) -> bool {
        self.0.modules.is_framework()
    }

    /// The modules that it names.
    #[inline]
    pub(crate) fn modules(&self) -> impl Iterator<Item = ModuleId> {
        self.0.modules.ids().iter().copied()
    }

    /// Whether anything but the interner holds it.
    pub(super) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Deref for TypeList {
    type Target = [Type];

    #[inline]
    fn deref(&self) -> &[Type] {
        &self.0.types
    }
}
