//! How values of a type are serialized and stored.

use super::module::Dependency;
use crate::erased::Memo;
use crate::error::{VmError, VmResult};
use crate::once_map::hash_of;
use crate::types::{ModuleId, Type};
use monomove_bytecode::{StatusCode, StructTag};
use monomove_memory::Layout;
use std::any::Any;
use std::sync::Arc;

/// A few generic structs can stand for astronomically many types, so a transaction lays out only
/// this much in full.
pub(crate) const MOST_EAGER_BYTES: usize = 16 << 20;

/// The outcome of AptosVM's walk over a type before it serializes one: the modules that it loads, in order, and
/// then the limit that it breaks.
pub struct Schema {
    pub(crate) ty: Type,
    pub(crate) annotated: bool,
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

/// The outcome of the check, in older eras, of how deep a value of a type could be: the modules
/// that it loads, in order, and then the limit that the type breaks.
pub(crate) struct DepthVerdict {
    pub(crate) ty: Type,
    pub(crate) modules: Box<[Dependency]>,
    pub(crate) error: Option<VmError>,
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
    pub(crate) fn new(
        tag: &StructTag,
        module: ModuleId,
        schema: Arc<Schema>,
        group: Option<GroupTag>,
    ) -> Self {
        // A tag that nests too deeply for BCS has no bytes, and the host fails when it needs a key.
        let own = GroupTag::new(tag.clone()).unwrap_or_else(|_| GroupTag {
            tag: Arc::new(tag.clone()),
            tag_bytes: Box::default(),
            hash: schema.ty.hash(),
        });
        Self {
            tag: own.tag,
            tag_bytes: own.tag_bytes,
            hash: own.hash,
            layout: schema.layout.clone(),
            group,
            module,
            schema,
            memo: Memo::default(),
        }
    }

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
    pub(crate) fn new(tag: StructTag) -> VmResult<Self> {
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
