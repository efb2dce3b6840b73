//! Running natives.

use super::calls::CallSite;
use super::faults::locate;
use super::handler::runtime_calls;
use super::reentrancy::Route;
use crate::error::{Location, VmError, VmResult};
use crate::ir::{
    MAX_FAST_DEPTH,
    decoded::{CallNative, Dispatch},
};
use crate::program::{Function, ParamSlot, ParamSlots, Passing};
use crate::runtime::native::{Billing, Body, BoundNative, LateBill, NativeContext};
use crate::runtime::session::Session;
use monomove_bytecode::{StatusCode, Visibility};
use monomove_memory::{ValueRef, ValueResult};
use monomove_spec::Loading;

/// The longest message of an abort.
pub(super) const MAX_MESSAGE: usize = 1024;

/// The memory and the depth of some arguments or results.
#[derive(Default)]
struct Footprint {
    /// What they count towards the memory quota.
    units: u64,
    /// Of the deepest, unless its type says that it is shallow.
    depth: u32,
}

/// # Safety
/// `frame` holds valid values for the slots.
#[inline]
unsafe fn measure(slots: &[ParamSlot], frame: *mut u8) -> ValueResult<Footprint> {
    let mut total = Footprint::default();
    for slot in slots {
        let layout = &slot.layout;
        if slot.passing != Passing::Value || layout.is_primitive() {
            continue;
        }
        let size = match layout.fixed_units() {
            Some(fixed) if layout.depth() <= MAX_FAST_DEPTH => fixed,
            _ => {
                // SAFETY: as the caller promises.
                let value = unsafe { ValueRef::from_raw(frame.add(slot.offset as usize), layout) };
                let measure = value.measure()?;
                total.depth = total.depth.max(measure.depth);
                measure.abstract_size
            }
        };
        total.units = total
            .units
            .saturating_add(size.saturating_sub(layout.own_units()));
    }
    Ok(total)
}

#[cold]
fn check_message(error: VmError) -> VmError {
    let is_too_long = error
        .failure()
        .and_then(|failure| failure.message.as_ref())
        .is_some_and(|message| message.len() > MAX_MESSAGE);
    if is_too_long && error.code() == Some(StatusCode::ABORTED) {
        StatusCode::ABORT_MESSAGE_LIMIT_EXCEEDED.into()
    } else {
        error.at(Location::Undefined)
    }
}

runtime_calls! {
    fn call_native(CallNative { frame, measures_results, native, .. }, fp, session) {
        session.require_balance()?;
        session.call_native(native, fp.at(frame), measures_results)
    }

    fn call_native_paying(CallNative { frame, measures_results, pending, native }, fp, session) {
        session.with_pending_paid(pending, |session| {
            session.call_native(native, fp.at(frame), measures_results)
        })
    }
}

runtime_calls! { transfers:
    fn dispatch(Dispatch { frame, load, native }, _fp, session) {
        session.require_balance()?;
        session.dispatch(native, CallSite { frame, load })
    }
}

impl<'b> Session<'_, 'b> {
    /// Runs the body. Precise code first releases the arguments' memory, and then tells the observer.
    #[inline(always)]
    unsafe fn around_native<T>(
        &mut self,
        native: &'b Function,
        ports: &ParamSlots,
        frame: *mut u8,
        body: impl FnOnce(&mut Self) -> VmResult<T>,
    ) -> VmResult<T> {
        if !self.is_precise() {
            return body(self).map_err(check_message);
        }
        let shows_values = self.shows_values();
        if shows_values {
            // SAFETY: the caller passes valid arguments.
            unsafe { self.show_arguments(native, frame) };
        }
        if self.is_metered() && !self.worker.interpreter.natives_keep_memory {
            // SAFETY: the caller passes valid arguments.
            let arguments = unsafe { measure(&ports.params, frame) }?;
            self.worker.meter.release_memory(arguments.units);
        }
        let spent = |session: &Self| {
            session
                .worker
                .meter
                .execution_used()
                .wrapping_sub(session.worker.modules.gas())
        };
        let before = spent(self);
        // SAFETY: the caller passes valid arguments.
        let result = unsafe { self.count_native(native, ports, frame, body) };
        let cost = spent(self).wrapping_sub(before);
        if let Some(observer) = self.observer() {
            observer.native(native, cost);
        }
        if shows_values && result.is_ok() {
            if !matches!(self.code.bind(self.host, native)?.0, Body::Dispatch(_)) {
                // SAFETY: the body has written its results.
                unsafe { self.show_results(native, frame) };
            } else if let Some(observer) = self.observer() {
                observer.results(&[], &[]);
            }
        }
        result.map_err(check_message)
    }

    /// # Safety
    /// `frame` holds the native's arguments, and has room for its results.
    #[inline(always)]
    pub(super) unsafe fn call_native(
        &mut self,
        native: &'b Function,
        frame: *mut u8,
        measures_results: bool,
    ) -> VmResult<()> {
        let BoundNative(body, billing) = self.code.bind(self.host, native)?;
        let ports = self.code.ports(self.host, native)?;
        let measures_results = measures_results && self.is_metered();
        let is_late = *billing != Billing::AsItGoes;
        // SAFETY: the body was bound to these ports, and writes its results before they are measured.
        unsafe {
            self.around_native(native, ports, frame, |session| {
                let body = match body {
                    Body::Call(body) => body,
                    Body::Projection(cost) => return session.worker.meter.charge_execution(*cost),
                    Body::Dispatch(_) => {
                        return Err(VmError::internal("a dispatch as a plain call"));
                    }
                };
                let mut context = NativeContext::new(session, native, ports, *billing);
                let result = body.run(&mut context, frame);
                if !is_late {
                    return result;
                }
                let bill = context.bill();
                session.settle_late(bill, result, |session| {
                    if measures_results {
                        session.use_result_memory(ports, frame)?;
                    }
                    Ok(())
                })
            })?;
            if measures_results && !is_late {
                self.use_result_memory(ports, frame)?;
            }
        }
        self.after_allocation();
        Ok(())
    }

    /// # Safety
    /// `frame` holds the results of a native with these ports.
    #[inline(always)]
    unsafe fn use_result_memory(&mut self, ports: &ParamSlots, frame: *mut u8) -> VmResult<()> {
        // SAFETY: as the caller promises.
        let Footprint { units, depth } = unsafe { measure(&ports.results, frame) }?;
        if depth > MAX_FAST_DEPTH && !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        self.worker.meter.use_memory(units)
    }

    /// Makes the charges of a native that is billed at its end: its own memory, then that of its
    /// results, then gas. The first that fails leaves the others unpaid.
    #[inline(never)]
    fn settle_late<T>(
        &mut self,
        bill: LateBill,
        result: VmResult<T>,
        use_result_memory: impl FnOnce(&mut Self) -> VmResult<()>,
    ) -> VmResult<T> {
        let result = result.map_err(check_message);
        self.worker.meter.use_memory(bill.memory)?;
        match &result {
            Ok(_) => use_result_memory(self)?,
            Err(error) if bill.is_due_after(error) => {}
            // Only an exact balance tells whether it would have run out of gas before it failed.
            Err(error) if error.failure().is_some() && self.is_metered() && !self.is_precise() => {
                return Err(VmError::needs_precise());
            }
            Err(_) => return result,
        }
        self.worker.meter.charge_execution(bill.gas)?;
        result
    }

    /// Calls the native behind a function value, and goes on after the call.
    ///
    /// # Safety
    /// As for [`Self::call_native`].
    #[cold]
    pub(super) unsafe fn call_native_value(
        &mut self,
        native: &'b Function,
        call: CallSite,
    ) -> VmResult<()> {
        // SAFETY: as the caller promises.
        let result = self.code.bind(self.host, native).and_then(|bound| unsafe {
            if let Body::Dispatch(_) = bound.0 {
                return self.dispatch(native, call);
            }
            self.call_native(native, self.registers.fp.at(call.frame), true)?;
            self.enter_nothing();
            if self.shows_values() {
                self.observed_calls.push(None);
            }
            self.registers.ip = self.registers.ip.next();
            Ok(())
        });
        result.map_err(|error| error.map_failure(|failure| locate(failure, native, 0)))
    }

    /// Enters the function that a dispatching native chooses.
    ///
    /// # Safety
    /// The native's arguments are in place.
    pub(super) unsafe fn dispatch(&mut self, native: &'b Function, call: CallSite) -> VmResult<()> {
        let frame = self.registers.fp.at(call.frame);
        let ports = self.code.ports(self.host, native)?;
        let BoundNative(Body::Dispatch(choose), billing) = self.code.bind(self.host, native)?
        else {
            return Err(VmError::internal("a plain call as a dispatch"));
        };
        // SAFETY: as the caller promises.
        let (module, name) = unsafe {
            self.around_native(native, ports, frame, |session| {
                let mut context = NativeContext::new(session, native, ports, *billing);
                let chosen = Body::choose(choose, &mut context, frame);
                if *billing == Billing::AsItGoes {
                    return chosen;
                }
                let bill = context.bill();
                session.settle_late(bill, chosen, |_| Ok(()))
            })
        }?;
        let module = self
            .load_shared_module(&module.address, &module.name)
            .map_err(|error| match self.code.config.spec.loading {
                Loading::Lazy => error,
                Loading::Eager { .. } => error
                    .map_failure(|failure| failure.code = StatusCode::FUNCTION_RESOLUTION_FAILURE),
            })?;
        let decl = module
            .function_named(&name)
            .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?;
        let is_reachable = decl.visibility == Visibility::Public
            && !decl.is_native
            && module.id() != native.module().id();
        if !is_reachable
            || !self
                .code
                .can_dispatch((native.module(), native.decl()), (module, decl))
        {
            return Err(StatusCode::RUNTIME_DISPATCH_ERROR.into());
        }
        let target = self.code.function(module, decl, native.type_args())?;
        self.enter(target, call, Route::Dispatch(native))
    }
}
