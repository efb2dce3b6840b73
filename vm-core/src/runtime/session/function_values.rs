//! Which function a function value calls.
//!
//! On AptosVM a value is bound to its function when it is packed or first called, and its copies
//! share the binding. That shows only after an upgrade in the same session, where a bound value
//! runs the old code.

use super::bindings::{Bindings, key_of};
use super::state::Session;
use crate::error::{Location, VmError, VmResult};
use crate::limitation::Limitation;
use crate::program::{Function, ParamSlot};
use monomove_memory::ClosureTarget;

impl<'b> Session<'_, 'b> {
    fn bindings(&mut self) -> &mut Bindings<'b> {
        self.bindings.get_or_insert_default()
    }

    /// The function of a value that this session packed, as `old`, before an upgrade.
    #[cold]
    pub(crate) fn bind_superseded(
        &mut self,
        target: &ClosureTarget,
        old: &Function,
    ) -> VmResult<&'b Function> {
        if let Some(function) = self.bindings().packed.get(&key_of(target)) {
            return Ok(function);
        }
        let function = self.code.superseded_function(old)?;
        self.complete_captured(target, function)?;
        self.bindings().packed.insert(key_of(target), function);
        Ok(function)
    }

    /// The function of a value that this session did not pack, for a call with these parameters
    /// and results. The state is not trusted to hold a function of that type.
    #[inline(never)]
    pub(crate) fn bind_stored(
        &mut self,
        target: &ClosureTarget,
        params: &[ParamSlot],
        results: &[ParamSlot],
    ) -> VmResult<&'b Function> {
        let function = match self.bindings().stored.get(&key_of(target)).copied() {
            Some(function) if self.code.owns(function) => function,
            bound => {
                let function = match bound {
                    Some(old) => self.code.superseded_function(old)?,
                    None => self.load_stored(target)?,
                };
                self.complete_captured(target, function)?;
                self.bindings().stored.insert(key_of(target), function);
                function
            }
        };
        check_type(target, function, params, results)?;
        Ok(function)
    }

    fn load_stored(&mut self, target: &ClosureTarget) -> VmResult<&'b Function> {
        let name = target.function();
        let module = &name.module;
        let function = self
            .load_function(&module.address, &module.name, &name.name, &name.type_args)
            .map_err(|error| error.at(Location::Undefined))?;
        if !function.decl().is_persistent {
            return Err(VmError::invariant(format!(
                "a stored function value names {function}, which is not persistent"
            )));
        }
        Ok(function)
    }

    /// Lays out as much of the function's parameters as the captured values may need.
    fn complete_captured(&self, target: &ClosureTarget, function: &Function) -> VmResult<()> {
        let types = target.mask().captured(function.params());
        for (ty, field) in types.zip(&target.captured().fields) {
            self.code.complete_like(self.host, ty, &field.layout)?;
        }
        Ok(())
    }
}

/// Equal layouts are not enough: all function types have the same one.
fn check_type(
    target: &ClosureTarget,
    function: &Function,
    params: &[ParamSlot],
    results: &[ParamSlot],
) -> VmResult<()> {
    let mask = target.mask();
    let declared = function.params();
    // AptosVM checks the counts itself. What it makes of other types depends on the values.
    if declared.len() != params.len() + mask.captured_count()
        || function.results().len() != results.len()
    {
        return Err(VmError::invariant(format!(
            "a stored function value does not fit {function}"
        )));
    }
    let expected = params.iter().chain(results).map(|slot| &slot.ty);
    let fits = mask.max_captured().is_none_or(|last| last < declared.len())
        && mask.captured(declared).all(|ty| ty.referent().is_none())
        && mask
            .remaining(declared)
            .chain(function.results())
            .eq(expected);
    if !fits {
        return Err(Limitation::StoredFunctionType.into());
    }
    Ok(())
}
