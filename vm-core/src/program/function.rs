//! A function with its type arguments.

use super::flow::{Flow, local_tokens};
use super::module::{FunctionDecl, FunctionId, Module};
use super::schema::Schema;
use crate::attachment::Attachment;
use crate::erased::Memo;
use crate::types::{Type, TypeList};
use monomove_bytecode::{Bytecode, FunctionInstantiationIndex, SignatureToken};
use monomove_memory::Layout;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::{any::Any, fmt};

/// An instantiated function. Its bytecode is lowered when it is first called.
pub struct Function {
    module: Arc<Module>,
    index: usize,
    type_args: TypeList,
    params: Box<[Type]>,
    results: Box<[Type]>,
    /// The id of the tier that holds it.
    pub(crate) tier: u64,
    is_framework: bool,
    /// The gas for calling it through a function value.
    pub(crate) closure_call_cost: u64,
    /// Its lowered code, for each mode of translation.
    pub(crate) lowered: [Attachment; 8],
    pub(crate) local_types: OnceLock<Box<[LocalType]>>,
    /// A native's body, once it is bound.
    pub(crate) native: Memo,
    pub(crate) slots: OnceLock<ParamSlots>,
    pub(crate) signature: OnceLock<Signature>,
    /// The generic calls in its body, each with a number that is the same wherever the body is inlined.
    pub(crate) generic_calls: OnceLock<Box<[(FunctionInstantiationIndex, u32)]>>,
    memo: Memo,
    lowered_bytes: AtomicUsize,
}

/// A local's type, or what it refers to.
pub(crate) struct LocalType {
    pub(crate) ty: Type,
    pub(crate) layout: Layout,
    pub(crate) is_reference: bool,
}

/// How a parameter or result is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Passing {
    Value,
    Reference,
    MutableReference,
}

/// A parameter or result in a frame.
pub struct ParamSlot {
    pub(crate) offset: u32,
    pub(crate) size: u32,
    pub(crate) passing: Passing,
    /// Of the value, or of what the reference refers to.
    pub(crate) layout: Layout,
    pub(crate) ty: Type,
}

/// Arguments and results both lie at the start of the callee's frame, without gaps.
pub(crate) struct ParamSlots {
    pub(crate) params: Box<[ParamSlot]>,
    pub(crate) results: Box<[ParamSlot]>,
}

/// What passing a function's arguments and results as BCS takes.
pub(crate) struct Signature {
    /// One for each parameter, and then for each result.
    pub(crate) schemas: Box<[Arc<Schema>]>,
    /// No type breaks a limit or has a module to pay for.
    pub(crate) is_free: bool,
}

impl ParamSlot {
    pub(crate) fn end(&self) -> u32 {
        self.offset + self.size
    }
}

impl Function {
    /// It belongs to no tier and costs nothing to call, until its cache says otherwise.
    pub(crate) fn new(
        module: &Arc<Module>,
        decl: &FunctionDecl,
        type_args: &TypeList,
        params: Box<[Type]>,
        results: Box<[Type]>,
    ) -> Self {
        Self {
            module: module.clone(),
            index: decl.index.index(),
            type_args: type_args.clone(),
            params,
            results,
            tier: u64::MAX,
            is_framework: module.is_framework() && type_args.is_framework(),
            closure_call_cost: 0,
            lowered: Default::default(),
            local_types: OnceLock::new(),
            native: Memo::default(),
            slots: OnceLock::new(),
            signature: OnceLock::new(),
            generic_calls: OnceLock::new(),
            memo: Memo::default(),
            lowered_bytes: AtomicUsize::new(0),
        }
    }

    /// Its module or script.
    #[inline]
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// What its callers need to know.
    #[inline]
    pub fn decl(&self) -> &FunctionDecl {
        &self.module.functions()[self.index]
    }

    /// Its type arguments.
    pub fn type_args(&self) -> &[Type] {
        &self.type_args
    }

    /// The types of its parameters. They may be beyond the limits on types.
    pub fn params(&self) -> &[Type] {
        &self.params
    }

    /// The types of its results. They may be beyond the limits too.
    pub fn results(&self) -> &[Type] {
        &self.results
    }

    /// Its instructions. A native has none.
    pub fn bytecode(&self) -> &[Bytecode] {
        self.module.compiled()[self.decl().index]
            .code
            .as_ref()
            .map_or(&[], |unit| &unit.code)
    }

    /// A value that is computed once for the function. It is `None` if one of another type was stored first.
    pub fn memo<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Option<&T> {
        self.memo.get(make)
    }

    /// Whether it depends only on modules at special addresses.
    #[inline]
    pub(crate) fn is_framework(&self) -> bool {
        self.is_framework
    }

    #[inline]
    pub(crate) fn id(&self) -> FunctionId {
        FunctionId::new(&self.module, self.decl())
    }

    pub(crate) fn shared_module(&self) -> &Arc<Module> {
        &self.module
    }

    #[inline]
    pub(crate) fn type_list(&self) -> &TypeList {
        &self.type_args
    }

    #[inline]
    pub(crate) fn flow(&self) -> &Flow {
        let tables = self.module.compiled();
        let decl = self.decl();
        decl.flow
            .get_or_init(|| Flow::of(tables, &tables[decl.index]))
    }

    /// The tokens of its parameters and other locals.
    pub(crate) fn local_tokens(&self) -> impl Iterator<Item = &SignatureToken> {
        let tables = self.module.compiled();
        local_tokens(tables, &tables[self.decl().index])
    }

    pub(crate) fn add_lowered_bytes(&self, bytes: usize) {
        self.lowered_bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    /// About how much memory it holds, with its lowered code.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>()
            + 56 * self.params.len()
            + size_of::<LocalType>() * self.decl().locals
            + self.lowered_bytes.load(Ordering::Relaxed)
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.module.is_script() {
            return f.write_str("script");
        }
        write!(f, "{}::{}", self.module.name(), self.decl().name.as_str())?;
        for (at, ty) in self.type_args.iter().enumerate() {
            write!(f, "{}{ty}", if at == 0 { "<" } else { ", " })?;
        }
        f.write_str(if self.type_args.is_empty() { "" } else { ">" })
    }
}
