//! The flat layout of each type.

use super::{Code, Module};
use crate::{ModuleSource, StructName, Type, TypeKind, VmErrorKind, VmResult};
use hashbrown::HashSet;
use monomove_bytecode::{Address, FieldDefinition, StructBody};
use monomove_memory::{DeferredKind, IntType, Layout, LayoutInfo, Variant, WORD};

/// A few generic structs can stand for astronomically many types, so a transaction lays out only this much in full.
pub(crate) const MOST_EAGER_BYTES: usize = 16 << 20;
const MAX_FIELD_TYPE_DEPTH: u64 = 200;
/// About what a layout takes with its type and its place in the table, and what a field does.
const LAYOUT_BYTES: usize = size_of::<LayoutInfo>() + 400;
const FIELD_BYTES: usize = 64;

/// A struct whose fields are being laid out.
pub(super) struct Open {
    ty: Type,
    is_enum: bool,
    pub(super) variants: Vec<Box<[Type]>>,
    /// The structs within the fields that have not been looked at.
    waiting: Vec<Type>,
}

/// The type without the vectors around it.
fn innermost(mut ty: &Type) -> &Type {
    while let TypeKind::Vector(element) = ty.kind() {
        ty = element;
    }
    ty
}

impl Code {
    /// The flat form of the type's values. It costs no gas, and has no limit that a transaction could see.
    pub fn layout(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<&Layout> {
        self.layout_counting(source, ty, &mut 0)
    }

    /// The same, adding the memory of what had to be laid out to `bytes`.
    pub(crate) fn layout_counting(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        bytes: &mut usize,
    ) -> VmResult<&Layout> {
        self.laid_out(source, ty, bytes).map(|(_, layout)| layout)
    }

    /// The same, with a copy of the type that lasts as long.
    pub(crate) fn laid_out(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        bytes: &mut usize,
    ) -> VmResult<&(Type, Layout)> {
        if let Some(known) = self.known_layout(ty) {
            return Ok(known);
        }
        *bytes += LAYOUT_BYTES;
        let sizes = self.config.gas.sizes();
        let layout = match ty.kind() {
            TypeKind::Bool => LayoutInfo::bool(sizes),
            TypeKind::Int(ty) => LayoutInfo::integer(*ty, sizes),
            TypeKind::Address => LayoutInfo::address(sizes),
            TypeKind::Signer => LayoutInfo::signer(sizes),
            TypeKind::Function { .. } => LayoutInfo::function(sizes),
            TypeKind::Reference(_) | TypeKind::MutableReference(_) => LayoutInfo::reference(sizes),
            TypeKind::Vector(element) => {
                LayoutInfo::vector(self.layout_counting(source, element, bytes)?.clone(), sizes)
            }
            TypeKind::Struct(name, _) if self.postpones(ty) => self.pending_layout(source, name)?,
            TypeKind::Struct(..) => self.lay_out_structs(source, ty, bytes)?,
        };
        Ok(self.remember_layout(ty, layout))
    }

    /// `bool` or an integer type with its layout, without a search.
    #[inline]
    pub(crate) fn primitive(&self, kind: &TypeKind) -> Option<&(Type, Layout)> {
        let sizes = self.config.gas.sizes();
        let (index, ty) = match *kind {
            TypeKind::Int(ty) => (ty as usize, Some(ty)),
            TypeKind::Bool => (IntType::ALL.len(), None),
            _ => return None,
        };
        let layout = || {
            ty.map_or_else(
                || LayoutInfo::bool(sizes),
                |ty| LayoutInfo::integer(ty, sizes),
            )
        };
        Some(
            self.framework.primitives[index]
                .get_or_init(|| self.remember_layout(self.intern(kind), layout()).clone()),
        )
    }

    fn known_layout(&self, ty: &Type) -> Option<&(Type, Layout)> {
        self.tier(ty.is_framework())
            .layouts
            .get(ty.hash(), |(known, _)| known == ty)
    }

    fn remember_layout(&self, ty: &Type, layout: Layout) -> &(Type, Layout) {
        let tier = self.tier(ty.is_framework());
        let fields = layout.as_aggregate().map_or(0, |aggregate| {
            aggregate.variants.iter().map(|v| 2 + v.fields.len()).sum()
        });
        tier.add_bytes(size_of::<LayoutInfo>() + 128 + 16 * fields);
        tier.layouts
            .get_or_insert(ty.hash(), |(known, _)| known == ty, || (ty.clone(), layout))
    }

    /// Lays out the structs within `root`, innermost first and without recursion.
    fn lay_out_structs(
        &self,
        source: &dyn ModuleSource,
        root: &Type,
        bytes: &mut usize,
    ) -> VmResult<Layout> {
        let mut path = Vec::new();
        let mut on_path = HashSet::<Type>::from([root.clone()]);
        let mut current = self.open(source, root, bytes)?;
        loop {
            match current.waiting.pop() {
                Some(inner)
                    if self.known_layout(&inner).is_none() && on_path.insert(inner.clone()) =>
                {
                    *bytes += LAYOUT_BYTES;
                    path.push(std::mem::replace(
                        &mut current,
                        self.open(source, &inner, bytes)?,
                    ));
                }
                Some(_) => {}
                None => {
                    let layout = self.close(source, &current)?;
                    let Some(outer) = path.pop() else {
                        return Ok(layout);
                    };
                    self.remember_layout(&current.ty, layout);
                    on_path.remove(&current.ty);
                    current = outer;
                }
            }
        }
    }

    /// The types of a struct's or variant's fields.
    pub fn field_types(
        &self,
        module: &Module,
        fields: &[FieldDefinition],
        type_args: &[Type],
    ) -> VmResult<Box<[Type]>> {
        fields
            .iter()
            .map(|field| self.resolve(module, &field.ty, type_args))
            .collect()
    }

    pub(super) fn open(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        bytes: &mut usize,
    ) -> VmResult<Open> {
        let mut open = Open {
            ty: ty.clone(),
            is_enum: false,
            variants: Vec::new(),
            waiting: Vec::new(),
        };
        let Some((name, type_args)) = ty.as_struct() else {
            return Ok(open);
        };
        let module = self.module_for_cache(source, &name.module)?;
        let Some((module, definition)) =
            module.and_then(|module| Some((module, module.struct_named(&name.name)?)))
        else {
            return Ok(open);
        };
        match &definition.body {
            StructBody::Native => {}
            StructBody::Fields(fields) => open
                .variants
                .push(self.field_types(module, fields, type_args)?),
            StructBody::Variants(variants) => {
                let types = variants
                    .iter()
                    .map(|variant| self.field_types(module, &variant.fields, type_args));
                (open.is_enum, open.variants) = (true, types.collect::<VmResult<_>>()?);
            }
        }
        for field in open.variants.iter().flatten() {
            *bytes += FIELD_BYTES;
            if !self.has_lazy_layouts
                && (*bytes > MOST_EAGER_BYTES || field.depth() > MAX_FIELD_TYPE_DEPTH)
            {
                return Err(VmErrorKind::NeedsLazyLayouts.into());
            }
            open.waiting.extend(
                Some(innermost(field))
                    .filter(|inner| self.is_laid_out_whole(inner))
                    .cloned(),
            );
        }
        Ok(open)
    }

    /// Whether the type is a struct whose layout needs those of its fields.
    fn is_laid_out_whole(&self, ty: &Type) -> bool {
        ty.as_struct().is_some() && !self.postpones(ty)
    }

    /// `None` if the field is a struct that contains the one being laid out.
    fn field_layout(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<Option<Layout>> {
        let sizes = self.config.gas.sizes();
        let inner = innermost(ty);
        Ok(match ty.kind() {
            _ if !self.is_laid_out_whole(inner) || self.known_layout(inner).is_some() => {
                Some(self.layout(source, ty)?.clone())
            }
            TypeKind::Vector(_) => Some(LayoutInfo::vector(LayoutInfo::cycle(sizes), sizes)),
            _ => None,
        })
    }

    fn close(&self, source: &dyn ModuleSource, open: &Open) -> VmResult<Layout> {
        let sizes = self.config.gas.sizes();
        let variant = |types: &[Type]| {
            types
                .iter()
                .map(|ty| self.field_layout(source, ty))
                .collect::<VmResult<Option<Vec<_>>>>()
        };
        let variants = open
            .variants
            .iter()
            .map(|types| variant(types))
            .collect::<VmResult<Option<Vec<_>>>>()?;
        let mut variants = variants.unwrap_or_default();
        let deferred = open
            .ty
            .as_struct()
            .and_then(|(name, _)| self.deferred_kind(name));
        Ok(match (variants.first_mut(), deferred) {
            (None, _) => LayoutInfo::opaque(sizes),
            _ if open.is_enum => {
                LayoutInfo::enumeration(variants.into_iter().map(Variant::new).collect(), sizes)
            }
            (_, Some(kind @ DeferredKind::DerivedString)) => {
                LayoutInfo::deferred(kind, WORD, sizes)
            }
            (Some(fields), _) => {
                if let (Some(kind), Some(value)) = (deferred, fields.first_mut()) {
                    *value = LayoutInfo::deferred(kind, value.size(), sizes);
                }
                LayoutInfo::structure(Variant::new(fields.drain(..)), sizes)
            }
        })
    }

    /// The protocol names the three structs whose values may be deferred.
    pub fn deferred_kind(&self, name: &StructName) -> Option<DeferredKind> {
        match name.name.as_str() {
            _ if !self.config.deferred_fields || !name.module.is(Address::ONE, "aggregator_v2") => {
                None
            }
            "Aggregator" => Some(DeferredKind::Aggregator),
            "AggregatorSnapshot" => Some(DeferredKind::Snapshot),
            "DerivedStringSnapshot" => Some(DeferredKind::DerivedString),
            _ => None,
        }
    }
}
