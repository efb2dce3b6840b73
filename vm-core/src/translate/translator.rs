//! One translation: its parts, and how it gets types and emits instructions.

use super::budget::Budget;
use super::resolver::Resolver;
use super::state::{
    Emitter, FrameLayout, GasAccumulator, InlineStack, OneTimeCharge, Operand, OperandStack,
    StackMapBuilder, ValueType,
};
use crate::config::VmConfig;
use crate::error::{VmError, VmErrorKind, VmResult};
use crate::ir::{
    BYTES_PER_LOAD, ErrorAttribution, Instruction, MAX_FAST_DEPTH, Record, SideTables,
    SourceMapEntry, Spacing, StackMapId, Step, Translation, TranslationMode, validate,
};
use crate::limitation::Limitation;
use crate::program::{Function, Module};
use crate::types::{Type, TypeKind, TypeLimits};
use monomove_bytecode::{Bytecode, CompiledModule, SignatureToken};
use monomove_memory::Layout;
use std::any::Any;

/// The work of a translation that has no instructions.
pub(super) const SET_UP: usize = 32;

/// What is known on the one edge that leads to a label.
pub(super) struct EdgeFacts<'a> {
    pub(super) bindings: Vec<Option<Operand<'a>>>,
    pub(super) paid: Vec<OneTimeCharge>,
}

/// What the instructions that are being emitted are a part of.
pub(super) struct Origin<'a> {
    pub(super) attribution: ErrorAttribution,
    pub(super) callee: Option<&'a Function>,
}

/// What a translation is for. None of it changes while that runs.
#[derive(Clone, Copy)]
pub(super) struct Environment<'a, 'r> {
    pub(super) resolver: &'r dyn Resolver<'a>,
    pub(super) config: &'a VmConfig,
    pub(super) mode: TranslationMode,
    pub(super) has_lazy_layouts: bool,
    /// It covers only code that is certain to run.
    pub(super) is_fragment: bool,
}

impl<'a, 'r> Environment<'a, 'r> {
    pub(super) fn new(
        resolver: &'r dyn Resolver<'a>,
        mode: TranslationMode,
        is_fragment: bool,
    ) -> Self {
        Self {
            resolver,
            config: resolver.config(),
            mode,
            has_lazy_layouts: resolver.has_lazy_layouts(),
            is_fragment,
        }
    }
}

pub(super) struct Translator<'a, 'r> {
    pub(super) env: Environment<'a, 'r>,
    pub(super) budget: &'r mut Budget,
    pub(super) emitter: Emitter<'a>,
    pub(super) stack: &'r mut OperandStack<'a>,
    pub(super) frame: &'r mut FrameLayout<'a>,
    pub(super) gas: &'r mut GasAccumulator,
    pub(super) bodies: InlineStack<'a>,
    pub(super) stack_maps: StackMapBuilder,
    /// By label.
    pub(super) edges: Vec<Option<EdgeFacts<'a>>>,
    pub(super) origin: Origin<'a>,
    /// The operands for which precise code has checked that there is room.
    pub(super) checked_height: usize,
}

/// The parts of a translator that one fragment may leave to the next.
#[derive(Default)]
pub(super) struct ReusedParts<'a> {
    pub(super) stack: OperandStack<'a>,
    pub(super) frame: FrameLayout<'a>,
    pub(super) gas: GasAccumulator,
    pub(super) steps: Vec<Step<'a>>,
}

/// The error for bytecode that does not fit the modules that it uses.
#[cold]
pub(super) fn ill_typed() -> VmError {
    Limitation::MismatchedModules.into()
}

/// The error for bytecode that the verifier should have refused.
#[cold]
pub(super) fn unverified(what: &str) -> VmError {
    VmError::internal(format!("verified bytecode has {what}"))
}

/// Translates a whole function.
pub(crate) fn translate<'a>(
    resolver: &dyn Resolver<'a>,
    function: &'a Function,
    mode: TranslationMode,
    budget: &mut Budget,
) -> VmResult<Translation<'a>> {
    let mut parts = ReusedParts::default();
    parts.steps.reserve(function.bytecode().len().min(256));
    let env = Environment::new(resolver, mode, false);
    let mut translator = Translator::new(env, InlineStack::new(function), &mut parts, budget);
    translator.walk_body(None)?;
    translator.finish()
}

impl<'a, 'r> Translator<'a, 'r> {
    /// It allocates nothing.
    #[inline]
    pub(super) fn new(
        env: Environment<'a, 'r>,
        bodies: InlineStack<'a>,
        parts: &'r mut ReusedParts<'a>,
        budget: &'r mut Budget,
    ) -> Self {
        budget.spend(SET_UP);
        Self {
            env,
            budget,
            emitter: Emitter::new(!env.mode.is_precise(), std::mem::take(&mut parts.steps)),
            stack: &mut parts.stack,
            frame: &mut parts.frame,
            gas: &mut parts.gas,
            bodies,
            stack_maps: StackMapBuilder::default(),
            edges: Vec::new(),
            origin: Origin {
                attribution: ErrorAttribution::Frame,
                callee: None,
            },
            checked_height: 0,
        }
    }

    /// The code. It is validated in checked mode, and in builds with debug assertions.
    #[inline]
    pub(super) fn finish(self) -> VmResult<Translation<'a>> {
        let mode = self.env.mode;
        let function = self.function();
        let frame_size = self.frame.size();
        let calls_or_operands = self.bodies.max_depth().max(self.stack.max_height()) as u32;
        let need = if mode.is_precise() {
            0
        } else {
            calls_or_operands.max(frame_size.div_ceil(BYTES_PER_LOAD))
        };
        let (steps, records) = self.emitter.finish()?;
        let (scopes, modules) = self.bodies.finish();
        let (stack_maps, safepoints) = self.stack_maps.finish();
        let tables = SideTables {
            scopes,
            stack_maps,
            safepoints,
            records,
        };
        let translation = Translation {
            function,
            mode,
            steps,
            tables,
            modules,
            frame_size,
            need,
        };
        if mode.checked || cfg!(debug_assertions) {
            validate(&translation)?;
        }
        Ok(translation)
    }

    #[inline]
    pub(super) fn is_precise(&self) -> bool {
        self.env.mode.is_precise()
    }

    #[inline]
    pub(super) fn is_metered(&self) -> bool {
        self.env.mode.is_metered()
    }

    /// The function of the present body.
    #[inline]
    pub(super) fn function(&self) -> &'a Function {
        self.bodies.body.function
    }

    pub(super) fn module(&self) -> &'a Module {
        self.function().module()
    }

    pub(super) fn tables(&self) -> &'a CompiledModule {
        self.module().compiled()
    }

    #[inline]
    pub(super) fn bytecode(&self) -> &'a Bytecode {
        let body = &self.bodies.body;
        &body.code[usize::from(body.offset)]
    }

    pub(super) fn is_generic(&self) -> bool {
        !self.function().type_args().is_empty()
    }

    #[inline]
    pub(super) fn check_budget(&self) -> VmResult<()> {
        self.budget
            .check(self.is_precise(), self.env.has_lazy_layouts)
    }

    /// Pays for a look at every operand and local.
    pub(super) fn spend_on_scan(&mut self) {
        self.budget
            .spend((self.stack.len() + self.frame.len()) / 32);
    }

    pub(super) fn limits(&self) -> TypeLimits {
        TypeLimits::of(self.env.config)
    }

    /// Checks types against the limits, as AptosVM does when it substitutes type arguments.
    pub(super) fn check_types<'t>(
        &self,
        types: impl IntoIterator<Item = &'t Type>,
    ) -> VmResult<()> {
        types.into_iter().try_for_each(|ty| self.limits().check(ty))
    }

    /// Whether AptosVM checks the type of each operand of this body as it runs.
    pub(super) fn has_runtime_type_checks(&self) -> bool {
        !(self.env.config.trusted_framework && self.module().id().is_special())
    }

    /// Checks types that AptosVM builds only for its run-time type checks.
    pub(super) fn check_built<'t>(
        &self,
        types: impl IntoIterator<Item = &'t Type>,
    ) -> VmResult<()> {
        if self.has_runtime_type_checks() {
            self.check_types(types)
        } else {
            Ok(())
        }
    }

    /// The same for the type of a reference to `ty`.
    pub(super) fn check_borrowed(&self, ty: &Type) -> VmResult<()> {
        if self.has_runtime_type_checks() {
            self.limits().check_reference_to(ty)
        } else {
            Ok(())
        }
    }

    /// The type that a token stands for in the present body.
    pub(super) fn resolve(&self, token: &SignatureToken) -> VmResult<Type> {
        self.env
            .resolver
            .resolve(self.module(), token, self.function().type_args())
    }

    /// The types that tokens of the present module stand for, with these type arguments.
    pub(super) fn resolve_all(
        &self,
        tokens: &[SignatureToken],
        type_args: &[Type],
    ) -> VmResult<Box<[Type]>> {
        tokens
            .iter()
            .map(|token| self.env.resolver.resolve(self.module(), token, type_args))
            .collect()
    }

    pub(super) fn value_type(&mut self, ty: &Type) -> VmResult<ValueType<'a>> {
        let (value, layout) = self.lay_out(ty)?;
        self.usable(ValueType {
            ty: value,
            layout,
            is_reference: ty.referent().is_some(),
        })
    }

    /// Lays out a type, or what it refers to, at the budget's expense.
    fn lay_out(&mut self, ty: &Type) -> VmResult<&'a (Type, Layout)> {
        let mut new_bytes = 0;
        let laid_out = self.env.resolver.layout(ty.dereferenced(), &mut new_bytes);
        self.budget.spend(ty.nodes() as usize / 4);
        self.budget.lay_out(new_bytes);
        if new_bytes != 0 {
            self.check_budget()?;
        }
        laid_out
    }

    /// Comes before the resolver is asked for something that would lay these out for free.
    pub(super) fn lay_out_all(&mut self, types: &[Type]) -> VmResult<()> {
        types.iter().try_for_each(|ty| self.lay_out(ty).map(drop))
    }

    /// A struct, or an enum whose variant with this tag has fields that are about to be touched.
    pub(super) fn completed(&mut self, ty: &Type, tag: Option<u16>) -> VmResult<ValueType<'a>> {
        let owner = self.value_type(ty)?;
        if owner.layout.is_pending() {
            let mut new_bytes = 0;
            self.env
                .resolver
                .complete_layout(ty, tag.unwrap_or(0), &mut new_bytes)?;
            self.budget.lay_out(new_bytes);
        }
        Ok(owner)
    }

    /// Optimized code skips the walks that would find a value too deep, so it takes no deep type.
    pub(super) fn usable(&self, ty: ValueType<'a>) -> VmResult<ValueType<'a>> {
        if ty.layout.depth() > MAX_FAST_DEPTH && !self.is_precise() {
            Err(VmError::needs_precise())
        } else {
            Ok(ty)
        }
    }

    /// The type with this outermost level.
    pub(super) fn type_of(&mut self, kind: TypeKind) -> VmResult<ValueType<'a>> {
        match self.env.resolver.primitive(&kind) {
            Some((ty, layout)) => Ok(ValueType {
                ty,
                layout,
                is_reference: false,
            }),
            None => self.value_type(self.env.resolver.intern(&kind)),
        }
    }

    #[inline]
    pub(super) fn emit(&mut self, instruction: Instruction<'a>) {
        self.emit_step(instruction, None);
    }

    pub(super) fn emit_step(&mut self, instruction: Instruction<'a>, result_size: Option<u32>) {
        let source = SourceMapEntry {
            pending: self.gas.pending(),
            callee: self.origin.callee.map(Record::of),
            scope: self.bodies.body.scope,
            stack_map: None,
            offset: self.bodies.body.offset,
            attribution: self.origin.attribution,
        };
        self.emitter.push(Step {
            instruction,
            source,
            result_size,
        });
        self.budget.spend(1);
    }

    /// Emits an instruction during which the collector may look at the frame.
    pub(super) fn emit_with_stack_map(&mut self, instruction: Instruction<'a>) {
        self.emit(instruction);
        let stack_map = self.stack_map();
        self.emitter.attach(stack_map);
    }

    /// Lists what the collector must know of at this point.
    pub(super) fn stack_map(&mut self) -> StackMapId {
        if self.is_precise() {
            let spacing = self.spacing();
            return self
                .stack_maps
                .precise(self.stack, spacing, self.bodies.body.valid);
        }
        let (stack_map, new_links) =
            self.stack_maps
                .optimized(self.stack, self.frame, &self.bodies);
        self.spend_on_scan();
        self.budget.spend(new_links / 2);
        stack_map
    }

    pub(super) fn spacing(&self) -> Spacing {
        if self.env.is_fragment {
            Spacing::Uniform
        } else {
            Spacing::Packed
        }
    }

    /// Keeps a value for as long as the code.
    pub(super) fn record<T: Any + Send + Sync>(&mut self, value: T) -> Record<T> {
        self.emitter.records.add(value)
    }

    /// Emits an instruction that raises `error`, so the transaction fails only if it gets here.
    ///
    /// Returns an error instead if the host stopped the VM or the translation budget is spent.
    pub(super) fn trap(&mut self, error: VmError) -> VmResult<()> {
        if *error.kind() == VmErrorKind::Stopped {
            return Err(error);
        }
        self.check_budget()?;
        let error = self.record(error);
        self.emit(Instruction::Trap { error });
        Ok(())
    }
}
