//! What the translator asks of the code cache.

use crate::config::VmConfig;
use crate::error::VmResult;
use crate::program::{
    Dependency, DepthVerdict, Function, FunctionDecl, Module, ParamSlot, ParamSlots, ResourceType,
    Schema,
};
use crate::types::{ModuleId, Type, TypeKind};
use monomove_bytecode::{
    ClosureMask, ConstantIndex, FunctionInstantiationIndex, ModuleName, SignatureToken,
};
use monomove_memory::{ClosureTarget, Layout, OwnedValue};
use std::sync::Arc;

/// How a native function is called.
#[derive(Clone, Copy)]
pub(crate) enum NativeKind {
    Call,
    /// It chooses a Move function to call.
    Dispatch,
    /// It charges this much, and returns its argument: a reference that is also one to the result.
    Projection(u64),
}

/// One version of all code. What it returns lasts for `'a`, and for as long as the lowered code.
pub(crate) trait Resolver<'a> {
    /// Differs for every version of the code.
    fn version(&self) -> u64;

    fn config(&self) -> &'a VmConfig;

    /// Whether structs are laid out only as far as they are used.
    fn has_lazy_layouts(&self) -> bool;

    fn intern(&self, kind: &TypeKind) -> &'a Type;

    /// The type that a token of the module stands for.
    fn resolve(
        &self,
        module: &Module,
        token: &SignatureToken,
        type_args: &[Type],
    ) -> VmResult<Type>;

    /// The layout of `bool` or of an integer type, if it is at hand.
    fn primitive(&self, kind: &TypeKind) -> Option<&'a (Type, Layout)>;

    /// Adds the memory of any new layouts to `new_bytes`.
    fn layout(&self, ty: &Type, new_bytes: &mut usize) -> VmResult<&'a (Type, Layout)>;

    /// Lays out the fields of a variant, or for tag 0 of a struct, whose layout is pending.
    fn complete_layout(&self, ty: &Type, tag: u16, new_bytes: &mut usize) -> VmResult<()>;

    fn schema(&self, ty: &Type) -> VmResult<&'a Schema>;

    /// What checking the depth of the type loads, and whether the type passes.
    fn depth_verdict(&self, ty: &Type) -> VmResult<&'a DepthVerdict>;

    fn resource(&self, ty: &Type) -> VmResult<Arc<ResourceType>>;

    /// A constant of the function's module, frozen.
    fn constant(
        &self,
        function: &Function,
        index: ConstantIndex,
        layout: &Layout,
    ) -> VmResult<&'a OwnedValue>;

    /// The module that a function's code means by a name.
    fn callee_module(
        &self,
        caller: &'a Function,
        name: &ModuleName,
    ) -> VmResult<Option<&'a Arc<Module>>>;

    /// What charging for a module takes, whether or not it exists.
    fn dependency(&self, name: &ModuleName) -> VmResult<Dependency>;

    /// Whether loading the module must be noted.
    fn is_tracked(&self, module: ModuleId) -> bool;

    fn function(
        &self,
        module: &Arc<Module>,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'a Function>;

    /// Where the function's arguments and results lie.
    fn slots(&self, function: &'a Function) -> VmResult<&'a ParamSlots>;

    /// Lays values of these types out one after another.
    fn place(&self, types: &[Type]) -> VmResult<Box<[ParamSlot]>>;

    /// Binds a native function.
    fn native(&self, function: &'a Function) -> VmResult<NativeKind>;

    fn closure_target(
        &self,
        function: &Function,
        mask: ClosureMask,
    ) -> VmResult<&'a Arc<ClosureTarget>>;

    /// The number of a generic call in the function's body, wherever that is inlined.
    fn generic_call_site(
        &self,
        function: &Function,
        call: FunctionInstantiationIndex,
    ) -> VmResult<u32>;

    /// Whether optimized code may call from one module into the other without closing a cycle.
    fn admit_call(&self, from: ModuleId, to: ModuleId) -> bool;
}
