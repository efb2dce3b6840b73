//! Jumps, optimized calls, returns, and the charges that ride on them.

use super::handler::{Continuation, Exit, erase, handlers, next, out_of_fuel, pay_and_go};
use crate::ir::{Encoded, Fields, Lowered, Slot, decoded::*};
use crate::runtime::machine::{CallRecord, Fp, Ip};
use crate::runtime::session::Session;

/// Stands for the call of the first function, and the instruction after that.
pub(super) static HALT: [Encoded; 2] = [const {
    Encoded {
        handler: erase(halt),
        fields: Fields::NONE,
    }
}; 2];

/// A `Call` whose callee is not lowered yet, or that is near a limit or under a lock.
#[cold]
#[inline(never)]
unsafe fn call_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
    // SAFETY: the caller passes such an instruction.
    let Call {
        frame,
        load,
        charge,
        ..
    } = unsafe { ip.decode() };
    session.save(ip, fp, fuel.wrapping_sub(charge.0));
    match session.call_watched(frame, load) {
        Ok(()) if session.worker.meter.fuel < 0 => Exit::Refuel,
        Ok(()) => Exit::Resume,
        Err(error) => session.fail(error),
    }
}

#[inline(never)]
unsafe fn touch_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
    // SAFETY: the caller passes such an instruction.
    let Touch { module, .. } = unsafe { ip.decode() };
    session.save(ip, fp, fuel);
    let touched = session.touch(module);
    if let Err(error) = session.after_unpaid_read(touched) {
        return session.fail(error);
    }
    session.registers.ip = ip.next();
    Exit::Resume
}

#[cold]
#[inline(never)]
unsafe fn pay_once_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
    // SAFETY: the caller passes such an instruction.
    let PayOnce { call_site, charge } = unsafe { ip.decode() };
    session
        .worker
        .interpreter
        .paid_calls
        .insert(call_site as usize);
    out_of_fuel(ip.next(), fp, session, fuel - charge.0)
}

handlers! {
    fn halt(ip, fp, session, fuel) {
        session.save(ip, fp, fuel);
        Exit::Halt
    }

    fn jump(ip, fp, session, fuel) {
        let Jump { target, charge } = ip.decode();
        pay_and_go!(charge, ip.jump(target), fp, session, fuel)
    }

    fn branch_tag[const DIRECT: bool, const EQUAL: bool, K: Continuation](ip, fp, session, fuel) {
        let BranchTag { place, tag, target, charge } = ip.decode_as(DIRECT);
        let is_equal = fp.read::<u32>(place) == tag;
        if is_equal == EQUAL {
            pay_and_go!(charge, ip.jump(target), fp, session, fuel)
        }
        K::run(ip.next(), fp, session, fuel)
    }

    fn pay(ip, fp, session, fuel) {
        let Pay { charge } = ip.decode();
        pay_and_go!(charge, ip.next(), fp, session, fuel)
    }

    fn pay_by_tag[const DIRECT: bool](ip, fp, session, fuel) {
        let PayByTag { tag, charges } = ip.decode_as(DIRECT);
        let charge = charges.add(fp.read::<u32>(tag) as usize).read();
        pay_and_go!(charge, ip.next(), fp, session, fuel)
    }

    fn leave(ip, fp, session, fuel) {
        session.leave_module();
        next!(ip.next(), fp, session, fuel)
    }

    fn pay_once[K: Continuation](ip, fp, session, fuel) {
        let PayOnce { call_site, .. } = ip.decode();
        match session.worker.interpreter.paid_calls.try_insert(call_site as usize) {
            Some(false) => K::run(ip.next(), fp, session, fuel),
            Some(true) => {
                let PayOnce { charge, .. } = ip.decode();
                pay_and_go!(charge, ip.next(), fp, session, fuel)
            }
            None => pay_once_slowly(ip, fp, session, fuel),
        }
    }

    fn touch(ip, fp, session, fuel) {
        let Touch { number, .. } = ip.decode();
        if !session.worker.modules.contains(number as usize) {
            return touch_slowly(ip, fp, session, fuel);
        }
        next!(ip.next(), fp, session, fuel)
    }

    /// Each call adds to the load, so the limit on that keeps both stacks within their memory.
    fn call(ip, fp, session, fuel) {
        let Call { load, lowering, .. } = ip.decode();
        let top = session.registers.top;
        let load = (*top).load + load;
        let callee = match Lowered::attached(lowering) {
            Some(callee) if load + callee.need <= session.registers.load_limit => callee,
            _ => return call_slowly(ip, fp, session, fuel),
        };
        session.registers.top = top.add(1);
        top.add(1).write(CallRecord { call: ip, caller_fp: fp, lowered: callee, load });
        let Call { frame, charge, .. } = ip.decode();
        pay_and_go!(charge, Ip::start(&callee.code), fp.inner(frame), session, fuel)
    }

    fn ret[const MOVES_WORD: bool](ip, fp, session, fuel) {
        if MOVES_WORD {
            let Return { word, .. } = ip.decode();
            fp.set(Slot(0), fp.get::<u64>(word));
        }
        let top = session.registers.top;
        session.registers.top = top.wrapping_sub(1);
        let Return { charge, .. } = ip.decode();
        pay_and_go!(charge, (*top).call.next(), (*top).caller_fp, session, fuel)
    }
}
