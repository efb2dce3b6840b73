//! Instantiating functions, and deriving what calls and function values need to know of them.

use super::code::Code;
use super::function_cache::FunctionCache;
use crate::error::{VmError, VmResult};
use crate::once_map::get_or_try_init;
use crate::program::{
    Function, FunctionDecl, Module, ModuleSource, ParamSlot, ParamSlots, Passing, Signature,
};
use crate::types::{ModuleId, Type, TypeKind};
use monomove_bytecode::{
    Bytecode, ClosureMask, ConstantIndex, FunctionInstantiationIndex, StatusCode,
};
use monomove_memory::{ClosureTarget, Decoding, FunctionName, Layout, OwnedValue, Variant, WORD};
use std::sync::Arc;

impl Code {
    fn functions_for(&self, function: &Function) -> &FunctionCache {
        &self.tier(function.is_framework()).functions
    }

    /// The function with these type arguments, whose abilities are not checked.
    #[inline]
    pub(crate) fn function(
        &self,
        module: &Arc<Module>,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&Function> {
        let type_args = self.types().list(type_args);
        let tier = self.tier(module.is_framework() && type_args.is_framework());
        tier.functions
            .function(self.versions(), module, decl, type_args, || {
                // The translator's safety rests on the verifier.
                module.check_verified()?;
                let tables = module.compiled();
                let handle = module.handle(decl);
                let params = self.resolve_all(module, &tables[handle.parameters], type_args)?;
                let results = self.resolve_all(module, &tables[handle.returns], type_args)?;
                let call_cost = self.config.gas.call_cost(None, params.len(), decl.locals);
                let mut function = Function::new(module, decl, type_args, params, results);
                function.tier = tier.id;
                function.closure_call_cost = call_cost;
                Ok(function)
            })
    }

    /// A function from before the running transaction's upgrade, to be run in this version: with
    /// its old body and its old module's other functions, and with the new code of other modules.
    pub(crate) fn superseded_function(&self, old: &Function) -> VmResult<&Function> {
        let module = self.superseded(old.module());
        let module = module.ok_or_else(|| {
            VmError::internal("a function value from another version of the code")
        })?;
        let decl = &module.functions()[old.decl().index.index()];
        self.function(module, decl, old.type_args())
    }

    /// Whether a dispatching native may hand all its arguments but the last to the target.
    pub fn can_dispatch(
        &self,
        native: (&Module, &FunctionDecl),
        target: (&Module, &FunctionDecl),
    ) -> bool {
        let (module, decl) = native;
        let (other, other_decl) = target;
        let ours = module.handle(decl);
        let theirs = other.handle(other_decl);
        let Some((_, passed)) = module.compiled()[ours.parameters].split_last() else {
            return false;
        };
        let results = &module.compiled()[ours.returns];
        ours.type_parameters == theirs.type_parameters
            && module.same_tokens(results, other, &other.compiled()[theirs.returns])
            && module.same_tokens(passed, other, &other.compiled()[theirs.parameters])
    }

    /// Whether the function is of this version of the code.
    #[inline]
    pub(crate) fn owns(&self, function: &Function) -> bool {
        function.tier == self.tier(function.is_framework()).id
    }

    /// Counts the memory of code that the function now holds.
    pub(crate) fn count_lowered(&self, function: &Function, bytes: usize) {
        function.add_lowered_bytes(bytes);
        self.tier(function.is_framework()).bytes.add(bytes);
    }

    /// Where the function's arguments and results lie.
    #[inline]
    pub(crate) fn ports<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
    ) -> VmResult<&'f ParamSlots> {
        get_or_try_init(&function.slots, || {
            Ok(ParamSlots {
                params: self.place(source, function.params())?,
                results: self.place(source, function.results())?,
            })
        })
    }

    /// Lays values of these types out one after another.
    pub(crate) fn place(
        &self,
        source: &dyn ModuleSource,
        types: &[Type],
    ) -> VmResult<Box<[ParamSlot]>> {
        let mut end = 0;
        let place = |ty: &Type| {
            let layout = self.layout(source, ty.dereferenced())?.clone();
            let (passing, size) = match ty.kind() {
                TypeKind::Reference(_) => (Passing::Reference, WORD),
                TypeKind::MutableReference(_) => (Passing::MutableReference, WORD),
                _ => (Passing::Value, layout.size()),
            };
            end += size;
            Ok(ParamSlot {
                offset: end - size,
                size,
                passing,
                layout,
                ty: ty.clone(),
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
            for ty in function.params() {
                self.check_type(ty)?;
            }
            let types = function.params().iter().chain(function.results());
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
            let called = |instruction: &Bytecode| match instruction {
                Bytecode::CallGeneric(index) => Some(*index),
                _ => None,
            };
            let mut calls: Vec<_> = function.bytecode().iter().filter_map(called).collect();
            calls.sort_unstable_by_key(|index| index.0);
            calls.dedup();
            let first = self.functions_for(function).number_call_sites(calls.len());
            let numbers = (first..).map(|site| 2 * site + u32::from(function.is_framework()));
            calls.into_iter().zip(numbers).collect()
        });
        match sites.binary_search_by_key(&call.0, |(known, _)| known.0) {
            Ok(at) => Ok(sites[at].1),
            Err(_) => Err(VmError::internal("a generic call outside its function")),
        }
    }

    /// Notes that optimized code calls from one module into another. It refuses a call that would
    /// close a cycle, so that optimized code can re-enter a module only through a function value or
    /// a dispatch.
    pub(crate) fn admit_call(&self, from: ModuleId, to: ModuleId) -> bool {
        from.is_special() != to.is_special()
            || self.tier(from.is_special()).functions.admit_call(from, to)
    }

    /// A constant of the function's module, frozen.
    pub(crate) fn constant(
        &self,
        function: &Function,
        index: ConstantIndex,
        layout: &Layout,
    ) -> VmResult<&OwnedValue> {
        let module = function.shared_module();
        self.functions_for(function)
            .constant(self.versions(), module, index, || {
                let bytes = &module.compiled()[index].data;
                OwnedValue::decode(layout, bytes, &mut Decoding::default())
                    .map_err(|_| StatusCode::VERIFIER_INVARIANT_VIOLATION.into())
            })
    }

    /// The target of function values that capture the masked parameters. They may be stored if it
    /// is persistent.
    pub(crate) fn closure_target(
        &self,
        source: &dyn ModuleSource,
        function: &Function,
        mask: ClosureMask,
    ) -> VmResult<&Arc<ClosureTarget>> {
        self.functions_for(function)
            .closure_target(self.versions(), function, mask, || {
                let params = &self.ports(source, function)?.params;
                let decl = function.decl();
                let tags = function
                    .type_args()
                    .iter()
                    .map(|ty| Ok((**ty.tag()?).clone()));
                let name = FunctionName {
                    module: function.module().name().clone(),
                    name: decl.name.clone(),
                    type_args: tags.collect::<VmResult<_>>()?,
                };
                let captured = Variant::new(mask.captured(params).map(|slot| slot.layout.clone()));
                let link = std::ptr::from_ref(function).expose_provenance();
                Ok(ClosureTarget::new(
                    name,
                    mask,
                    captured,
                    decl.is_persistent,
                    link,
                ))
            })
    }
}
