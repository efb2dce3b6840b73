//! What it costs to serialize a type, and whether it may be.

use super::{Code, Dependency, ModuleId};
use crate::once_map::hash_of;
use crate::runtime::erased::Memo;
use crate::{ModuleSource, Type, TypeKind, VmError, VmResult};
use hashbrown::HashSet;
use monomove_bytecode::{Address, FieldDefinition, StatusCode, StructBody, StructTag};
use monomove_memory::{DeferredKind, Layout, LayoutInfo};
use std::any::Any;
use std::sync::Arc;

const MAX_NODES: u32 = 512;
const MAX_DEPTH: u32 = 128;

/// The outcome of AptosVM's walk over a type before it serializes one: the modules that it loads, in order, and
/// then the limit that it breaks.
pub struct Schema {
    ty: Type,
    annotated: bool,
    pub(crate) modules: Box<[Dependency]>,
    pub(crate) error: Option<VmError>,
    pub(crate) layout: Layout,
}

impl Schema {
    /// The type.
    pub fn ty(&self) -> &Type {
        &self.ty
    }

    /// The flat form. It is opaque if the type breaks a limit.
    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }
}

/// A struct tag that is part of a state key.
#[derive(Clone, Debug)]
pub struct GroupTag {
    /// The tag.
    pub tag: Arc<StructTag>,
    /// Its BCS.
    pub tag_bytes: Box<[u8]>,
    /// A hash of those bytes, which is the same throughout the process.
    pub hash: u64,
}

/// A type that is stored under an account.
pub struct ResourceType {
    /// The tag.
    pub tag: Arc<StructTag>,
    /// Its BCS.
    pub tag_bytes: Box<[u8]>,
    /// A hash of those bytes, which is the same throughout the process.
    pub hash: u64,
    /// The flat form.
    pub layout: Layout,
    /// The group that it is a member of.
    pub group: Option<GroupTag>,
    pub(crate) module: ModuleId,
    pub(crate) schema: Arc<Schema>,
    memo: Memo,
}

impl ResourceType {
    /// The type.
    pub fn ty(&self) -> &Type {
        &self.schema.ty
    }

    /// A value that is computed once for the type. It is `None` if one of another type was stored first.
    #[inline]
    pub fn memo<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Option<&T> {
        self.memo.get(make)
    }
}

impl GroupTag {
    fn new(tag: StructTag) -> VmResult<Self> {
        let tag_bytes = bcs::to_bytes(&tag)
            .map_err(|_| StatusCode::VALUE_SERIALIZATION_ERROR)?
            .into_boxed_slice();
        Ok(Self {
            tag: Arc::new(tag),
            hash: hash_of(&tag_bytes),
            tag_bytes,
        })
    }
}

struct Walk<'a> {
    code: &'a Code,
    source: &'a dyn ModuleSource,
    nodes: u32,
    /// A struct that occurs again counts as one node.
    done: HashSet<(Type, bool)>,
    modules: Vec<Dependency>,
}

impl Walk<'_> {
    fn visit(&mut self, ty: &Type, depth: u32, annotated: bool) -> VmResult<()> {
        self.nodes += 1;
        match ty.kind() {
            _ if self.nodes > MAX_NODES => Err(StatusCode::TOO_MANY_TYPE_NODES.into()),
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
        let (code, Some((name, type_args))) = (self.code, ty.as_struct()) else {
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
                if annotated && name.is(Address::ONE, "option", "Option") {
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
        self.done.insert((ty.clone(), annotated));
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
        let tier = self.tier(ty.is_framework());
        tier.schemas.get_or_try_insert(
            ty.hash(),
            |known| known.ty == *ty && known.annotated == annotated,
            || {
                let mut walk = Walk {
                    code: self,
                    source,
                    nodes: 0,
                    done: HashSet::new(),
                    modules: Vec::new(),
                };
                let (error, layout) = match walk.visit(ty, 1, annotated) {
                    Ok(()) => (
                        None,
                        self.unfold(source, ty)
                            .and_then(|()| self.layout(source, ty))?
                            .clone(),
                    ),
                    Err(error) if error.failure().is_some() => {
                        (Some(error), LayoutInfo::opaque(self.config.gas.sizes()))
                    }
                    Err(error) => return Err(error),
                };
                tier.add_bytes(
                    size_of::<Schema>() + 128 + size_of::<Dependency>() * walk.modules.len(),
                );
                Ok(Arc::new(Schema {
                    ty: ty.clone(),
                    annotated,
                    modules: walk.modules.into(),
                    error,
                    layout,
                }))
            },
        )
    }

    /// How values of a struct type are stored. Fails if the type has no tag.
    pub fn resource(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<&Arc<ResourceType>> {
        let tier = self.tier(ty.is_framework());
        tier.resources.get_or_try_insert(
            ty.hash(),
            |known| known.ty() == ty,
            || {
                let (Some(tag), Some((name, _))) = (ty.tag()?.as_struct(), ty.as_struct()) else {
                    return Err(StatusCode::INTERNAL_TYPE_ERROR.into());
                };
                let schema = self.schema(source, ty)?.clone();
                let module = self.module_for_cache(source, &name.module)?;
                let group =
                    module.and_then(|module| module.metadata()?.resource_group_of(&name.name));
                // A tag that nests too deeply for BCS has no bytes, and the host fails when it needs a key.
                let own = GroupTag::new(tag.clone()).unwrap_or_else(|_| GroupTag {
                    tag: Arc::new(tag.clone()),
                    tag_bytes: Box::default(),
                    hash: ty.hash(),
                });
                tier.add_bytes(size_of::<ResourceType>() + 512);
                Ok(Arc::new(ResourceType {
                    tag: own.tag,
                    tag_bytes: own.tag_bytes,
                    hash: own.hash,
                    layout: schema.layout.clone(),
                    group: group.map(GroupTag::new).transpose()?,
                    module: name.module_id,
                    schema,
                    memo: Memo::default(),
                }))
            },
        )
    }
}
