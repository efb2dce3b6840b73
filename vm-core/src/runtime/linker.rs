//! Joins the translator to the code cache and the natives.

use crate::cache::Code;
use crate::config::VmConfig;
use crate::error::VmResult;
use crate::ir::{ListedInstruction, Lowered, Metering, SelectHandler, TranslationMode};
use crate::program::{
    Dependency, DepthVerdict, Function, FunctionDecl, Module, ModuleSource, ParamSlot, ParamSlots,
    ResourceType, Schema,
};
use crate::runtime::native::Body;
use crate::translate::{Budget, NativeKind, Resolver, translate};
use crate::types::{ModuleId, Type, TypeKind};
use monomove_bytecode::{
    ClosureMask, ConstantIndex, FunctionInstantiationIndex, ModuleName, SignatureToken,
};
use monomove_memory::{ClosureTarget, Layout, OwnedValue};
use std::sync::Arc;

/// A version of the code, and the modules that it loads.
pub(crate) struct Linker<'a, 's> {
    pub(crate) code: &'a Code,
    pub(crate) source: &'s dyn ModuleSource,
}

impl<'a> Linker<'a, '_> {
    /// Lowers a function that has no code in this mode yet, unless it must be lowered in fragments.
    #[cold]
    pub(crate) fn lower(
        &self,
        function: &'a Function,
        mode: TranslationMode,
        budget: &mut Budget,
        select: SelectHandler,
    ) -> VmResult<()> {
        if mode.is_precise()
            && (self.code.has_lazy_layouts() || !budget.allows_whole(function.bytecode().len()))
        {
            return Ok(());
        }
        let lowered: Lowered = translate(self, function, mode, budget)?.encode(select);
        self.code.count_lowered(function, lowered.bytes);
        function.lowered[mode.index()].set(lowered);
        Ok(())
    }
}

impl Code {
    /// The instructions of a function's optimized, metered lowering, or of its precise one.
    pub fn listing(
        &self,
        source: &dyn ModuleSource,
        function: &Function,
        precise: bool,
    ) -> VmResult<Vec<ListedInstruction>> {
        if !self.owns(function) || function.decl().is_native {
            return Ok(Vec::new());
        }
        let metering = if precise {
            Metering::Precise
        } else {
            Metering::Summed
        };
        let mode = TranslationMode {
            metering,
            checked: false,
        };
        let linker = Linker { code: self, source };
        Ok(translate(&linker, function, mode, &mut Budget::default())?.listing())
    }
}

impl<'a> Resolver<'a> for Linker<'a, '_> {
    fn version(&self) -> u64 {
        self.code.id()
    }

    fn config(&self) -> &'a VmConfig {
        self.code.config()
    }

    fn has_lazy_layouts(&self) -> bool {
        self.code.has_lazy_layouts()
    }

    fn intern(&self, kind: &TypeKind) -> &'a Type {
        self.code.intern(kind)
    }

    fn resolve(
        &self,
        module: &Module,
        token: &SignatureToken,
        type_args: &[Type],
    ) -> VmResult<Type> {
        self.code.resolve(module, token, type_args)
    }

    fn primitive(&self, kind: &TypeKind) -> Option<&'a (Type, Layout)> {
        self.code.primitive(kind)
    }

    fn layout(&self, ty: &Type, new_bytes: &mut usize) -> VmResult<&'a (Type, Layout)> {
        self.code.laid_out(self.source, ty, new_bytes)
    }

    fn complete_layout(&self, ty: &Type, tag: u16, new_bytes: &mut usize) -> VmResult<()> {
        self.code.complete_variant(self.source, ty, tag, new_bytes)
    }

    fn schema(&self, ty: &Type) -> VmResult<&'a Schema> {
        Ok(self.code.schema(self.source, ty)?)
    }

    fn depth_verdict(&self, ty: &Type) -> VmResult<&'a DepthVerdict> {
        self.code.depth_verdict(self.source, ty)
    }

    fn resource(&self, ty: &Type) -> VmResult<Arc<ResourceType>> {
        self.code.resource(self.source, ty).cloned()
    }

    fn constant(
        &self,
        function: &Function,
        index: ConstantIndex,
        layout: &Layout,
    ) -> VmResult<&'a OwnedValue> {
        self.code.constant(function, index, layout)
    }

    fn callee_module(
        &self,
        caller: &'a Function,
        name: &ModuleName,
    ) -> VmResult<Option<&'a Arc<Module>>> {
        self.code.callee_module(self.source, caller, name)
    }

    fn dependency(&self, name: &ModuleName) -> VmResult<Dependency> {
        self.code.dependency(self.source, name)
    }

    fn is_tracked(&self, module: ModuleId) -> bool {
        self.code.is_tracked(module)
    }

    fn function(
        &self,
        module: &Arc<Module>,
        decl: &FunctionDecl,
        type_args: &[Type],
    ) -> VmResult<&'a Function> {
        self.code.function(module, decl, type_args)
    }

    fn slots(&self, function: &'a Function) -> VmResult<&'a ParamSlots> {
        self.code.ports(self.source, function)
    }

    fn place(&self, types: &[Type]) -> VmResult<Box<[ParamSlot]>> {
        self.code.place(self.source, types)
    }

    fn native(&self, function: &'a Function) -> VmResult<NativeKind> {
        Ok(match self.code.bind(self.source, function)?.0 {
            Body::Call(_) => NativeKind::Call,
            Body::Dispatch(_) => NativeKind::Dispatch,
            Body::Projection(cost) => NativeKind::Projection(cost),
        })
    }

    fn closure_target(
        &self,
        function: &Function,
        mask: ClosureMask,
    ) -> VmResult<&'a Arc<ClosureTarget>> {
        self.code.closure_target(self.source, function, mask)
    }

    fn generic_call_site(
        &self,
        function: &Function,
        call: FunctionInstantiationIndex,
    ) -> VmResult<u32> {
        self.code.generic_call_site(function, call)
    }

    fn admit_call(&self, from: ModuleId, to: ModuleId) -> bool {
        self.code.admit_call(from, to)
    }
}
