//! The state of one lowering.

use super::control::Label;
use super::locals::Local;
use super::operand::Operand;
use super::roots::Roots;
use super::{Blame, Budget, Lowered, Metering, Op, Scope, Service, Site, Variety};
use crate::gas::Charge;
use crate::limitation::Limitation;
use crate::program::{Flow, LocalSet};
use crate::runtime::interpreter::MAX_FAST_DEPTH;
use crate::{Code, Function, Module, ModuleSource, Type, TypeKind, VmError, VmErrorKind, VmResult};
use monomove_bytecode::{Bytecode, CompiledModule, SignatureToken};
use monomove_memory::{Layout, WORD};
use std::any::Any;

/// The work of a lowering that has no instructions.
const SET_UP: usize = 32;

/// A type as the re-compiler needs it. For a reference, the type and layout are those of what it refers to.
#[derive(Clone, Copy)]
pub(super) struct Ty<'a> {
    pub(super) ty: &'a Type,
    pub(super) layout: &'a Layout,
    pub(super) is_reference: bool,
}

impl Ty<'_> {
    pub(super) fn size(self) -> u32 {
        if self.is_reference {
            WORD
        } else {
            self.layout.size()
        }
    }

    pub(super) fn reference(self) -> Self {
        Self {
            is_reference: true,
            ..self
        }
    }

    pub(super) fn referent(self) -> Self {
        Self {
            is_reference: false,
            ..self
        }
    }

    pub(super) fn has_buffers(self) -> bool {
        !self.is_reference && self.layout.has_buffers()
    }
}

/// An instruction under construction. A jump's `b` is a label.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) op: Op,
    pub(super) a: u32,
    pub(super) b: u32,
    pub(super) c: u32,
    pub(super) d: u32,
    pub(super) imm: u64,
    /// The size of its one result, if it writes that to `a` and only after it has read all its operands.
    pub(super) result: Option<u32>,
    pub(super) site: Site,
}

/// A run of instructions. Those that lead to an abort are kept apart, so that the others lie close.
#[derive(Default)]
pub(super) struct Section {
    pub(super) steps: Vec<Step>,
    /// Something jumps here, so what comes before may not be changed for the sake of what comes after.
    pub(super) barrier: usize,
    pub(super) is_cold: bool,
}

/// The body that is being walked: the function's own, or an inlined one.
pub(super) struct Body<'a> {
    pub(super) function: &'a Function,
    pub(super) code: &'a [Bytecode],
    pub(super) flow: &'a Flow,
    pub(super) scope: u32,
    /// Where its frame starts, and so where its results go.
    pub(super) base: u32,
    /// Its first local in `Translator::locals`, and its first block's label.
    pub(super) first_local: usize,
    pub(super) first_label: usize,
    /// The locals that hold a value which is, or may be, used again.
    pub(super) valid: LocalSet,
    /// How many of `Translator::paid` hold throughout, once its first block is done.
    pub(super) paid_on_entry: Option<usize>,
    /// The label after an inlined body, and the results that it is entered with.
    pub(super) exit: Option<usize>,
    pub(super) results: Vec<Operand<'a>>,
    pub(super) offset: u16,
}

pub(super) struct Translator<'a, 'r> {
    pub(super) code: &'a Code,
    pub(super) source: &'r dyn ModuleSource,
    pub(super) variety: Variety,
    pub(super) budget: &'r mut Budget,
    /// It covers only code that is certain to run.
    pub(super) is_piece: bool,
    pub(super) body: Body<'a>,
    /// The bodies that the present one is inlined into, outermost first.
    pub(super) outer: Vec<Body<'a>>,
    /// Those of all bodies.
    pub(super) locals: Vec<Local<'a>>,
    pub(super) stack: Vec<Operand<'a>>,
    /// The first free slot.
    pub(super) top: u32,
    pub(super) section: Section,
    pub(super) other_section: Section,
    pub(super) labels: Vec<Label<'a>>,
    pub(super) pending: Charge,
    /// The one-time charges that every path to here has made.
    pub(super) paid: Vec<super::metering::Paid>,
    pub(super) blame: Blame,
    pub(super) callee: usize,
    /// The operands for which the precise lowering has checked that there is room.
    pub(super) checked_height: usize,
    /// Since the last bytecode instruction.
    pub(super) has_allocated: bool,
    /// How much bytecode was inlined.
    pub(super) inlined: usize,
    pub(super) frame_size: u32,
    pub(super) need: u32,
    pub(super) scopes: Vec<Scope>,
    pub(super) modules: Vec<crate::types::ModuleId>,
    pub(super) roots: Roots,
    /// In precise code, the last link of the roots among the operands up to each of the lowest ones.
    pub(super) chained: Vec<Option<u32>>,
    pub(super) safepoints: Vec<(u32, u32)>,
    pub(super) records: Vec<Box<dyn Any + Send + Sync>>,
    pub(super) record_bytes: usize,
}

/// The address of something that outlives the lowered code.
pub(super) fn address_of<T>(value: &T) -> u64 {
    std::ptr::from_ref(value).expose_provenance() as u64
}

/// The error for bytecode that the verifier should have refused, or that does not fit the module that it calls.
#[cold]
pub(super) fn ill_typed() -> VmError {
    Limitation::MismatchedModules.into()
}

impl<'a> Body<'a> {
    pub(super) fn new(function: &'a Function, scope: u32, base: u32, first_local: usize) -> Self {
        let valid = LocalSet::first(function.params().len());
        Self {
            function,
            code: function.bytecode(),
            flow: function.flow(),
            scope,
            base,
            first_local,
            first_label: 0,
            valid,
            paid_on_entry: None,
            exit: None,
            results: Vec::new(),
            offset: 0,
        }
    }
}

/// Lowers a whole function.
pub(super) fn lower(
    (code, source): (&Code, &dyn ModuleSource),
    function: &Function,
    variety: Variety,
    budget: &mut Budget,
) -> VmResult<Box<Lowered>> {
    let mut translator = Translator::new((code, source), function, variety, budget);
    translator.scopes.push(Scope {
        function: address_of(function) as usize,
        parent: None,
    });
    translator.modules.push(function.module().id());
    translator.walk_body(None)?;
    translator.finish().map(Box::new)
}

impl<'a, 'r> Translator<'a, 'r> {
    /// It allocates nothing.
    #[inline]
    pub(super) fn new(
        (code, source): (&'a Code, &'r dyn ModuleSource),
        function: &'a Function,
        variety: Variety,
        budget: &'r mut Budget,
    ) -> Self {
        budget.spend(SET_UP);
        Self {
            code,
            source,
            variety,
            budget,
            is_piece: false,
            body: Body::new(function, 0, 0, 0),
            outer: Vec::new(),
            locals: Vec::new(),
            stack: Vec::new(),
            top: 0,
            section: Section::default(),
            other_section: Section {
                is_cold: true,
                ..Section::default()
            },
            labels: Vec::new(),
            pending: Charge::default(),
            paid: Vec::new(),
            blame: Blame::Frame,
            callee: 0,
            checked_height: 0,
            has_allocated: false,
            inlined: 0,
            frame_size: 0,
            need: 1,
            scopes: Vec::new(),
            modules: Vec::new(),
            roots: Roots::default(),
            chained: Vec::new(),
            safepoints: Vec::new(),
            records: Vec::new(),
            record_bytes: 0,
        }
    }

    pub(super) fn is_precise(&self) -> bool {
        self.variety.metering == Metering::Precise
    }

    pub(super) fn is_metered(&self) -> bool {
        self.variety.metering != Metering::Off
    }

    pub(super) fn module(&self) -> &'a Module {
        self.body.function.module()
    }

    pub(super) fn tables(&self) -> &'a CompiledModule {
        self.module().compiled()
    }

    pub(super) fn instruction(&self) -> &'a Bytecode {
        &self.body.code[usize::from(self.body.offset)]
    }

    /// Whether AptosVM builds the type of each operand of this body, and so checks it against the limits.
    pub(super) fn builds_types(&self) -> bool {
        !(self.code.config.trusted_framework && self.module().id().is_special())
    }

    pub(super) fn check_work(&self) -> VmResult<()> {
        self.budget
            .check(self.is_precise(), self.code.has_lazy_layouts())
    }

    pub(super) fn resolve(&self, token: &SignatureToken) -> VmResult<Type> {
        self.code
            .resolve(self.module(), token, self.body.function.type_args())
    }

    pub(super) fn ty(&mut self, ty: &Type) -> VmResult<Ty<'a>> {
        let (value, layout) = self.lay_out(ty)?;
        self.usable(Ty {
            ty: value,
            layout,
            is_reference: ty.referent().is_some(),
        })
    }

    /// Lays out a type, or what it refers to, at the budget's expense.
    pub(super) fn lay_out(&mut self, ty: &Type) -> VmResult<&'a (Type, Layout)> {
        let mut bytes = 0;
        let laid_out = self
            .code
            .laid_out(self.source, ty.dereferenced(), &mut bytes);
        self.budget.spend(ty.nodes() as usize / 4);
        self.budget.lay_out(bytes);
        if bytes == 0 {
            laid_out
        } else {
            self.check_work().and(laid_out)
        }
    }

    /// A struct or enum whose fields are about to be touched.
    pub(super) fn completed(&mut self, ty: &Type) -> VmResult<Ty<'a>> {
        let (owner, mut bytes) = (self.ty(ty)?, 0);
        if owner.layout.is_pending() {
            self.code.complete(self.source, ty, &mut bytes)?;
            self.budget.lay_out(bytes);
        }
        Ok(owner)
    }

    /// Optimized code skips the walks that would find a value too deep, so it leaves deep types to precise code.
    pub(super) fn usable(&self, ty: Ty<'a>) -> VmResult<Ty<'a>> {
        if ty.layout.depth() > MAX_FAST_DEPTH && !self.is_precise() {
            Err(VmError::needs_precise())
        } else {
            Ok(ty)
        }
    }

    pub(super) fn simple(&mut self, kind: TypeKind) -> VmResult<Ty<'a>> {
        let (ty, layout) = match self.code.primitive(&kind) {
            Some(known) => known,
            None => return self.ty(self.code.intern(&kind)),
        };
        Ok(Ty {
            ty,
            layout,
            is_reference: false,
        })
    }

    #[inline(always)]
    pub(super) fn emit(&mut self, op: Op, a: u32, b: u32, c: u32, d: u32, imm: u64) {
        let site = Site {
            pending: self.pending,
            callee: self.callee,
            scope: self.body.scope,
            roots: 0,
            offset: self.body.offset,
            blame: self.blame,
        };
        self.section.steps.push(Step {
            op,
            a,
            b,
            c,
            d,
            imm,
            result: None,
            site,
        });
        self.has_allocated |= op.may_allocate();
        self.budget.spend(1);
    }

    #[inline]
    pub(super) fn service(&mut self, service: Service, a: u32, b: u32, c: u32, d: u32, imm: u64) {
        self.emit(Op::Service(service), a, b, c, d, imm);
    }

    /// The newest instruction, if it may still be changed.
    pub(super) fn last_step(&mut self) -> Option<&mut Step> {
        let is_open = !self.is_precise() && self.section.steps.len() > self.section.barrier;
        self.section.steps.last_mut().filter(|_| is_open)
    }

    /// Keeps a value for as long as the code, and returns its address.
    pub(super) fn record<T: Any + Send + Sync>(&mut self, value: T) -> u64 {
        let boxed = Box::new(value);
        let address = address_of::<T>(&boxed);
        self.record_bytes += size_of::<T>() + 32;
        self.records.push(boxed);
        address
    }

    /// Turns an error of this point of the code into an instruction that fails with it. Only the host's end lowering.
    pub(super) fn trap(&mut self, error: VmError) -> VmResult<()> {
        if *error.kind() == VmErrorKind::Stopped {
            return Err(error);
        }
        self.check_work()?;
        let error = self.record(error);
        self.service(Service::Trap, 0, 0, 0, 0, error);
        Ok(())
    }
}
