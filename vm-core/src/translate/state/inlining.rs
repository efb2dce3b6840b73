//! The function that is being lowered, and the bodies that are being inlined into it.

use super::operand::Operand;
use crate::error::{VmError, VmResult};
use crate::ir::{Label, Record, Scope, Slot};
use crate::program::{Flow, Function, LocalSet};
use crate::types::ModuleId;
use monomove_bytecode::Bytecode;

/// The longest body that is inlined, and how much goes into one function, in instructions.
const MAX_INLINED_BODY: usize = 64;
const MAX_INLINED: usize = 1500;
const MAX_INLINE_DEPTH: usize = 8;

/// A body that is being walked.
pub(crate) struct Body<'a> {
    pub(crate) function: &'a Function,
    pub(crate) code: &'a [Bytecode],
    pub(crate) flow: &'a Flow,
    pub(crate) scope: u32,
    /// Where its frame starts, and so where its results go.
    pub(crate) base: Slot,
    /// Its first local among those of all bodies.
    pub(crate) first_local: usize,
    /// The label of its first block.
    pub(crate) first_label: Label,
    /// The locals that hold a value which is, or may be, used again.
    pub(crate) valid: LocalSet,
    /// How many one-time charges hold throughout, once its first block is done.
    pub(crate) paid_on_entry: Option<usize>,
    /// The label after an inlined body, and the results that it is reached with.
    pub(crate) exit: Option<Label>,
    pub(crate) results: Vec<Operand<'a>>,
    /// Of the instruction that is being lowered.
    pub(crate) offset: u16,
}

impl<'a> Body<'a> {
    #[inline]
    fn new(function: &'a Function) -> Self {
        Self {
            function,
            code: function.bytecode(),
            flow: function.flow(),
            scope: 0,
            base: Slot(0),
            first_local: 0,
            first_label: Label(0),
            valid: LocalSet::first(function.params().len()),
            paid_on_entry: None,
            exit: None,
            results: Vec::new(),
            offset: 0,
        }
    }

    pub(crate) fn label_of(&self, block: usize) -> Label {
        Label(self.first_label.0 + block as u32)
    }
}

/// Every body that was entered has a scope and its module listed, and inlining keeps its bounds.
pub(crate) struct InlineStack<'a> {
    /// The body that is being walked.
    pub(crate) body: Body<'a>,
    /// Those that it is inlined into, outermost first.
    callers: Vec<Body<'a>>,
    scopes: Vec<Scope>,
    modules: Vec<ModuleId>,
    inlined_instructions: usize,
    max_depth: usize,
}

impl<'a> InlineStack<'a> {
    /// For a fragment, which inlines nothing. It allocates nothing either.
    #[inline]
    pub(crate) fn without_scopes(function: &'a Function) -> Self {
        Self {
            body: Body::new(function),
            callers: Vec::new(),
            scopes: Vec::new(),
            modules: Vec::new(),
            inlined_instructions: 0,
            max_depth: 1,
        }
    }

    pub(crate) fn new(function: &'a Function) -> Self {
        let mut bodies = Self::without_scopes(function);
        bodies.add_scope(function, None);
        bodies
    }

    fn add_scope(&mut self, function: &Function, parent: Option<u32>) -> u32 {
        let module = function.module().id();
        if !self.modules.contains(&module) {
            self.modules.push(module);
        }
        self.scopes.push(Scope {
            function: Record::of(function),
            parent,
        });
        self.scopes.len() as u32 - 1
    }

    /// How many calls the bodies stand for.
    pub(crate) fn depth(&self) -> usize {
        self.callers.len() + 1
    }

    pub(crate) fn max_depth(&self) -> usize {
        self.max_depth
    }

    /// Outermost first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Body<'a>> {
        self.callers.iter().chain([&self.body])
    }

    pub(crate) fn has_room_for(&self, callee: &Function) -> bool {
        let length = callee.bytecode().len();
        // A recursive function takes one copy of itself.
        let is_callee = |body: &Body<'_>| std::ptr::eq(body.function.decl(), callee.decl());
        length <= MAX_INLINED_BODY
            && self.inlined_instructions + length <= MAX_INLINED
            && self.callers.len() < MAX_INLINE_DEPTH
            && !self.iter().skip(1).any(is_callee)
    }

    pub(crate) fn enter(
        &mut self,
        callee: &'a Function,
        base: Slot,
        first_local: usize,
        exit: Label,
    ) {
        self.inlined_instructions += callee.bytecode().len();
        let scope = self.add_scope(callee, Some(self.body.scope));
        let body = Body {
            scope,
            base,
            first_local,
            exit: Some(exit),
            ..Body::new(callee)
        };
        self.callers.push(std::mem::replace(&mut self.body, body));
        self.max_depth = self.max_depth.max(self.depth());
    }

    /// Goes back to the caller, and returns the inlined body.
    pub(crate) fn leave(&mut self) -> VmResult<Body<'a>> {
        let caller = self
            .callers
            .pop()
            .ok_or_else(|| VmError::internal("no body is inlined"))?;
        Ok(std::mem::replace(&mut self.body, caller))
    }

    pub(crate) fn finish(self) -> (Vec<Scope>, Vec<ModuleId>) {
        (self.scopes, self.modules)
    }
}
