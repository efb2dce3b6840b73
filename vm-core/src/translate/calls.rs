//! Static calls: linking, inlining, and natives.

use super::resolver::NativeKind;
use super::state::Operand;
use super::translator::{Translator, ill_typed};
use crate::error::{VmError, VmResult};
use crate::gas::Charge;
use crate::ir::{BYTES_PER_LOAD, ErrorAttribution, Instruction, Slot};
use crate::program::{Function, ParamSlot, Passing, missing_module};
use crate::types::Type;
use monomove_bytecode::{
    Address, FunctionHandleIndex, FunctionInstantiationIndex, StatusCode, Visibility,
};

impl<'a> Translator<'a, '_> {
    pub(super) fn type_args(
        &self,
        instantiation: Option<FunctionInstantiationIndex>,
    ) -> VmResult<Box<[Type]>> {
        let Some(index) = instantiation else {
            return Ok(Box::default());
        };
        let tables = self.tables();
        self.resolve_all(
            &tables[tables[index].type_args],
            self.function().type_args(),
        )
    }

    /// Loads the function behind a handle, and checks that the present module may call it. A
    /// failure to load it has the given attribution.
    pub(super) fn link(
        &mut self,
        handle: FunctionHandleIndex,
        type_args: &[Type],
        while_loading: ErrorAttribution,
    ) -> VmResult<&'a Function> {
        let resolver = self.env.resolver;
        let tables = self.tables();
        let handle = &tables[handle];
        let name = tables.module_name_at(handle.module);

        let attribution = std::mem::replace(&mut self.origin.attribution, while_loading);
        let Some(module) = resolver.callee_module(self.function(), &name)? else {
            self.touch(&resolver.dependency(&name)?);
            return Err(missing_module(&name));
        };
        self.touch(module.as_dependency());
        module.check_verified()?;
        let decl = module
            .function_named(&tables[handle.name])
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        self.origin.attribution = attribution;

        let caller = self.module().name();
        let is_foreign = name != *caller;
        let is_visible = match decl.visibility {
            _ if !is_foreign => true,
            Visibility::Public => true,
            Visibility::Friend => module
                .compiled()
                .friend_names()
                .any(|friend| friend == *caller),
            Visibility::Private => false,
        };
        if !is_visible {
            let callee = decl.name.as_str();
            return Err(VmError::invariant(format!(
                "{caller} may not call {name}::{callee}"
            )));
        }
        let function = resolver.function(module, decl, type_args)?;
        self.budget
            .spend(function.params().len() + function.results().len());
        if is_foreign
            && (*self.resolve_all(&tables[handle.parameters], type_args)? != *function.params()
                || *self.resolve_all(&tables[handle.returns], type_args)? != *function.results())
        {
            return Err(ill_typed());
        }
        Ok(function)
    }

    /// Tells whether the call may return.
    pub(super) fn call(
        &mut self,
        handle: FunctionHandleIndex,
        instantiation: Option<FunctionInstantiationIndex>,
    ) -> VmResult<bool> {
        let resolver = self.env.resolver;
        let type_args = self.type_args(instantiation)?;
        self.origin.attribution = ErrorAttribution::Call;
        match instantiation {
            Some(index) if self.env.config.function_caches => {
                let call_site = resolver.generic_call_site(self.function(), index)?;
                self.pay_for_types_once(call_site, &type_args);
            }
            _ => self.pay_for_types(&type_args),
        }
        self.check_types(&type_args)?;
        let callee = self.link(handle, &type_args, ErrorAttribution::Loader)?;
        let is_native = callee.decl().is_native;
        let from = self.module().id();
        let to = callee.module().id();
        if !self.is_precise() && from != to && !is_native && !resolver.admit_call(from, to) {
            return Err(VmError::needs_precise());
        }
        if self.is_precise() && instantiation.is_some() {
            // After a generic call into these, the arguments of natives keep their memory.
            let is_into = |name| callee.module().name().is(Address::ONE, name);
            let keeps =
                is_into("table") || (self.env.config.spec.events_keep_memory && is_into("event"));
            self.emit(Instruction::KeepMemory { keeps });
        }
        let type_count = instantiation.map(|_| type_args.len());
        let cost =
            self.env
                .config
                .gas
                .call_cost(type_count, callee.params().len(), callee.decl().locals);
        self.pay(cost, 0);
        self.origin.callee = Some(callee);
        if is_native {
            self.call_native(callee)?;
        } else if self.should_inline(callee) {
            return self.inline(callee);
        } else {
            self.call_bytecode(callee)?;
        }
        Ok(true)
    }

    fn call_bytecode(&mut self, callee: &'a Function) -> VmResult<()> {
        let frame = self.pass_arguments(callee.params().len())?;
        let load = self.load_of_call(frame);
        if self.is_precise() {
            self.origin.attribution = ErrorAttribution::Loader;
            self.enter_module(Instruction::CallPrecise {
                frame,
                load,
                callee,
            });
            self.origin.attribution = ErrorAttribution::Call;
        } else {
            let charge = self.gas.take_pending();
            let lowering = &callee.lowered[self.env.mode.index()];
            self.emit_with_stack_map(Instruction::Call {
                frame,
                load,
                charge,
                lowering,
            });
        }
        self.push_results(callee.results())
    }

    /// Brings the arguments home, where they start the callee's frame.
    pub(super) fn pass_arguments(&mut self, count: usize) -> VmResult<Slot> {
        let first = self.stack.first_of(count)?;
        self.track_operands(first);
        if self.env.mode.checked {
            for index in first..self.stack.len() {
                let argument = self.stack[index];
                if argument.ty.is_reference {
                    self.place_of(argument, false)?;
                }
            }
        }
        let frame = self.pop_in_place(count)?;
        self.before_unknown_write();
        Ok(frame)
    }

    pub(super) fn push_results(&mut self, types: &[Type]) -> VmResult<()> {
        for ty in types {
            self.check_built([ty])?;
            let ty = self.value_type(ty)?;
            self.push_result(ty);
        }
        Ok(())
    }

    /// What a call from here adds to the load: exactly the operands in precise code, and otherwise
    /// a bound on those, on the calls and on the stack's size.
    pub(super) fn load_of_call(&self, frame: Slot) -> u32 {
        let operands = self.stack.len() as u32;
        if self.is_precise() {
            return operands;
        }
        operands
            .max(self.bodies.depth() as u32)
            .max(frame.0.div_ceil(BYTES_PER_LOAD))
    }

    /// Emits a call that notes its entry into a module, and the instruction that ends the entry.
    pub(super) fn enter_module(&mut self, call: Instruction<'a>) {
        self.emit_with_stack_map(call);
        self.emit(Instruction::Leave {});
    }

    fn call_native(&mut self, native: &'a Function) -> VmResult<()> {
        self.origin.attribution = ErrorAttribution::Native;
        if !native.type_args().is_empty() {
            self.check_built(native.params())?;
        }
        self.lay_out_all(native.results())?;
        match self.env.resolver.native(native)? {
            NativeKind::Projection(cost) if !self.is_precise() => {
                self.pay(cost, 0);
                let argument = self.stack.pop()?;
                let ty = self.value_type(&native.results()[0])?;
                self.push(Operand { ty, ..argument });
                return Ok(());
            }
            NativeKind::Dispatch => {
                let frame = self.pass_arguments(native.params().len())?;
                self.flush_pending();
                let load = self.load_of_call(frame);
                self.enter_module(Instruction::Dispatch {
                    frame,
                    load,
                    native,
                });
            }
            NativeKind::Call | NativeKind::Projection(_) => {
                let frame = self.pass_arguments(native.params().len())?;
                let results = &self.env.resolver.slots(native)?.results;
                let holds_memory = |result: &ParamSlot| {
                    result.passing == Passing::Value && !result.layout.is_primitive()
                };
                let measures_results =
                    self.is_precise() || (self.is_metered() && results.iter().any(holds_memory));
                let pending = if self.is_metered() {
                    self.gas.pending()
                } else {
                    Charge::default()
                };
                self.emit(Instruction::CallNative {
                    pending,
                    frame,
                    measures_results,
                    native,
                });
            }
        }
        self.push_results(native.results())
    }

    fn should_inline(&self, callee: &Function) -> bool {
        !self.is_precise()
            && !self.emitter.is_cold()
            && !callee.decl().locks_modules
            && self.budget.allows_inlining()
            && self.bodies.has_room_for(callee)
    }

    /// Tells whether the body may return.
    fn inline(&mut self, callee: &'a Function) -> VmResult<bool> {
        let height = self.stack.first_of(callee.params().len())?;
        let arguments = self.stack[height..].to_vec();
        self.stack.truncate(height);
        // From here on nothing that the caller holds can change, whichever path the callee takes.
        self.before_unknown_write();
        let exit = self.new_labels(1);
        self.bodies
            .enter(callee, self.stack.top(), self.frame.len(), exit);
        let walked = self.walk_body(Some(&arguments));
        let body = self.bodies.leave()?;
        self.frame.truncate(body.first_local);
        self.stack.rewind(height, body.base);
        walked?;
        let returns = self.resume_at(exit);
        self.origin.attribution = ErrorAttribution::Call;
        self.origin.callee = None;
        if returns {
            self.check_built(callee.results())?;
            for result in body.results {
                self.push(result);
            }
        }
        Ok(returns)
    }
}
