//! The tables that make equal names, types and lists of types one allocation.

use super::names::{ModuleId, StructId, StructName};
use super::ty::{Type, TypeKind, TypeList};
use crate::once_map::{OnceMap, hash_of};
use monomove_bytecode::{Identifier, ModuleName};
use monomove_memory::IntType;
use std::cmp::Reverse;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

/// About what an entry of any of the tables takes, with its node.
const ENTRY_BYTES: usize = 300;

#[derive(Default)]
pub(crate) struct TypeInterner {
    names: OnceMap<Arc<StructName>>,
    types: OnceMap<Type>,
    /// Some of the types again: `bool`, `address` and the integers.
    primitives: [OnceLock<Type>; 2 + IntType::ALL.len()],
    lists: OnceMap<TypeList>,
    empty_list: TypeList,
    next_struct: AtomicU64,
    entries: AtomicUsize,
}

impl TypeInterner {
    pub(crate) fn struct_name(
        &self,
        module: &ModuleName,
        module_id: ModuleId,
        name: &Identifier,
    ) -> &Arc<StructName> {
        let is_wanted =
            |known: &Arc<StructName>| known.module_id == module_id && known.name == *name;
        self.names
            .get_or_insert(hash_of((module_id, name)), is_wanted, || {
                self.entries.fetch_add(1, Ordering::Relaxed);
                Arc::new(StructName {
                    module: module.clone(),
                    name: name.clone(),
                    module_id,
                    id: StructId(self.next_struct.fetch_add(1, Ordering::Relaxed)),
                })
            })
    }

    pub(crate) fn intern(&self, kind: &TypeKind) -> &Type {
        match kind {
            TypeKind::Struct(name, type_args) => self.structure(name, type_args.iter()),
            TypeKind::Bool => self.primitives[0].get_or_init(|| self.search(kind).clone()),
            TypeKind::Address => self.primitives[1].get_or_init(|| self.search(kind).clone()),
            TypeKind::Int(ty) => {
                self.primitives[2 + *ty as usize].get_or_init(|| self.search(kind).clone())
            }
            _ => self.search(kind),
        }
    }

    fn search(&self, kind: &TypeKind) -> &Type {
        let hash = hash_of(kind);
        let make = || self.add(kind.clone(), hash);
        self.types
            .get_or_insert(hash, |known| known.kind() == kind, make)
    }

    /// A struct or enum type. Finding one that is known allocates nothing.
    pub(crate) fn structure<'t>(
        &self,
        name: &Arc<StructName>,
        type_args: impl Iterator<Item = &'t Type> + Clone,
    ) -> &Type {
        let hash = type_args
            .clone()
            .fold(hash_of(name.id), |hash, ty| hash_of((hash, ty)));
        let is_wanted = |known: &Type| match known.kind() {
            TypeKind::Struct(theirs, their_args) => {
                theirs == name && their_args.iter().eq(type_args.clone())
            }
            _ => false,
        };
        self.types.get_or_insert(hash, is_wanted, || {
            self.add(
                TypeKind::Struct(name.clone(), type_args.clone().cloned().collect()),
                hash,
            )
        })
    }

    fn add(&self, kind: TypeKind, hash: u64) -> Type {
        self.entries.fetch_add(1, Ordering::Relaxed);
        Type::new(kind, hash)
    }

    #[inline]
    pub(crate) fn list(&self, types: &[Type]) -> &TypeList {
        if types.is_empty() {
            return &self.empty_list;
        }
        self.lists.get_or_insert(
            hash_of(types),
            |known| **known == *types,
            || {
                self.entries.fetch_add(1, Ordering::Relaxed);
                TypeList::new(types)
            },
        )
    }

    /// Frees what only the tables hold.
    pub(crate) fn collect(&mut self) {
        self.lists.retain(|list| list.is_shared());
        // A type holds those within it, so the deepest must go first.
        self.types
            .retain_in_order(|ty| Reverse(ty.depth()), |ty| ty.is_shared());
        self.names.retain(|name| Arc::strong_count(name) > 1);
        *self.entries.get_mut() = self.lists.entries_mut().count()
            + self.types.entries_mut().count()
            + self.names.entries_mut().count();
    }

    /// About how much memory the tables hold.
    pub(crate) fn bytes(&self) -> usize {
        self.entries.load(Ordering::Relaxed) * ENTRY_BYTES
    }
}
