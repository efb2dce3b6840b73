//! Calling function values.

use super::calls::CallSite;
use super::handler::{handlers, pay_and_go, runtime_calls};
use super::moves::copy;
use super::reentrancy::Route;
use crate::error::VmResult;
use crate::gas::Charge;
use crate::ir::{ClosureCall, Lowered, MAX_LOAD, decoded::CallClosure};
use crate::limitation::Limitation;
use crate::program::{Function, ParamSlots};
use crate::runtime::machine::{CallRecord, Ip, linked_function};
use crate::runtime::session::Session;
use monomove_memory::raw::ClosureHeader;
use monomove_memory::{Value, ValueRef};
use std::mem::MaybeUninit;

handlers! {
    /// The usual call of a function value in optimized code: a lambda of this session, whose
    /// captured values are its first parameters.
    fn call_lambda(ip, fp, session, fuel) {
        let CallClosure { load, closure, call, .. } = ip.decode();
        let header: ClosureHeader = fp.get(closure);
        let target = &*header.target;
        let top = session.registers.top;
        let load = (*top).load + load;
        let is_prefix = target.mask().0 & target.mask().0.wrapping_add(1) == 0;
        let is_usual = |function: &&Function| {
            is_prefix && function.closure_call_cost <= Charge::MAX_GAS && session.code.owns(function)
        };
        let Some(function) = linked_function(header).filter(is_usual) else {
            return call_closure(ip, fp, session, fuel);
        };
        let depth = session.depth() + 1;
        let reentrancy = &mut session.worker.interpreter.reentrancy;
        let callee = match Lowered::attached(&function.lowered[call.mode.index()]) {
            Some(code) if load + code.need <= MAX_LOAD && reentrancy.try_enter_unlocked(depth) => code,
            _ => return call_closure(ip, fp, session, fuel),
        };
        let CallClosure { frame, .. } = ip.decode();
        let captured = target.captured().size as usize;
        if captured != 0 {
            let arguments = fp.at(frame);
            copy_downwards(arguments.add(captured), arguments, call.arguments_size as usize);
            copy_downwards(arguments, header.captured(), captured);
        }
        session.registers.top = top.add(1);
        top.add(1).write(CallRecord { call: ip, caller_fp: fp, lowered: callee, load });
        let charge = Charge(call.pending.0 + Charge::new(function.closure_call_cost, 0).0);
        pay_and_go!(charge, Ip::start(&callee.code), fp.inner(frame), session, fuel)
    }
}

runtime_calls! { transfers:
    fn call_closure(CallClosure { frame, load, closure, call }, fp, session) {
        session.call_closure(call, fp.get(closure), CallSite { frame, load })
    }
}

impl<'b> Session<'_, 'b> {
    /// # Safety
    /// The header is a valid function value of the site's type, and its other arguments are in place.
    #[inline(always)]
    unsafe fn call_closure(
        &mut self,
        site: &ClosureCall,
        header: ClosureHeader,
        call: CallSite,
    ) -> VmResult<()> {
        let frame = self.registers.fp.at(call.frame);
        self.worker.meter.fuel -= site.pending.0;
        self.require_balance()?;
        // SAFETY: the value is valid, and its target lives at least as long as the session.
        let target = unsafe { &*header.target };
        // SAFETY: as above.
        let linked = unsafe { linked_function(header) };
        let callee: &'b Function = match linked {
            Some(function) if self.code.owns(function) => function,
            Some(function) => self.bind_superseded(target, function)?,
            None => self.bind_stored(target, &site.params, &site.results)?,
        };
        if self.is_precise() {
            self.charge_instruction(callee.closure_call_cost)?;
        } else {
            self.worker
                .meter
                .charge_execution(callee.closure_call_cost)?;
        }
        if let Some(counts) = &mut self.reference_counts {
            counts.spread_captured(target.mask(), site.params.len());
        }
        if target.mask().0 != 0 {
            // SAFETY: the stack has room for any function's arguments beyond the running frame.
            unsafe { self.add_captured(self.code.ports(self.host, callee)?, site, header, frame)? };
        }
        if !callee.decl().is_native {
            return self.enter(callee, call, Route::Closure);
        }
        // SAFETY: all of the native's arguments are at `frame`.
        unsafe { self.call_native_value(callee, call) }
    }

    /// Spreads the arguments out, last first, and moves the captured values in between.
    #[inline]
    unsafe fn add_captured(
        &mut self,
        ports: &'b ParamSlots,
        site: &ClosureCall,
        header: ClosureHeader,
        frame: *mut u8,
    ) -> VmResult<()> {
        // SAFETY: the target is valid. Each parameter lies at or beyond its argument, so none is overwritten unread.
        unsafe {
            let target = &*header.target;
            let mut given = site.params.iter();
            let mut captured = target.captured().fields.iter();
            for (position, port) in ports.params.iter().enumerate().rev() {
                let slot = frame.add(port.offset as usize);
                if !target.mask().is_captured(position) {
                    let Some(argument) = given.next_back() else {
                        break;
                    };
                    move_words(slot, frame.add(argument.offset as usize), port.size);
                } else if let Some(field) = captured.next_back() {
                    let value = header.captured().add(field.offset as usize);
                    if port.layout.is(&field.layout) {
                        Value::from_raw(value, &field.layout).write_to(slot);
                    } else {
                        self.heap()
                            .convert(ValueRef::from_raw(value, &field.layout), &port.layout)
                            .map_err(|_| Limitation::StoredFunctionType)?
                            .write_to(slot);
                    }
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
unsafe fn move_words(to: *mut u8, from: *const u8, size: u32) {
    // SAFETY: the caller passes two places of that size.
    unsafe {
        match size {
            _ if to.cast_const() == from => {}
            8 => copy::<8>(to, from, 8),
            16 => copy::<16>(to, from, 16),
            32 => copy::<32>(to, from, 32),
            _ => to.copy_from(from, size as usize),
        }
    }
}

/// Copies a few words, last first, without a call.
#[inline(always)]
unsafe fn copy_downwards(to: *mut u8, from: *const u8, mut size: usize) {
    while size != 0 {
        size -= 8;
        // SAFETY: the caller passes two places of that size, a whole number of words.
        unsafe {
            to.add(size)
                .cast::<MaybeUninit<u64>>()
                .write_volatile(from.add(size).cast::<MaybeUninit<u64>>().read())
        };
    }
}
