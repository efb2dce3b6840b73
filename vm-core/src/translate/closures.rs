//! Function values.

use super::state::Source;
use super::translator::{Translator, ill_typed, unverified};
use crate::error::VmResult;
use crate::ir::{ClosureCall, ErrorAttribution, Instruction, MAX_FAST_DEPTH};
use crate::program::{Function, ParamSlot};
use crate::types::TypeKind;
use monomove_bytecode::{
    AbilitySet, ClosureMask, FunctionHandleIndex, FunctionInstantiationIndex, SignatureIndex,
    StatusCode,
};
use monomove_memory::raw::{ClosureHeader, Header};
use monomove_memory::{Layout, Variant};
use std::sync::Arc;

impl<'a> Translator<'a, '_> {
    pub(super) fn pack_closure(
        &mut self,
        handle: FunctionHandleIndex,
        instantiation: Option<FunctionInstantiationIndex>,
        mask: ClosureMask,
    ) -> VmResult<()> {
        let count = mask.captured_count();
        let captured = &self.stack[self.stack.first_of(count)?..];
        let memory = captured
            .iter()
            .map(|value| value.ty.layout.own_units())
            .fold(0, u64::saturating_add);
        self.pay(self.price().of(count as u64), memory);
        let type_args = self.type_args(instantiation)?;
        self.pay_for_types(&type_args);
        self.check_types(&type_args)?;
        let function = self.link(handle, &type_args, ErrorAttribution::Instruction)?;
        self.check_closure_type(function, mask)?;
        self.lay_out_all(function.params())?;
        self.lay_out_all(function.results())?;

        self.track_pack(count)?;
        let start = self.pop_in_place(count)?;
        let params = &self.env.resolver.slots(function)?.params;
        let layouts = || mask.captured(params).map(|param| &param.layout);
        let may_be_deep =
            |layout: &Layout| layout.has_closures() || layout.depth() >= MAX_FAST_DEPTH;
        if layouts().any(may_be_deep) {
            let held = count * size_of::<ParamSlot>();
            let captured = self
                .emitter
                .records
                .add_holding(Variant::new(layouts().cloned()), held);
            self.emit(Instruction::CheckCaptureDepth { start, captured });
        }
        let target = self.env.resolver.closure_target(function, mask)?;
        if function.decl().is_persistent {
            self.load_captured_schemas(function, mask)?;
        }
        // All function types have one layout, and from here on only that matters.
        let ty = self.type_of(TypeKind::Function {
            params: Box::default(),
            results: Box::default(),
            abilities: AbilitySet::EMPTY,
        })?;
        if count == 0 {
            let header = ClosureHeader::new(Arc::as_ptr(target), Header::EMPTY.data, true);
            let words = self.literal_words(header.to_words().map(|word| word as u64));
            self.push_source(words, ty);
        } else {
            self.emit(Instruction::PackClosure { start, target });
            self.push_result(ty);
        }
        Ok(())
    }

    /// A function value that may be stored pays for the layouts of what it captures.
    fn load_captured_schemas(&mut self, function: &'a Function, mask: ClosureMask) -> VmResult<()> {
        for ty in mask.captured(function.params()) {
            if !function.type_args().is_empty() {
                self.check_types([ty])?;
            }
            let schema = self.env.resolver.schema(ty)?;
            for module in &schema.modules {
                self.touch(module);
            }
            if let Some(error) = &schema.error {
                return Err(error.clone());
            }
            if schema.layout().has_deferred() {
                return Err(StatusCode::UNABLE_TO_CAPTURE_DELAYED_FIELDS.into());
            }
        }
        Ok(())
    }

    /// Checks the types that AptosVM builds when it packs the function.
    fn check_closure_type(&self, function: &Function, mask: ClosureMask) -> VmResult<()> {
        let is_generic = !function.type_args().is_empty();
        if is_generic {
            self.check_built(mask.captured(function.params()))?;
        }
        let remaining = mask.remaining(function.params());
        if self.env.config.spec.limits_whole_closure_types {
            let whole = TypeKind::Function {
                params: remaining.cloned().collect(),
                results: function.results().into(),
                abilities: AbilitySet::EMPTY,
            };
            self.check_built([self.env.resolver.intern(&whole)])
        } else if is_generic {
            self.check_built(remaining.chain(function.results()))
        } else {
            Ok(())
        }
    }

    pub(super) fn call_closure(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let token = self.tables()[signature]
            .first()
            .ok_or_else(|| unverified("an empty signature"))?;
        let ty = self.resolve(token)?;
        if self.is_generic() {
            self.check_built([&ty])?;
        }
        let TypeKind::Function {
            params, results, ..
        } = ty.kind()
        else {
            return Err(ill_typed());
        };
        self.origin.attribution = ErrorAttribution::Call;
        // It stays on the stack until the arguments are at home, so that nothing overwrites it.
        let position = self.stack.first_of(1)?;
        let value = self.stack[position];
        if !matches!(value.source, Source::Slot(_)) || value.is_exposed {
            self.settle(position);
        }
        for argument in (self.stack.first_of(params.len() + 1)?..position).rev() {
            self.settle(argument);
        }
        let closure = self.stack.pop()?.reads().start;
        let frame = self.pass_arguments(params.len())?;
        self.lay_out_all(results)?;

        let param_slots = self.env.resolver.place(params)?;
        let call = ClosureCall {
            arguments_size: param_slots.last().map_or(0, ParamSlot::end),
            params: param_slots,
            results: self.env.resolver.place(results)?,
            pending: self.gas.take_pending(),
            mode: self.env.mode,
        };
        let held = (params.len() + results.len()) * size_of::<ParamSlot>();
        let call = self.emitter.records.add_holding(call, held);
        let load = self.load_of_call(frame);
        self.enter_module(Instruction::CallClosure {
            frame,
            load,
            closure,
            call,
        });
        self.push_results(results)
    }
}
