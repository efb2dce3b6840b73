//! The flat layout of each type.

use super::code::Code;
use crate::error::{VmErrorKind, VmResult};
use crate::program::{MOST_EAGER_BYTES, Module, ModuleSource};
use crate::types::{StructName, Type, TypeKind};
use hashbrown::HashSet;
use monomove_bytecode::{Address, FieldDefinition, StructBody};
use monomove_memory::{DeferredKind, Layout, LayoutInfo, Variant, WORD};

const MAX_FIELD_TYPE_DEPTH: u64 = 200;
/// About what a layout takes with its type and its place in the table, and what a field does.
const LAYOUT_BYTES: usize = size_of::<LayoutInfo>() + 400;
pub(super) const FIELD_BYTES: usize = 64;

/// A struct whose fields are being laid out.
struct OpenStruct {
    ty: Type,
    is_enum: bool,
    variants: Vec<Box<[Type]>>,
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
        let ty = match *kind {
            TypeKind::Int(ty) => Some(ty),
            TypeKind::Bool => None,
            _ => return None,
        };
        Some(self.tier(true).layouts.primitive(ty).get_or_init(|| {
            let layout = match ty {
                Some(ty) => LayoutInfo::integer(ty, sizes),
                None => LayoutInfo::bool(sizes),
            };
            self.remember_layout(self.intern(kind), layout).clone()
        }))
    }

    #[inline]
    fn known_layout(&self, ty: &Type) -> Option<&(Type, Layout)> {
        self.layouts_for(ty).layout(self.versioned(ty))
    }

    fn remember_layout(&self, ty: &Type, layout: Layout) -> &(Type, Layout) {
        let layout = self.share_layout(ty, layout);
        self.layouts_for(ty).add_layout(self.versioned(ty), layout)
    }

    /// The definition that a struct is laid out by. Without one it is opaque.
    pub(super) fn definition_for_layout(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
    ) -> VmResult<Option<(&Module, &StructBody)>> {
        let module = self.module_named(source, &name.module)?;
        let module = module.filter(|module| module.rejection().is_none());
        let found = module.and_then(|module| Some((&**module, &module.definition_of(name)?.body)));
        if found.is_none() {
            self.modules.note_lacking_definition(&name.module);
        }
        Ok(found)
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

    fn open(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        bytes: &mut usize,
    ) -> VmResult<OpenStruct> {
        let mut open = OpenStruct {
            ty: ty.clone(),
            is_enum: false,
            variants: Vec::new(),
            waiting: Vec::new(),
        };
        let Some((name, type_args)) = ty.as_struct() else {
            return Ok(open);
        };
        let Some((module, body)) = self.definition_for_layout(source, name)? else {
            return Ok(open);
        };
        match body {
            StructBody::Native => {}
            StructBody::Fields(fields) => open
                .variants
                .push(self.field_types(module, fields, type_args)?),
            StructBody::Variants(variants) => {
                let types = variants
                    .iter()
                    .map(|variant| self.field_types(module, &variant.fields, type_args));
                open.is_enum = true;
                open.variants = types.collect::<VmResult<_>>()?;
            }
        }
        for field in open.variants.iter().flatten() {
            *bytes += FIELD_BYTES;
            if !self.has_lazy_layouts()
                && (*bytes > MOST_EAGER_BYTES || field.depth() > MAX_FIELD_TYPE_DEPTH)
            {
                return Err(VmErrorKind::NeedsLazyLayouts.into());
            }
            let inner = innermost(field);
            if self.is_laid_out_whole(inner) {
                open.waiting.push(inner.clone());
            }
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

    fn close(&self, source: &dyn ModuleSource, open: &OpenStruct) -> VmResult<Layout> {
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
