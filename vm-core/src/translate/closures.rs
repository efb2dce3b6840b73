//! Function values.

use super::operand::Source;
use super::translator::{Translator, address_of, ill_typed};
use super::{Blame, ClosureCall, Service, Transfer};
use crate::runtime::interpreter::MAX_FAST_DEPTH;
use crate::{Type, TypeKind, VmResult};
use monomove_bytecode::{
    AbilitySet, ClosureMask, FunctionHandleIndex, FunctionInstantiationIndex, SignatureIndex,
    StatusCode,
};
use monomove_memory::raw::{ClosureHeader, Header};
use std::sync::Arc;

/// From this gas version on, the limits on a type apply to a packed function's as a whole, and not to each part.
const WHOLE_CLOSURE_TYPE_SINCE: u64 = 53;

impl Translator<'_, '_> {
    pub(super) fn pack_closure(
        &mut self,
        handle: FunctionHandleIndex,
        instantiation: Option<FunctionInstantiationIndex>,
        mask: ClosureMask,
    ) -> VmResult<()> {
        let count = mask.captured_count();
        let captured = &self.stack[self.first_of(count)?..];
        let memory = captured.iter().fold(0_u64, |sum, value| {
            sum.saturating_add(value.ty.layout.own_units())
        });
        self.pay(self.price().of(count as u64), memory);
        let type_args = self.type_args(instantiation)?;
        type_args.iter().for_each(|ty| self.pay_for_type(ty));
        type_args
            .iter()
            .try_for_each(|ty| self.code.check_type(ty))?;
        let function = self.link(handle, &type_args, Blame::Instruction)?;
        self.check_closure_type(
            function.params(),
            function.results(),
            mask,
            !type_args.is_empty(),
        )?;
        function
            .params()
            .iter()
            .chain(function.results())
            .try_for_each(|ty| self.lay_out(ty).map(drop))?;
        let (start, ports) = (
            self.pop_in_place(count)?,
            self.code.ports(self.source, function)?,
        );
        let variant = monomove_memory::Variant::new(
            mask.captured(&ports.params).map(|port| port.layout.clone()),
        );
        if variant
            .fields
            .iter()
            .any(|field| field.layout.has_closures() || field.layout.depth() >= MAX_FAST_DEPTH)
        {
            let record = self.record(variant);
            self.service(Service::CaptureDepth, start, 0, 0, 0, record);
        }
        let target = self.code.closure_target(self.source, function, mask)?;
        for ty in mask
            .captured(function.params())
            .filter(|_| function.decl().is_persistent)
        {
            if !type_args.is_empty() {
                self.code.check_type(ty)?;
            }
            let schema = self.code.schema(self.source, ty)?;
            schema.modules.iter().for_each(|module| self.touch(module));
            schema.error.clone().map_or(Ok(()), Err)?;
            if schema.layout().has_deferred() {
                return Err(StatusCode::UNABLE_TO_CAPTURE_DELAYED_FIELDS.into());
            }
        }
        // All function types have one layout, and from here on only that matters.
        let ty = self.simple(TypeKind::Function {
            params: Box::default(),
            results: Box::default(),
            abilities: AbilitySet::EMPTY,
        })?;
        let address = address_of(&**target);
        if count == 0 {
            let words = self.record(
                ClosureHeader::new(Arc::as_ptr(target), Header::EMPTY.data, true).to_words(),
            );
            self.push_source(Source::Literal(words), ty);
        } else {
            self.service(Service::PackClosure, start, 0, 0, 0, address);
            self.push_result(ty);
        }

        Ok(())
    }

    /// Checks the types that AptosVM builds when it packs a function with this signature.
    fn check_closure_type(
        &self,
        params: &[Type],
        results: &[Type],
        mask: ClosureMask,
        generic: bool,
    ) -> VmResult<()> {
        if generic {
            mask.captured(params)
                .try_for_each(|ty| self.check_built(ty))?;
        }
        if self.code.config.gas_version >= WHOLE_CLOSURE_TYPE_SINCE {
            let (params, results) = (mask.remaining(params).cloned().collect(), results.into());
            self.check_built(self.code.intern(&TypeKind::Function {
                params,
                results,
                abilities: AbilitySet::EMPTY,
            }))
        } else if generic {
            mask.remaining(params)
                .chain(results)
                .try_for_each(|ty| self.check_built(ty))
        } else {
            Ok(())
        }
    }

    pub(super) fn call_closure(&mut self, signature: SignatureIndex) -> VmResult<()> {
        let ty = self.resolve(self.tables()[signature].first().ok_or_else(ill_typed)?)?;
        if !self.body.function.type_args().is_empty() {
            self.check_built(&ty)?;
        }
        let TypeKind::Function {
            params, results, ..
        } = ty.kind()
        else {
            return Err(ill_typed());
        };
        self.blame = Blame::Call;
        // It stays on the stack until the arguments are at home, so that nothing overwrites it.
        let (mut closure, count) = (self.first_of(1)?, params.len());
        if !matches!(self.stack[closure].source, Source::Slot(_)) || self.stack[closure].is_exposed
        {
            self.settle(closure);
        }
        (self.first_of(count + 1)?..closure)
            .rev()
            .for_each(|index| self.settle(index));
        closure = self.stack[closure].reads().start as usize;
        self.pop()?;
        let frame = self.pass_arguments(count)?;
        results
            .iter()
            .try_for_each(|ty| self.lay_out(ty).map(drop))?;
        let (params_at, results_at) = (
            self.code.place(self.source, params)?,
            self.code.place(self.source, results)?,
        );
        let pending = std::mem::take(&mut self.pending);
        let (arguments_size, variety) =
            (params_at.last().map_or(0, |last| last.end()), self.variety);
        let record = self.record(ClosureCall {
            params: params_at,
            results: results_at,
            arguments_size,
            pending,
            variety,
        });
        self.transfer(Transfer::Closure, frame, closure as u32, record);
        self.push_results(results)
    }
}
