//! Entering functions by the slow paths: the first one, precise calls, function values and dispatches.

use super::flow::{HALT, pay_and_go};
use super::machine::{Exit, Fp, Frame, Ip, Position, Stack, handlers};
use super::moves::copy;
use super::reentrancy::Route;
use crate::gas::Charge;
use crate::limitation::Limitation;
use crate::program::{ParamSlot, ParamSlots, Passing};
use crate::translate::{ClosureCall, Lowered, MAX_LOAD, Part, Transfer};
use crate::{Function, Location, Session, VmError, VmResult};
use monomove_bytecode::{ModuleName, StatusCode};
use monomove_memory::raw::ClosureHeader;
use monomove_memory::{ClosureTarget, Value, ValueRef};
use std::mem::MaybeUninit;

pub(super) const TRANSFERS: [Transfer; 5] = [
    Transfer::Precise,
    Transfer::Dispatch,
    Transfer::Closure,
    Transfer::Piece,
    Transfer::Fork,
];

/// The first instruction of a function or a piece.
#[derive(Clone, Copy)]
struct Start {
    /// It stays in place for as long as a call is in it.
    lowered: *const Lowered,
    ip: Ip,
}

impl Start {
    #[inline(always)]
    fn code(&self) -> &Lowered {
        // SAFETY: a start is used at once, before any other piece is lowered or dropped.
        unsafe { &*self.lowered }
    }
}

handlers! {
    /// The usual call of a function value: a lambda of this session, whose captured values are its first parameters.
    fn call_lambda(ip, fp, session, tank) {
        const CLOSURE: usize = Transfer::Closure as usize;
        let (header, site, top) = (fp.get::<ClosureHeader>(ip.c), ip.record::<ClosureCall>(), session.registers.top);
        let (target, load) = (&*header.target, (*top).load + ip.b);
        let is_prefix = target.mask().0 & target.mask().0.wrapping_add(1) == 0;
        let is_usual = |function: &&Function| {
            is_prefix && function.closure_call_cost <= Charge::MAX_GAS && session.code.owns(function)
        };
        let Some(function) = linked_function(header).filter(is_usual) else {
            return transfer::<CLOSURE>(ip, fp, session, tank);
        };
        let callee = function.lowered[site.variety.index()].get().filter(|callee| load + callee.need <= MAX_LOAD);
        let Some(callee) = callee.filter(|_| session.try_enter_unlocked()) else {
            return transfer::<CLOSURE>(ip, fp, session, tank);
        };
        let (frame, captured) = (fp.at(ip.a), target.captured().size as usize);
        if captured != 0 {
            copy_downwards(frame.add(captured), frame, site.arguments_size as usize);
            copy_downwards(frame, header.captured(), captured);
        }
        session.registers.top = top.add(1);
        top.add(1).write(Frame { call: ip, caller_fp: fp, lowered: &raw const **callee, load });
        let charge = site.pending.0 + Charge::new(function.closure_call_cost, 0).0;
        pay_and_go!(charge, Ip::start(&callee.code), fp.inner(ip.a), session, tank)
    }

    fn transfer[const KIND: usize](ip, fp, session, tank) {
        session.save(ip, fp, tank);
        if !try_transfer::<KIND>(session) {
            return Exit::Fail;
        }
        pay_and_go!(0, session.registers.ip, session.registers.fp, session, session.worker.meter.tank)
    }
}

#[inline(never)]
unsafe fn try_transfer<const KIND: usize>(session: &mut Session<'_, '_>) -> bool {
    let (ip, fp) = (session.registers.ip, session.registers.fp);
    // SAFETY: the immediate is what the kind of transfer says, and the arguments are at `a`.
    let result = unsafe {
        match TRANSFERS[KIND] {
            Transfer::Precise => session.enter(ip.record(), Route::Static),
            Transfer::Piece => session.enter_piece(ip.b),
            Transfer::Fork => {
                session.enter_piece(if fp.get::<u64>(ip.a) != 0 { ip.b } else { ip.c })
            }
            Transfer::Dispatch => session.dispatch(ip.record(), fp.at(ip.a)),
            Transfer::Closure => session.call_closure(ip.record(), fp.get(ip.c), fp.at(ip.a)),
        }
    };
    result.map_err(|error| session.fail(error)).is_ok()
}

/// The function of a function value that the running session packed.
///
/// # Safety
/// The header is that of a valid function value, and `'a` is within the session's `'b`.
#[inline]
pub(crate) unsafe fn linked_function<'a>(header: ClosureHeader) -> Option<&'a Function> {
    // SAFETY: freezing clears the flag, so a fresh value's link was set by this session, to a function of its code.
    header
        .is_fresh()
        .then(|| unsafe { &*std::ptr::with_exposed_provenance((*header.target).link()) })
}

impl<'b> Session<'_, 'b> {
    /// The code for a call at this depth.
    #[inline]
    fn lowered(&mut self, function: &'b Function, depth: usize) -> VmResult<Start> {
        if let Some(whole) = self.code.lowered(
            self.host,
            function,
            self.variety(),
            &mut self.worker.lowering,
        )? {
            return Ok(Start {
                lowered: whole,
                ip: Ip::start(&whole.code),
            });
        }
        self.workbench
            .get_or_insert_default()
            .begin_call(depth, function);
        self.piece(function, Part::Frame)
    }

    /// The function of the call at this depth, with its own type arguments.
    #[inline]
    pub(super) fn instantiation(&self, depth: usize, position: Position<'b>) -> &'b Function {
        let bench = self
            .workbench
            .as_ref()
            .filter(|_| position.lowered.holds_pieces);
        bench
            .and_then(|bench| bench.function_at(depth))
            .unwrap_or_else(|| position.function())
    }

    fn piece(&mut self, function: &'b Function, part: Part) -> VmResult<Start> {
        let (variety, worker, bench) = (
            self.variety(),
            &mut *self.worker,
            self.workbench.get_or_insert_default(),
        );
        let (segment, index) = worker.pieces.get(
            (self.code, self.host),
            function,
            (variety, part),
            &mut worker.lowering,
            bench,
        )?;
        Ok(Start {
            lowered: segment.as_ptr(),
            ip: Ip::start(&segment.borrow().code[index..]),
        })
    }

    #[inline]
    pub(super) fn enter_first(&mut self, function: &'b Function) -> VmResult<()> {
        if function.decl().is_native {
            return Err(StatusCode::PC_OVERFLOW.into());
        }
        let (start @ Start { lowered, ip }, fp) =
            (self.lowered(function, 0)?, self.worker.stack.first_fp());
        if start.code().need > MAX_LOAD {
            return Err(VmError::needs_precise());
        }
        self.check_room(fp, start.code(), 0)?;
        self.worker.meter.refuel()?;
        self.worker.paid_calls.clear();
        self.worker.lingering.clear();
        self.worker.restrictions.clear();
        self.enter_first_module(function);
        (self.registers.ip, self.registers.fp, self.registers.top) =
            (ip, fp, self.worker.stack.first_frame());
        // SAFETY: there is room for the first record.
        unsafe {
            self.registers.top.write(Frame {
                call: Ip::start(&HALT),
                caller_fp: fp,
                lowered,
                load: 0,
            })
        };
        if let Some(observer) = self.observer() {
            observer.enter(function);
        }
        Ok(())
    }

    /// Makes the frame of the call at the saved registers, and points them to the callee.
    #[inline(always)]
    fn push_frame(&mut self, start: Start) -> VmResult<()> {
        let (call, caller_fp, callee) = (self.registers.ip, self.registers.fp, start.code());
        let (load, fp): (u32, Fp) = (self.frame().load + call.b, caller_fp.inner(call.a));
        if !self.is_precise() {
            self.watch(callee)?;
            if load + callee.need > MAX_LOAD {
                return Err(VmError::needs_precise());
            }
        } else {
            self.check_room(fp, callee, self.depth() + 1)?;
        }
        // SAFETY: both checks leave room for the record.
        unsafe {
            self.registers.top = self.registers.top.add(1);
            self.registers.top.write(Frame {
                call,
                caller_fp,
                lowered: start.lowered,
                load,
            });
        }
        (self.registers.ip, self.registers.fp) = (start.ip, fp);
        Ok(())
    }

    fn check_room(&self, fp: Fp, code: &Lowered, depth: usize) -> VmResult<()> {
        if fp.at(code.frame_size).addr() - self.worker.stack.base().addr() > Stack::BYTES
            || depth >= Stack::FRAMES
        {
            return Err(Limitation::StackSize.into());
        }
        Ok(())
    }

    /// Goes on in the same frame, with other instructions.
    fn enter_piece(&mut self, block: u32) -> VmResult<()> {
        // The function is kept by its tier, whatever becomes of the piece.
        let start = self.piece(
            self.instantiation(self.depth(), self.position()),
            Part::Block(block),
        )?;
        self.check_room(self.registers.fp, start.code(), self.depth())?;
        // SAFETY: `top` is at the record of the running call.
        unsafe { (*self.registers.top).lowered = start.lowered };
        self.registers.ip = start.ip;
        self.drop_idle_pieces()
    }

    /// Comes when each call's record points to the code that it runs.
    #[inline]
    fn drop_idle_pieces(&mut self) -> VmResult<()> {
        if self.worker.pieces.is_full() {
            let running = self
                .positions()
                .map(|position| std::ptr::from_ref(position.lowered))
                .collect();
            self.worker.pieces.keep_only(running)?;
        }
        Ok(())
    }

    /// An optimized static call whose callee is not lowered yet, or that is near a limit or under a lock.
    pub(super) fn call_watched(&mut self) -> VmResult<()> {
        let Position { lowered, ip, .. } = self.position();
        let callee = lowered
            .callee(lowered.site(ip))
            .ok_or_else(|| VmError::internal("a call without a callee"))?;
        let callee = self.lowered(callee, self.depth() + 1)?;
        self.push_frame(callee)
    }

    /// Enters a Move function whose arguments are in place. A `Leave` follows the call.
    #[inline(always)]
    pub(super) fn enter(&mut self, callee: &'b Function, route: Route<'b>) -> VmResult<()> {
        let lowered = self.lowered(callee, self.depth() + 1)?;
        if let Some(observer) = self.observer() {
            observer.enter(callee);
        }
        self.enter_module(callee, route).map_err(|error| {
            if let Route::Dispatch(_) = route {
                error.at(Location::Undefined)
            } else {
                error
            }
        })?;
        self.push_frame(lowered)?;
        self.drop_idle_pieces()
    }

    /// Loads the function of a stored function value, which may have been upgraded since.
    #[cold]
    fn resolve(&mut self, target: &ClosureTarget, site: &ClosureCall) -> VmResult<&'b Function> {
        let (
            name,
            ModuleName {
                address,
                name: module,
            },
        ) = (target.function(), &target.function().module);
        let function = self
            .load_function(address, module, &name.name, &name.type_args)
            .map_err(|error| error.at(Location::Undefined))?;
        let captured = target.mask().captured(function.params());
        for (ty, field) in captured.zip(&target.captured().fields) {
            self.code.complete_like(self.host, ty, &field.layout)?;
        }
        let ports = self.code.ports(self.host, function)?;
        let agree = |(ours, theirs): (&ParamSlot, &ParamSlot)| {
            ours.passing == theirs.passing && ours.layout.is(&theirs.layout)
        };
        let mask = target.mask();
        let fits = mask
            .max_captured()
            .is_none_or(|last| last < ports.params.len())
            && mask
                .captured(&ports.params)
                .all(|port| port.passing == Passing::Value)
            && (ports.params.len(), ports.results.len())
                == (
                    site.params.len() + mask.captured_count(),
                    site.results.len(),
                )
            && mask
                .remaining(&ports.params)
                .zip(&site.params)
                .chain(ports.results.iter().zip(&site.results))
                .all(agree);
        if !function.decl().is_persistent || !fits {
            return Err(VmError::invariant(format!(
                "a stored function value does not fit {function}"
            )));
        }
        let remaining = mask.remaining(function.params()).chain(function.results());
        if !remaining.eq(site.params.iter().chain(&site.results).map(|slot| &slot.ty)) {
            return Err(Limitation::StoredFunctionType.into());
        }
        Ok(function)
    }

    /// # Safety
    /// The header is a valid function value of the site's type, and its other arguments are at `frame`.
    #[inline(always)]
    unsafe fn call_closure(
        &mut self,
        site: &ClosureCall,
        header: ClosureHeader,
        frame: *mut u8,
    ) -> VmResult<()> {
        self.worker.meter.tank -= site.pending.0;
        // SAFETY: the value is valid, and its target lives at least as long as the session.
        let (target, linked) = unsafe { (&*header.target, linked_function(header)) };
        let callee: &'b Function = match linked {
            Some(function) if self.code.owns(function) => function,
            // AptosVM runs the function as it was before the upgrade.
            Some(function) => self.code.superseded_function(function)?,
            _ => self.resolve(target, site)?,
        };
        if self.is_precise() {
            self.charge_instruction(callee.closure_call_cost)?;
        } else {
            self.worker
                .meter
                .charge_execution(callee.closure_call_cost)?;
        }
        if target.mask().0 != 0 {
            // SAFETY: the stack has room for any function's arguments beyond the running frame.
            unsafe { self.add_captured(self.code.ports(self.host, callee)?, site, header, frame)? };
        }
        if !callee.decl().is_native {
            return self.enter(callee, Route::Closure);
        }
        // SAFETY: all of the native's arguments are at `frame`.
        unsafe { self.call_native_value(callee, frame) }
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
            let (mut given, mut captured) = (site.params.iter(), target.captured().fields.iter());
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
                            .convert(ValueRef::from_raw(value, &field.layout), &port.layout)?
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
