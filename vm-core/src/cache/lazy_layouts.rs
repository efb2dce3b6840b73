//! The cheaper form of layouts, for a transaction whose types unfold too far.
//!
//! A full layout needs those of all that a value could hold, in every variant and every empty vector. AptosVM never
//! looks at these, and charges nothing for them. So here a struct is boxed whatever is in it, and a variant's fields are
//! laid out only when code touches them or a value is serialized, both of which are paid for.

use super::code::Code;
use super::layouts::FIELD_BYTES;
use crate::error::{VmError, VmResult};
use crate::program::{Function, ModuleSource};
use crate::types::{StructName, Type, TypeKind};
use hashbrown::HashSet;
use monomove_bytecode::{SignatureToken, StructBody};
use monomove_memory::{Layout, LayoutInfo, Variant};

/// A type that can be serialized is well within both.
const MAX_UNFOLDED_TYPES: usize = 4096;
const MAX_UNFOLDED_DEPTH: usize = 256;
/// What a pending enum keeps for each variant, laid out or not.
const VARIANT_BYTES: usize = 16;

impl Code {
    /// The framework's plain structs are few, and natives know their form, as they do that of
    /// deferred values.
    pub(super) fn postpones(&self, ty: &Type) -> bool {
        let may_wait = |(name, type_args): (&StructName, &[Type])| {
            !(ty.is_framework() && type_args.is_empty()) && self.deferred_kind(name).is_none()
        };
        self.has_lazy_layouts() && ty.as_struct().is_some_and(may_wait)
    }

    pub(super) fn pending_layout(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
    ) -> VmResult<Layout> {
        let sizes = self.config.gas.sizes();
        Ok(match self.definition_for_layout(source, name)? {
            Some((_, StructBody::Fields(_))) => LayoutInfo::pending(false, sizes),
            Some((_, StructBody::Variants(_))) => LayoutInfo::pending(true, sizes),
            Some((_, StructBody::Native)) | None => LayoutInfo::opaque(sizes),
        })
    }

    /// How many variants an enum has. A struct has one.
    fn variant_count(&self, source: &dyn ModuleSource, name: &StructName) -> VmResult<u16> {
        Ok(match self.definition_for_layout(source, name)? {
            Some((_, StructBody::Fields(_))) => 1,
            Some((_, StructBody::Variants(variants))) => variants.len() as u16,
            Some((_, StructBody::Native)) | None => 0,
        })
    }

    /// The types of a variant's fields, or for tag 0 of a struct's. `None` if there is no such one.
    fn variant_types(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        tag: u16,
    ) -> VmResult<Option<Box<[Type]>>> {
        let Some((name, type_args)) = ty.as_struct() else {
            return Ok(None);
        };
        let (module, fields) = match self.definition_for_layout(source, name)? {
            Some((module, StructBody::Fields(fields))) if tag == 0 => (module, fields),
            Some((module, StructBody::Variants(all))) if usize::from(tag) < all.len() => {
                (module, &all[usize::from(tag)].fields)
            }
            _ => return Ok(None),
        };
        self.field_types(module, fields, type_args).map(Some)
    }

    /// Lays out the fields of one variant of an enum, or for tag 0 of a struct, if they are pending.
    pub(crate) fn complete_variant(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        tag: u16,
        bytes: &mut usize,
    ) -> VmResult<()> {
        let layout = self.layout_counting(source, ty, bytes)?;
        let (Some(aggregate), Some((name, _))) = (layout.as_aggregate(), ty.as_struct()) else {
            return Ok(());
        };
        if aggregate.variants.get(tag.into()).is_some() {
            return Ok(());
        }
        let Some(types) = self.variant_types(source, ty, tag)? else {
            return Ok(());
        };
        let count = self.variant_count(source, name)?;
        let mut own_bytes = size_of::<Variant>() + FIELD_BYTES * types.len();
        if aggregate.variants.is_empty() {
            own_bytes += VARIANT_BYTES * usize::from(count);
        }
        *bytes += own_bytes;
        self.tier(ty.is_framework()).bytes.add(own_bytes);
        let fields = types
            .iter()
            .map(|field| self.layout_counting(source, field, bytes).cloned());
        let variant = Variant::new(fields.collect::<VmResult<Vec<_>>>()?);
        layout.complete_variant(count, tag, variant);
        Ok(())
    }

    /// Lays out the fields of all of a struct's or enum's variants, if they are pending.
    fn complete(&self, source: &dyn ModuleSource, ty: &Type, bytes: &mut usize) -> VmResult<()> {
        if let Some((name, _)) = ty.as_struct() {
            for tag in 0..self.variant_count(source, name)? {
                self.complete_variant(source, ty, tag, bytes)?;
            }
        }
        Ok(())
    }

    /// Completes as much of a type as `model`, another layout of it, has. Any value of that layout
    /// can then be converted. The work is bounded by the model, however far the type unfolds.
    pub(crate) fn complete_like(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        model: &LayoutInfo,
    ) -> VmResult<()> {
        if !self.has_lazy_layouts() {
            return Ok(());
        }
        let mut seen = HashSet::new();
        let mut pending = vec![(ty.clone(), model)];
        while let Some((ty, model)) = pending.pop() {
            if let (TypeKind::Vector(ty), Some(element)) = (ty.kind(), model.element()) {
                pending.push((ty.clone(), element));
            }
            let Some(aggregate) = model.as_aggregate() else {
                continue;
            };
            if !seen.insert((ty.clone(), std::ptr::from_ref(model))) {
                continue;
            }
            for tag in 0..aggregate.variants.len() as u16 {
                let Some(variant) = aggregate.variants.get(tag.into()) else {
                    continue;
                };
                self.complete_variant(source, &ty, tag, &mut 0)?;
                let types = self.variant_types(source, &ty, tag)?.unwrap_or_default();
                let layouts = variant.fields.iter().map(|field| &*field.layout);
                pending.extend(types.into_iter().zip(layouts));
            }
        }
        Ok(())
    }

    /// Completes a type that can be serialized and all within it, so that any of its values can be
    /// made.
    pub(crate) fn unfold(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<()> {
        if self.has_lazy_layouts() {
            self.unfold_at(source, ty, 0, &mut HashSet::new())?;
        }
        Ok(())
    }

    fn unfold_at(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        depth: usize,
        seen: &mut HashSet<Type>,
    ) -> VmResult<()> {
        if depth > MAX_UNFOLDED_DEPTH || seen.len() > MAX_UNFOLDED_TYPES {
            return Err(VmError::internal(format!(
                "{ty} lies in a type that unfolds too far"
            )));
        }
        match ty.kind() {
            TypeKind::Vector(element) => self.unfold_at(source, element, depth + 1, seen)?,
            TypeKind::Struct(name, _) if seen.insert(ty.clone()) => {
                for tag in 0..self.variant_count(source, name)? {
                    self.complete_variant(source, ty, tag, &mut 0)?;
                    for field in self.variant_types(source, ty, tag)?.unwrap_or_default() {
                        self.unfold_at(source, &field, depth + 1, seen)?;
                    }
                }
            }
            _ => return Ok(()),
        }
        self.layout(source, ty)?.note_deferred();
        Ok(())
    }

    /// Completes what a native may build: the types that its declaration spells out, and not its
    /// type arguments.
    pub(crate) fn complete_results(
        &self,
        source: &dyn ModuleSource,
        native: &Function,
    ) -> VmResult<()> {
        if !self.has_lazy_layouts() {
            return Ok(());
        }
        let module = native.module();
        let declared = &module.compiled()[module.handle(native.decl()).returns];
        let is_parameter =
            |token: &SignatureToken| matches!(token, SignatureToken::TypeParameter(_));
        for (token, ty) in declared.iter().zip(native.results()) {
            match token.preorder().position(is_parameter) {
                None => self.unfold(source, ty)?,
                Some(0) => {}
                Some(_) => self.complete(source, ty, &mut 0)?,
            }
        }
        Ok(())
    }
}
