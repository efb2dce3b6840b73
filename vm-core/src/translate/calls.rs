//! Static calls: linking, inlining, and natives.

use super::operand::Operand;
use super::translator::{Body, Translator, address_of, ill_typed};
use super::{BYTES_PER_LOAD, Blame, Op, Scope, Service, Transfer};
use crate::program::{ParamSlot, Passing, missing_module};
use crate::runtime::native::Body as NativeBody;
use crate::{Function, Type, VmError, VmResult};
use monomove_bytecode::{
    Address, FunctionHandleIndex, FunctionInstantiationIndex, StatusCode, Visibility,
};

/// The longest body that is inlined, and how much may be inlined into one function, in instructions.
const MAX_INLINED_BODY: usize = 64;
const MAX_INLINED: usize = 1500;
const MAX_INLINE_DEPTH: usize = 8;

impl<'a> Translator<'a, '_> {
    pub(super) fn type_args(
        &self,
        instantiation: Option<FunctionInstantiationIndex>,
    ) -> VmResult<Box<[Type]>> {
        let tokens = instantiation.map_or(&[][..], |index| {
            &self.tables()[self.tables()[index].type_args]
        });
        self.code
            .resolve_all(self.module(), tokens, self.body.function.type_args())
    }

    /// Loads the function behind a handle, and checks that the present module may call it.
    pub(super) fn link(
        &mut self,
        handle: FunctionHandleIndex,
        type_args: &[Type],
        load_blame: Blame,
    ) -> VmResult<&'a Function> {
        let (tables, blame) = (
            self.tables(),
            std::mem::replace(&mut self.blame, load_blame),
        );
        let (handle, caller) = (&tables[handle], self.module().name());
        let name = tables.module_name_at(handle.module);
        let Some(module) = self
            .code
            .callee_module(self.source, self.body.function, &name)?
        else {
            self.touch(&self.code.dependency(self.source, &name)?);
            return Err(missing_module(&name));
        };
        self.touch(module.as_dependency());
        let decl = module
            .function_named(&tables[handle.name])
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        self.blame = blame;
        let is_friend = || {
            module
                .compiled()
                .friend_names()
                .any(|friend| friend == *caller)
        };
        if name != *caller
            && decl.visibility != Visibility::Public
            && !(decl.visibility == Visibility::Friend && is_friend())
        {
            return Err(VmError::invariant(format!(
                "{caller} may not call {name}::{}",
                decl.name.as_str()
            )));
        }
        let function = self.code.function(module, decl, type_args)?;
        self.budget
            .spend(function.params().len() + function.results().len());
        let expected = |signature: monomove_bytecode::SignatureIndex| {
            self.code
                .resolve_all(self.module(), &tables[signature], type_args)
        };
        if name != *caller
            && (*expected(handle.parameters)? != *function.params()
                || *expected(handle.returns)? != *function.results())
        {
            return Err(ill_typed());
        }
        Ok(function)
    }

    pub(super) fn call(
        &mut self,
        handle: FunctionHandleIndex,
        instantiation: Option<FunctionInstantiationIndex>,
    ) -> VmResult<bool> {
        let type_args = self.type_args(instantiation)?;
        self.blame = Blame::Call;
        match instantiation {
            Some(index) if self.code.config.function_caches => {
                self.pay_for_types_once(
                    self.code.generic_call_site(self.body.function, index)?,
                    &type_args,
                );
            }
            _ => type_args.iter().for_each(|ty| self.pay_for_type(ty)),
        }
        type_args
            .iter()
            .try_for_each(|ty| self.code.check_type(ty))?;
        let callee = self.link(handle, &type_args, Blame::Loader)?;
        let (from, to) = (self.module().id(), callee.module().id());
        if !self.is_precise()
            && from != to
            && !callee.decl().is_native
            && !self.code.admit_call(from, to)
        {
            return Err(VmError::needs_precise());
        }
        if self.is_precise() && instantiation.is_some() {
            let keeps = ["table", "event"]
                .iter()
                .any(|name| callee.module().name().is(Address::ONE, name));
            self.service(Service::KeepMemory, keeps.into(), 0, 0, 0, 0);
        }
        let type_count = instantiation.map(|_| type_args.len());
        self.pay(
            self.code
                .config
                .gas
                .call_cost(type_count, callee.params().len(), callee.decl().locals),
            0,
        );
        self.callee = address_of(callee) as usize;
        if callee.decl().is_native {
            self.call_native(callee)?;
        } else if self.should_inline(callee) {
            return self.inline(callee);
        } else {
            let frame = self.pass_arguments(callee.params().len())?;
            if self.is_precise() {
                self.blame = Blame::Loader;
                self.transfer(Transfer::Precise, frame, 0, address_of(callee));
                self.blame = Blame::Call;
            } else {
                let (weight, pending) = (self.weight(frame), std::mem::take(&mut self.pending));
                self.emit_paying(
                    Op::Call,
                    frame,
                    weight,
                    pending,
                    address_of(&callee.lowered[self.variety.index()]),
                );
                self.attach_roots();
            }
            self.push_results(callee.results())?;
        }
        Ok(true)
    }

    /// Brings the arguments home, where they start the callee's frame.
    pub(super) fn pass_arguments(&mut self, count: usize) -> VmResult<u32> {
        let first = self.first_of(count)?;
        if self.variety.checked {
            let references: Vec<_> = self.stack[first..]
                .iter()
                .copied()
                .filter(|it| it.ty.is_reference)
                .collect();
            for argument in references {
                self.place_of(argument, false)?;
            }
        }
        let frame = self.pop_in_place(count)?;
        self.before_unknown_write();
        Ok(frame)
    }

    pub(super) fn push_results(&mut self, types: &[Type]) -> VmResult<()> {
        for ty in types {
            self.check_built(ty)?;
            let ty = self.ty(ty)?;
            self.push_result(ty);
        }
        Ok(())
    }

    /// What a call from here adds to the load: exactly the operands in precise code, and otherwise a bound on all.
    fn weight(&self, frame: u32) -> u32 {
        let operands = self.stack.len() as u32;
        if self.is_precise() {
            operands
        } else {
            operands
                .max(self.outer.len() as u32 + 1)
                .max(frame.div_ceil(BYTES_PER_LOAD))
        }
    }

    pub(super) fn transfer(&mut self, transfer: Transfer, frame: u32, c: u32, imm: u64) {
        self.emit(Op::Transfer(transfer), frame, self.weight(frame), c, 0, imm);
        self.attach_roots();
        self.emit(Op::Leave, 0, 0, 0, 0, 0);
    }

    fn call_native(&mut self, callee: &'a Function) -> VmResult<()> {
        self.blame = Blame::Native;
        if !callee.type_args().is_empty() {
            callee
                .params()
                .iter()
                .try_for_each(|ty| self.check_built(ty))?;
        }
        callee
            .results()
            .iter()
            .try_for_each(|ty| self.lay_out(ty).map(drop))?;
        let (native, count) = (self.code.bind(self.source, callee)?, callee.params().len());
        match native.0 {
            NativeBody::Projection(cost) if !self.is_precise() => {
                self.pay(cost, 0);
                let (argument, ty) = (self.pop()?, self.ty(&callee.results()[0])?);
                self.push(Operand { ty, ..argument });
                return Ok(());
            }
            NativeBody::Dispatch(_) => {
                let frame = self.pass_arguments(count)?;
                self.flush_pending();
                self.transfer(Transfer::Dispatch, frame, 0, address_of(callee));
            }
            _ => {
                let (frame, results) = (
                    self.pass_arguments(count)?,
                    &self.code.ports(self.source, callee)?.results,
                );
                let holds_memory = |port: &ParamSlot| {
                    port.passing == Passing::Value && !port.layout.is_primitive()
                };
                let is_measured =
                    self.is_precise() || (self.is_metered() && results.iter().any(holds_memory));
                self.service(
                    Service::Native,
                    frame,
                    is_measured.into(),
                    0,
                    0,
                    address_of(callee),
                );
            }
        }
        self.push_results(callee.results())
    }

    fn should_inline(&self, callee: &Function) -> bool {
        let len = callee.bytecode().len();
        let fits = len <= MAX_INLINED_BODY
            && self.inlined + len <= MAX_INLINED
            && self.outer.len() < MAX_INLINE_DEPTH;
        // A recursive function takes one copy of itself.
        let is_recursive = self
            .outer
            .iter()
            .chain([&self.body])
            .skip(1)
            .any(|body| std::ptr::eq(body.function.decl(), callee.decl()));
        fits && !is_recursive
            && !self.is_precise()
            && !self.section.is_cold
            && self.budget.allows_inlining()
            && !callee.decl().locks_modules
    }

    fn inline(&mut self, callee: &'a Function) -> VmResult<bool> {
        let first = self.first_of(callee.params().len())?;
        let arguments = self.stack[first..].to_vec();
        self.truncate(first);
        // From here on nothing that the caller holds can change, whichever path the callee takes.
        self.before_unknown_write();
        self.inlined += callee.bytecode().len();
        self.scopes.push(Scope {
            function: self.callee,
            parent: Some(self.body.scope),
        });
        if !self.modules.contains(&callee.module().id()) {
            self.modules.push(callee.module().id());
        }
        let (base, exit) = (self.top, Some(self.new_label()));
        let body = Body {
            exit,
            ..Body::new(
                callee,
                self.scopes.len() as u32 - 1,
                base,
                self.locals.len(),
            )
        };
        self.outer.push(std::mem::replace(&mut self.body, body));
        self.need = self.need.max(self.outer.len() as u32 + 1);
        let walked = self.walk_body(Some(&arguments));
        let caller = self.outer.pop().ok_or_else(ill_typed)?;
        let body = std::mem::replace(&mut self.body, caller);
        self.locals.truncate(body.first_local);
        self.top = base;
        walked?;
        let returns = exit.is_some_and(|exit| self.resume_at(exit));
        (self.blame, self.callee) = (Blame::Call, 0);
        if returns {
            callee
                .results()
                .iter()
                .try_for_each(|ty| self.check_built(ty))?;
            body.results
                .into_iter()
                .for_each(|result| self.push(result));
        }
        Ok(returns)
    }
}
