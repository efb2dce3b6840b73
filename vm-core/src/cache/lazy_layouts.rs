//! The cheaper form of layouts, for a transaction whose types unfold too far.
//!
//! A full layout needs those of all that a value could hold, in every variant and every empty vector. AptosVM never
//! looks at these, and charges nothing for them. So here a struct is boxed whatever is in it, and its fields are laid out
//! only when code touches them or a value is serialized, both of which are paid for.

use super::{Code, Function};
use crate::limitation::Limitation;
use crate::{ModuleSource, StructName, Type, TypeKind, VmResult};
use hashbrown::HashSet;
use monomove_bytecode::{SignatureToken, StructBody};
use monomove_memory::{Layout, LayoutInfo, Variant};

/// A type that can be serialized is well within both.
const MAX_UNFOLDED_TYPES: usize = 4096;
const MAX_UNFOLDED_DEPTH: usize = 256;

impl Code {
    /// The framework's plain structs are few, and natives know their form, as they do that of deferred values.
    pub(super) fn postpones(&self, ty: &Type) -> bool {
        let may_wait = |(name, type_args): (&StructName, &[Type])| {
            !(ty.is_framework() && type_args.is_empty()) && self.deferred_kind(name).is_none()
        };
        self.has_lazy_layouts && ty.as_struct().is_some_and(may_wait)
    }

    pub(super) fn pending_layout(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
    ) -> VmResult<Layout> {
        let (sizes, module) = (
            self.config.gas.sizes(),
            self.module_for_cache(source, &name.module)?,
        );
        Ok(
            match module
                .and_then(|module| module.struct_named(&name.name))
                .map(|definition| &definition.body)
            {
                Some(StructBody::Fields(_)) => LayoutInfo::pending(false, sizes),
                Some(StructBody::Variants(_)) => LayoutInfo::pending(true, sizes),
                Some(StructBody::Native) | None => LayoutInfo::opaque(sizes),
            },
        )
    }

    /// Lays out the fields of a struct or enum, if they are pending.
    pub(crate) fn complete(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        bytes: &mut usize,
    ) -> VmResult<()> {
        let (layout, before) = (self.layout_counting(source, ty, bytes)?, *bytes);
        if layout.is_pending() {
            let open = self.open(source, ty, bytes)?;
            self.tier(ty.is_framework()).add_bytes(*bytes - before);
            let variants = open.variants.iter().map(|fields| {
                let fields = fields
                    .iter()
                    .map(|field| self.layout_counting(source, field, bytes).cloned());
                fields.collect::<VmResult<Vec<_>>>().map(Variant::new)
            });
            layout.complete(variants.collect::<VmResult<_>>()?);
        }
        Ok(())
    }

    /// Completes a type and all within it, so that any of its values can be made.
    pub(crate) fn unfold(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<()> {
        if self.has_lazy_layouts {
            self.unfold_at(source, ty, 0, &mut HashSet::new())
        } else {
            Ok(())
        }
    }

    fn unfold_at(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        depth: usize,
        seen: &mut HashSet<Type>,
    ) -> VmResult<()> {
        if depth > MAX_UNFOLDED_DEPTH || seen.len() > MAX_UNFOLDED_TYPES {
            return Err(Limitation::CaptureSize.into());
        }
        match ty.kind() {
            TypeKind::Vector(element) => self.unfold_at(source, element, depth + 1, seen)?,
            TypeKind::Struct(..) if seen.insert(ty.clone()) => {
                self.complete(source, ty, &mut 0)?;
                let open = self.open(source, ty, &mut 0)?;
                open.variants
                    .iter()
                    .flatten()
                    .try_for_each(|field| self.unfold_at(source, field, depth + 1, seen))?;
            }
            _ => return Ok(()),
        }
        self.layout(source, ty).map(|layout| layout.note_deferred())
    }

    /// Completes what a native may build: the types that its declaration spells out, and not its type arguments.
    pub(crate) fn complete_results(
        &self,
        source: &dyn ModuleSource,
        native: &Function,
    ) -> VmResult<()> {
        let module = native.module();
        let declared = &module.compiled()[module.handle(native.decl()).returns];
        for (token, ty) in declared
            .iter()
            .zip(native.results())
            .filter(|_| self.has_lazy_layouts)
        {
            match token
                .preorder()
                .position(|token| matches!(token, SignatureToken::TypeParameter(_)))
            {
                None => self.unfold(source, ty)?,
                Some(0) => {}
                Some(_) => self.complete(source, ty, &mut 0)?,
            }
        }
        Ok(())
    }
}
