//! What it costs to serialize a type, and whether it may be.

use super::code::Code;
use crate::error::{VmError, VmResult};
use crate::program::{Dependency, GroupTag, ModuleSource, ResourceType, Schema};
use crate::types::{Type, TypeKind};
use hashbrown::HashSet;
use monomove_bytecode::{Address, FieldDefinition, StatusCode, StructBody};
use monomove_memory::{DeferredKind, LayoutInfo};
use monomove_spec::OptionForm;
use std::sync::Arc;

const MAX_DEPTH: u32 = 128;

struct SchemaWalk<'a> {
    code: &'a Code,
    source: &'a dyn ModuleSource,
    nodes: u32,
    /// Where a struct that occurs again counts as one node, those that have occurred.
    done: HashSet<(Type, bool)>,
    modules: Vec<Dependency>,
}

impl SchemaWalk<'_> {
    fn visit(&mut self, ty: &Type, depth: u32, annotated: bool) -> VmResult<()> {
        self.nodes += 1;
        match ty.kind() {
            _ if self.nodes > self.code.config.spec.max_layout_nodes => {
                Err(StatusCode::TOO_MANY_TYPE_NODES.into())
            }
            _ if depth > MAX_DEPTH => Err(StatusCode::VM_MAX_VALUE_DEPTH_REACHED.into()),
            TypeKind::Vector(element) => self.visit(element, depth + 1, annotated),
            TypeKind::Struct(..) if !self.done.contains(&(ty.clone(), annotated)) => {
                self.visit_struct(ty, depth + 1, annotated)
            }
            TypeKind::Reference(_) | TypeKind::MutableReference(_) => {
                Err(VmError::invariant("a reference has no layout"))
            }
            _ => Ok(()),
        }
    }

    fn visit_struct(&mut self, ty: &Type, depth: u32, annotated: bool) -> VmResult<()> {
        let code = self.code;
        let Some((name, type_args)) = ty.as_struct() else {
            return Ok(());
        };
        if code.is_tracked(name.module_id)
            && !self.modules.iter().any(|known| known.id == name.module_id)
        {
            self.modules
                .push(code.dependency(self.source, &name.module)?);
        }
        let (module, definition) = code.struct_definition(self.source, name)?;
        let mut visit_all = |fields: &[FieldDefinition], depth, annotated| {
            let types = code.field_types(module, fields, type_args)?;
            types.iter().try_for_each(|field| code.check_type(field))?;
            types
                .iter()
                .try_for_each(|field| self.visit(field, depth, annotated))
        };
        match &definition.body {
            StructBody::Variants(variants) => {
                if annotated {
                    ty.tag()?;
                }
                // Formatting shows an option as the struct around a vector that it once was.
                let shows_as_struct = annotated && code.config.spec.option != OptionForm::Struct;
                if shows_as_struct && name.is(Address::ONE, "option", "Option") {
                    return visit_all(definition.body.fields(Some(1)), depth + 1, true);
                }
                variants
                    .iter()
                    .try_for_each(|variant| visit_all(&variant.fields, depth, false))?;
            }
            body => {
                visit_all(body.fields(None), depth, annotated)?;
                match code.deferred_kind(name) {
                    Some(DeferredKind::DerivedString) => return Ok(()),
                    None if annotated => drop(ty.tag()?),
                    _ => {}
                }
            }
        }
        if code.config.spec.layouts_share_structs {
            self.done.insert((ty.clone(), annotated));
        }
        Ok(())
    }
}

impl Code {
    /// What serializing the type costs.
    pub fn schema(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<&Arc<Schema>> {
        self.schema_of(source, ty, false)
    }

    /// What formatting the type costs, for which AptosVM needs the names of its structs too.
    pub fn annotated_schema(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<&Arc<Schema>> {
        self.schema_of(source, ty, true)
    }

    fn schema_of(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        annotated: bool,
    ) -> VmResult<&Arc<Schema>> {
        let make = || self.make_schema(source, ty, annotated);
        self.layouts_for(ty)
            .schema(self.versioned(ty), annotated, make)
    }

    fn make_schema(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
        annotated: bool,
    ) -> VmResult<Schema> {
        let mut walk = SchemaWalk {
            code: self,
            source,
            nodes: 0,
            done: HashSet::new(),
            modules: Vec::new(),
        };
        let error = match walk.visit(ty, 1, annotated) {
            Ok(()) => None,
            Err(error) if error.failure().is_some() => Some(error),
            Err(error) => return Err(error),
        };
        let layout = if error.is_none() {
            self.unfold(source, ty)?;
            self.layout(source, ty)?.clone()
        } else if self.is_upgrade() && self.check_type(ty).is_ok() {
            // A value that was loaded before the upgrade stays usable, whatever its type has become.
            self.layout(source, ty)?.clone()
        } else {
            LayoutInfo::opaque(self.config.gas.sizes())
        };
        Ok(Schema {
            ty: ty.clone(),
            annotated,
            modules: walk.modules.into(),
            error,
            layout,
        })
    }

    /// How values of a struct type are stored. Fails if the type has no tag.
    pub fn resource(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<&Arc<ResourceType>> {
        self.layouts_for(ty).resource(self.versioned(ty), || {
            let (Some(tag), Some((name, _))) = (ty.tag()?.as_struct(), ty.as_struct()) else {
                return Err(StatusCode::INTERNAL_TYPE_ERROR.into());
            };
            let schema = self.schema(source, ty)?.clone();
            let module = self.module_named(source, &name.module)?;
            let group = module.and_then(|module| module.metadata()?.resource_group_of(&name.name));
            let group = group.map(GroupTag::new).transpose()?;
            Ok(ResourceType::new(tag, name.module_id, schema, group))
        })
    }
}
