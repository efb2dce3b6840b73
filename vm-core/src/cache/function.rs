//! A function with its type arguments.

use super::{Code, FunctionDecl, Module, Schema};
use crate::once_map::hash_of;
use crate::runtime::erased::Memo;
use crate::runtime::native::BoundNative;
use crate::translate::{Flow, LocalType, Lowered, Variety};
use crate::{ModuleSource, Type, TypeKind, VmError, VmResult};
use monomove_bytecode::{Bytecode, FunctionInstantiationIndex, SignatureToken};
use monomove_memory::{Layout, WORD};
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::{any::Any, fmt};

/// An instantiated function. Its bytecode is lowered when it is first called.
pub struct Function {
    module: Arc<Module>,
    index: usize,
    type_args: Box<[Type]>,
    params: Box<[Type]>,
    results: Box<[Type]>,
    tier: u64,
    is_framework: bool,
    /// The gas for calling it through a function value.
    pub(crate) closure_call_cost: u64,
    pub(crate) lowered: [OnceLock<Box<Lowered>>; Variety::COUNT],
    pub(crate) local_types: OnceLock<Box<[LocalType]>>,
    pub(crate) native: OnceLock<BoundNative>,
    ports: OnceLock<Ports>,
    signature: OnceLock<Signature>,
    /// The generic calls in its body, each with a number that is the same wherever the body is inlined.
    generic_calls: OnceLock<Box<[(FunctionInstantiationIndex, u32)]>>,
    memo: Memo,
}

/// How a parameter or result is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Passing {
    Value,
    Reference,
    MutableReference,
}

/// A parameter or result in a frame.
pub struct Port {
    pub(crate) offset: u32,
    pub(crate) size: u32,
    pub(crate) passing: Passing,
    /// Of the value, or of what the reference refers to.
    pub(crate) layout: Layout,
}

/// Arguments and results both lie at the start of the callee's frame, without gaps.
pub(crate) struct Ports {
    pub(crate) params: Box<[Port]>,
    pub(crate) results: Box<[Port]>,
}

/// What passing a function's arguments and results as BCS takes.
pub(crate) struct Signature {
    /// One for each parameter, and then for each result.
    pub(crate) schemas: Box<[Arc<Schema>]>,
    /// No type breaks a limit or has a module to pay for.
    pub(crate) is_free: bool,
}

impl Port {
    pub(crate) fn end(&self) -> u32 {
        self.offset + self.size
    }
}

impl Function {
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

    /// The types of its parameters. They may be beyond the limits: see [`Code::check_type`].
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

    pub(crate) fn is_framework(&self) -> bool {
        self.is_framework
    }

    #[inline]
    pub(crate) fn flow(&self) -> &Flow {
        self.decl().flow.get_or_init(|| Flow::of(self))
    }

    /// The tokens of its parameters and other locals.
    pub(crate) fn local_tokens(&self) -> impl Iterator<Item = &SignatureToken> {
        let compiled = self.module.compiled();
        let others = compiled[self.decl().index]
            .code
            .iter()
            .flat_map(|unit| &compiled[unit.locals]);
        compiled[self.module.handle(self.decl()).parameters]
            .iter()
            .chain(others)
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

/// `OnceLock::get_or_try_init`, except that racing threads may each make a value.
#[inline(always)]
pub(crate) fn get_or_try_init<T>(
    cell: &OnceLock<T>,
    make: impl FnOnce() -> VmResult<T>,
) -> VmResult<&T> {
    #[cold]
    #[inline(never)]
    fn init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> VmResult<T>) -> VmResult<&T> {
        make().map(|value| cell.get_or_init(|| value))
    }
    match cell.get() {
        Some(value) => Ok(value),
        None => init(cell, make),
    }
}

/// Whether tokens of two modules stand for the same generic type.
fn same_token(
    (ours, left): (&Module, &SignatureToken),
    (theirs, right): (&Module, &SignatureToken),
) -> bool {
    use SignatureToken as Token;
    let same_node = match (left, right) {
        (Token::Struct(l), Token::Struct(r))
        | (Token::StructInstantiation(l, _), Token::StructInstantiation(r, _)) => {
            let [l_handle, r_handle] = [&ours.compiled()[*l], &theirs.compiled()[*r]];
            ours.struct_name(*l) == theirs.struct_name(*r)
                && l_handle.abilities == r_handle.abilities
        }
        (Token::Function(l, _, l_abilities), Token::Function(r, _, r_abilities)) => {
            l.len() == r.len() && l_abilities == r_abilities
        }
        (Token::TypeParameter(l), Token::TypeParameter(r)) => l == r,
        _ => std::mem::discriminant(left) == std::mem::discriminant(right),
    };
    let mut children = left.children().zip(right.children());
    same_node
        && left.children().count() == right.children().count()
        && children.all(|(l, r)| same_token((ours, l), (theirs, r)))
}

impl Code {
    /// The function with these type arguments, whose abilities are not checked.
    #[inline]
    pub(crate) fn function(
        &self,
        module: &Arc<Module>,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&Function> {
        let is_framework = module.id().is_special() && type_args.iter().all(Type::is_framework);
        let (tier, index) = (self.tier(is_framework), decl.index.index());
        let is_wanted = |known: &Function| {
            Arc::ptr_eq(&known.module, module)
                && known.index == index
                && *known.type_args == *type_args
        };
        tier.functions.get_or_try_insert(
            hash_of((Arc::as_ptr(module), index, type_args)),
            is_wanted,
            || {
                if !module.is_script() {
                    self.rely_on(module.name());
                }
                let (compiled, handle) = (module.compiled(), module.handle(decl));
                let params = self.resolve_all(module, &compiled[handle.parameters], type_args)?;
                tier.add_bytes(
                    size_of::<Function>()
                        + 128
                        + 48 * params.len()
                        + size_of::<LocalType>() * decl.locals,
                );
                Ok(Function {
                    module: module.clone(),
                    index,
                    type_args: type_args.into(),
                    closure_call_cost: self.config.gas.call_cost(None, params.len(), decl.locals),
                    params,
                    results: self.resolve_all(module, &compiled[handle.returns], type_args)?,
                    tier: tier.id,
                    is_framework,
                    lowered: Default::default(),
                    local_types: OnceLock::new(),
                    native: OnceLock::new(),
                    ports: OnceLock::new(),
                    signature: OnceLock::new(),
                    generic_calls: OnceLock::new(),
                    memo: Memo::default(),
                })
            },
        )
    }

    /// Whether a dispatching native may hand all its arguments but the last to the target.
    pub fn can_dispatch(
        &self,
        native: (&Module, &FunctionDecl),
        target: (&Module, &FunctionDecl),
    ) -> bool {
        let [ours, theirs] = [native, target].map(|(module, decl)| module.handle(decl));
        let same = |left: &[SignatureToken], right: &[SignatureToken]| {
            left.len() == right.len()
                && left
                    .iter()
                    .zip(right)
                    .all(|(l, r)| same_token((native.0, l), (target.0, r)))
        };
        let (our_tables, their_tables) = (native.0.compiled(), target.0.compiled());
        ours.type_parameters == theirs.type_parameters
            && same(&our_tables[ours.returns], &their_tables[theirs.returns])
            && our_tables[ours.parameters]
                .split_last()
                .is_some_and(|(_, rest)| same(rest, &their_tables[theirs.parameters]))
    }

    /// Whether the function is of this version of the code.
    #[inline]
    pub(crate) fn owns(&self, function: &Function) -> bool {
        function.tier == self.tier(function.is_framework).id
    }

    /// Where the function's arguments and results lie.
    #[inline]
    pub(crate) fn ports<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
    ) -> VmResult<&'f Ports> {
        get_or_try_init(&function.ports, || {
            Ok(Ports {
                params: self.place(source, &function.params)?,
                results: self.place(source, &function.results)?,
            })
        })
    }

    /// Lays values of these types out one after another.
    pub(crate) fn place(&self, source: &dyn ModuleSource, types: &[Type]) -> VmResult<Box<[Port]>> {
        let mut end = 0;
        let place = |ty: &Type| {
            let layout = self.layout(source, ty.dereferenced())?.clone();
            let (passing, size) = match ty.kind() {
                TypeKind::Reference(_) => (Passing::Reference, WORD),
                TypeKind::MutableReference(_) => (Passing::MutableReference, WORD),
                _ => (Passing::Value, layout.size()),
            };
            end += size;
            Ok(Port {
                offset: end - size,
                size,
                passing,
                layout,
            })
        };
        types.iter().map(place).collect()
    }

    /// Fails if the type of a parameter is beyond the limits.
    #[inline]
    pub(crate) fn signature<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
    ) -> VmResult<&'f Signature> {
        get_or_try_init(&function.signature, || {
            function
                .params
                .iter()
                .try_for_each(|ty| self.check_type(ty))?;
            let types = function.params.iter().chain(&function.results);
            let schemas: Box<[_]> = types
                .map(|ty| self.schema(source, ty.dereferenced()).cloned())
                .collect::<VmResult<_>>()?;
            let is_free = schemas
                .iter()
                .all(|schema| schema.error.is_none() && schema.modules.is_empty());
            Ok(Signature { schemas, is_free })
        })
    }

    /// The number of a generic call in the function's body. Those of the two tiers interleave.
    pub(crate) fn generic_call_site(
        &self,
        function: &Function,
        call: FunctionInstantiationIndex,
    ) -> VmResult<u32> {
        let sites = function.generic_calls.get_or_init(|| {
            let called = |instruction: &Bytecode| {
                if let Bytecode::CallGeneric(index) = instruction {
                    Some(index.0)
                } else {
                    None
                }
            };
            let mut calls: Vec<u16> = function.bytecode().iter().filter_map(called).collect();
            calls.sort_unstable();
            calls.dedup();
            let first = self
                .tier(function.is_framework)
                .sites
                .fetch_add(calls.len() as u32, Ordering::Relaxed);
            let number = |(call, site): (u16, u32)| {
                (
                    FunctionInstantiationIndex(call),
                    2 * site + u32::from(function.is_framework),
                )
            };
            calls.into_iter().zip(first..).map(number).collect()
        });
        let found = sites.binary_search_by_key(&call.0, |(known, _)| known.0);
        found
            .map(|at| sites[at].1)
            .map_err(|_| VmError::internal("a generic call outside its function"))
    }
}
