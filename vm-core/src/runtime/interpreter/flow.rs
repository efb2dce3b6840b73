//! Jumps, calls, returns, and the charges that ride on them.

use super::machine::{Exit, Fp, Frame, Instr, Ip, Sequel, handlers, next};
use crate::Session;
use crate::gas::Charge;
use crate::translate::Lowered;
use std::sync::OnceLock;

/// Stands for the caller of the first function.
pub(super) static HALT: [Instr; 2] = [const {
    Instr {
        handler: halt,
        a: 0,
        b: 0,
        c: 0,
        d: 0,
        imm: 0,
    }
}; 2];

/// Pays, and goes on unless the tank is dry.
macro_rules! pay_and_go {
    ($charge:expr, $ip:expr, $fp:expr, $session:expr, $tank:expr) => {{
        let (tank, ip, fp) = ($tank.wrapping_sub($charge), $ip, $fp);
        if tank < 0 {
            return $crate::runtime::interpreter::flow::dry(ip, fp, $session, tank);
        }
        $crate::runtime::interpreter::machine::next!(ip, fp, $session, tank)
    }};
}

macro_rules! jump_if {
    ($sequel:ty, $condition:expr, $ip:expr, $fp:expr, $session:expr, $tank:expr) => {{
        if $condition {
            $crate::runtime::interpreter::flow::pay_and_go!(
                $ip.charge(),
                $ip.target(),
                $fp,
                $session,
                $tank
            )
        }
        <$sequel>::run($ip.next(), $fp, $session, $tank)
    }};
}
pub(super) use {jump_if, pay_and_go};

#[cold]
#[inline(never)]
pub(super) fn dry(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
    session.save(ip, fp, tank);
    // Were the result known, the call would not be a jump.
    std::hint::black_box(Exit::Refuel)
}

#[cold]
#[inline(never)]
fn call_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
    session.save(ip, fp, tank.wrapping_sub(ip.charge()));
    match session.call_watched() {
        Ok(()) if session.worker.meter.tank < 0 => Exit::Refuel,
        Ok(()) => Exit::Resume,
        Err(error) => session.fail(error),
    }
}

#[inline(never)]
unsafe fn touch_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
    session.save(ip, fp, tank);
    // SAFETY: the immediate of a touch is a dependency.
    if let Err(error) = session.touch(unsafe { ip.record() }) {
        return session.fail(error);
    }
    session.registers.ip = ip.next();
    Exit::Resume
}

#[cold]
#[inline(never)]
fn pay_once_slowly(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
    session.worker.paid_calls.insert(ip.a as usize);
    dry(ip.next(), fp, session, tank - ip.charge())
}

handlers! {
    fn halt(ip, fp, session, tank) {
        session.save(ip, fp, tank);
        Exit::Halt
    }

    fn jump(ip, fp, session, tank) {
        pay_and_go!(ip.charge(), ip.target(), fp, session, tank)
    }

    fn branch_tag[const DIRECT: bool, const EQUAL: bool, K: Sequel](ip, fp, session, tank) {
        let is_equal = fp.place(DIRECT, ip.a, (ip.imm >> 32) as u32).0.cast::<u32>().read() == ip.imm as u32;
        jump_if!(K, is_equal == EQUAL, ip, fp, session, tank)
    }

    fn pay(ip, fp, session, tank) {
        pay_and_go!(ip.charge(), ip.next(), fp, session, tank)
    }

    fn pay_by_tag[const DIRECT: bool](ip, fp, session, tank) {
        let tag = fp.place(DIRECT, ip.b, ip.c).0.cast::<u32>().read();
        let charge = std::ptr::with_exposed_provenance::<Charge>(ip.imm as usize).add(tag as usize).read();
        pay_and_go!(charge.0, ip.next(), fp, session, tank)
    }

    fn leave(ip, fp, session, tank) {
        session.leave_module();
        next!(ip.next(), fp, session, tank)
    }

    fn pay_once[K: Sequel](ip, fp, session, tank) {
        match session.worker.paid_calls.try_insert(ip.a as usize) {
            Some(false) => K::run(ip.next(), fp, session, tank),
            Some(true) => pay_and_go!(ip.charge(), ip.next(), fp, session, tank),
            None => pay_once_slowly(ip, fp, session, tank),
        }
    }

    fn touch(ip, fp, session, tank) {
        if !session.worker.modules.contains(ip.a as usize) {
            return touch_slowly(ip, fp, session, tank);
        }
        next!(ip.next(), fp, session, tank)
    }

    /// Each call adds to the load, so the limit on that keeps both stacks within their memory.
    fn call(ip, fp, session, tank) {
        let top = session.registers.top;
        let load = (*top).load + ip.b;
        let Some(callee) = ip.record::<OnceLock<Box<Lowered>>>().get().filter(|callee| load + callee.need <= session.registers.load_limit) else {
            return call_slowly(ip, fp, session, tank);
        };
        session.registers.top = top.add(1);
        top.add(1).write(Frame { call: ip, caller_fp: fp, lowered: &raw const **callee, load });
        pay_and_go!(ip.charge(), Ip::start(&callee.code), fp.inner(ip.a), session, tank)
    }

    fn ret[const WORD: bool](ip, fp, session, tank) {
        if WORD {
            fp.set(0, fp.get::<u64>(ip.a));
        }
        let top = session.registers.top;
        session.registers.top = top.wrapping_sub(1);
        pay_and_go!(ip.charge(), (*top).call.next(), (*top).caller_fp, session, tank)
    }
}
