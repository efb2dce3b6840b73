//! What is derived from types: layouts, abilities, and how values are serialized and stored.

use super::table::{ByteCount, Collectable, Derived, DerivedTable, RowKey};
use super::versions::{ModuleVersions, Version};
use crate::error::VmResult;
use crate::once_map::{OnceMap, hash_of};
use crate::program::{Dependency, DepthVerdict, ResourceType, Schema};
use crate::types::{ModuleId, Type};
use monomove_bytecode::AbilitySet;
use monomove_memory::{IntType, Layout, LayoutInfo};
use std::sync::{Arc, OnceLock};

/// A type, with the version of the modules that it names.
#[derive(Clone, Copy)]
pub(super) struct VersionedType<'a> {
    ty: &'a Type,
    version: Version,
}

impl<'a> VersionedType<'a> {
    #[inline]
    pub(super) fn new(ty: &'a Type, versions: &ModuleVersions) -> Self {
        let version = versions.of(ty.modules());
        Self { ty, version }
    }

    #[inline]
    fn key(self) -> RowKey {
        RowKey::new(self.ty.hash(), self.version)
    }
}

pub(super) struct LayoutCache {
    layouts: DerivedTable<(Type, Layout)>,
    /// Some of the layouts again: the integer types, and then `bool`.
    primitives: [OnceLock<(Type, Layout)>; IntType::ALL.len() + 1],
    abilities: DerivedTable<(Type, AbilitySet)>,
    schemas: DerivedTable<Arc<Schema>>,
    resources: DerivedTable<Arc<ResourceType>>,
    depths: DerivedTable<DepthVerdict>,
    /// The modules that are known to link with all that they use.
    linked: DerivedTable<ModuleId>,
}

impl LayoutCache {
    pub(super) fn counted_in(bytes: &ByteCount) -> Self {
        Self {
            layouts: DerivedTable::counted_in(bytes),
            primitives: Default::default(),
            abilities: DerivedTable::counted_in(bytes),
            schemas: DerivedTable::counted_in(bytes),
            resources: DerivedTable::counted_in(bytes),
            depths: DerivedTable::counted_in(bytes),
            linked: DerivedTable::counted_in(bytes),
        }
    }

    #[inline]
    pub(super) fn layout(&self, of: VersionedType<'_>) -> Option<&(Type, Layout)> {
        self.layouts.get(of.key(), |(known, _)| known == of.ty)
    }

    pub(super) fn add_layout(&self, of: VersionedType<'_>, layout: Layout) -> &(Type, Layout) {
        self.layouts.insert(
            of.key(),
            |(known, _)| known == of.ty,
            (of.ty.clone(), layout),
        )
    }

    /// The place of an integer type's layout, or for `None` of `bool`'s.
    #[inline]
    pub(super) fn primitive(&self, ty: Option<IntType>) -> &OnceLock<(Type, Layout)> {
        &self.primitives[ty.map_or(IntType::ALL.len(), |ty| ty as usize)]
    }

    pub(super) fn abilities(
        &self,
        of: VersionedType<'_>,
        make: impl FnOnce() -> VmResult<AbilitySet>,
    ) -> VmResult<AbilitySet> {
        let make = || Ok((of.ty.clone(), make()?));
        let row: VmResult<_> =
            self.abilities
                .get_or_try_insert(of.key(), |(known, _)| known == of.ty, make);
        Ok(row?.1)
    }

    #[inline]
    pub(super) fn schema(
        &self,
        of: VersionedType<'_>,
        annotated: bool,
        make: impl FnOnce() -> VmResult<Schema>,
    ) -> VmResult<&Arc<Schema>> {
        let is_wanted = |known: &Arc<Schema>| known.ty() == of.ty && known.annotated == annotated;
        self.schemas
            .get_or_try_insert(of.key(), is_wanted, || make().map(Arc::new))
    }

    #[inline]
    pub(super) fn resource(
        &self,
        of: VersionedType<'_>,
        make: impl FnOnce() -> VmResult<ResourceType>,
    ) -> VmResult<&Arc<ResourceType>> {
        let is_wanted = |known: &Arc<ResourceType>| known.ty() == of.ty;
        self.resources
            .get_or_try_insert(of.key(), is_wanted, || make().map(Arc::new))
    }

    pub(super) fn depth(
        &self,
        of: VersionedType<'_>,
        make: impl FnOnce() -> VmResult<DepthVerdict>,
    ) -> VmResult<&DepthVerdict> {
        self.depths
            .get_or_try_insert(of.key(), |known| known.ty == *of.ty, make)
    }

    #[inline]
    pub(super) fn is_linked(&self, module: ModuleId, versions: &ModuleVersions) -> bool {
        self.linked
            .get(module_key(module, versions), |known| *known == module)
            .is_some()
    }

    pub(super) fn note_linked(&self, module: ModuleId, versions: &ModuleVersions) {
        self.linked.insert(
            module_key(module, versions),
            |known| *known == module,
            module,
        );
    }

    pub(super) fn layouts(&mut self) -> impl Iterator<Item = &(Type, Layout)> {
        self.layouts.values()
    }

    pub(super) fn tables(&mut self) -> [&mut dyn Collectable; 6] {
        [
            &mut self.layouts,
            &mut self.abilities,
            &mut self.schemas,
            &mut self.resources,
            &mut self.depths,
            &mut self.linked,
        ]
    }
}

#[inline]
fn module_key(module: ModuleId, versions: &ModuleVersions) -> RowKey {
    RowKey::new(hash_of(module), versions.of(module.sources()))
}

/// The layouts of structs and enums that any version of the code has made.
///
/// A type whose fields have not changed gets the same allocation in every version. So stored values
/// outlast an upgrade, and those that `init_module` wrote need no conversion.
#[derive(Default)]
pub(super) struct SharedLayouts(OnceMap<(Type, Layout)>);

impl SharedLayouts {
    pub(super) fn intern(&self, ty: &Type, layout: Layout) -> Layout {
        if layout.as_aggregate().is_none() {
            return layout;
        }
        let is_same =
            |(known, theirs): &(Type, Layout)| known == ty && layout.has_fields_of(theirs);
        let shared = self
            .0
            .get_or_insert(ty.hash(), is_same, || (ty.clone(), layout.clone()));
        shared.1.clone()
    }
}

impl Derived for (Type, Layout) {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.0.modules()
    }

    fn bytes(&self) -> usize {
        let fields = self.1.as_aggregate().map_or(0, |aggregate| {
            aggregate
                .variants
                .iter()
                .map(|variant| 8 + variant.fields.len())
                .sum()
        });
        size_of::<LayoutInfo>() + 32 + 16 * fields
    }
}

impl Derived for (Type, AbilitySet) {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.0.modules()
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

impl Derived for Arc<Schema> {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.ty().modules()
    }

    fn bytes(&self) -> usize {
        size_of::<Schema>() + 32 + size_of::<Dependency>() * self.modules.len()
    }
}

impl Derived for Arc<ResourceType> {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.ty().modules()
    }

    fn bytes(&self) -> usize {
        size_of::<ResourceType>() + 400
    }
}

impl Derived for DepthVerdict {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        self.ty.modules()
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of::<Dependency>() * self.modules.len()
    }
}

impl Derived for ModuleId {
    fn sources(&self) -> impl Iterator<Item = ModuleId> {
        std::iter::once(*self)
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}
