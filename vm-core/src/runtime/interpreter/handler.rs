//! What a handler is, and the macros that define one and end one.

use crate::ir::ErasedHandler;
use crate::runtime::machine::{Fp, Ip};
use crate::runtime::session::Session;

pub(super) type Handler = unsafe fn(Ip, Fp, &mut Session<'_, '_>, i64) -> Exit;

/// Why a handler came back to the loop. It has saved the registers.
#[derive(Clone, Copy)]
pub(super) enum Exit {
    Resume,
    /// The fuel has run out.
    Refuel,
    /// The first function has returned.
    Halt,
    /// The instruction failed with `Registers::error`.
    Fail,
}

pub(super) const fn erase(handler: Handler) -> ErasedHandler {
    // SAFETY: both are function pointers, and `handler_at` restores the type before any call.
    unsafe { std::mem::transmute(handler) }
}

/// # Safety
/// `ip` points to an instruction.
#[inline(always)]
pub(super) unsafe fn handler_at(ip: Ip) -> Handler {
    // SAFETY: the handler of every instruction comes from `erase`.
    unsafe { std::mem::transmute(ip.get().handler) }
}

/// Ends a handler by going on at an instruction.
macro_rules! next {
    ($ip:expr, $fp:expr, $session:expr, $fuel:expr) => {{
        let ip = $ip;
        let fp = $fp;
        let fuel = $fuel;
        #[cfg(tail_calls)]
        return super::handler::handler_at(ip)(ip, fp, $session, fuel);
        #[cfg(not(tail_calls))]
        {
            $session.save(ip, fp, fuel);
            return super::handler::Exit::Resume;
        }
    }};
}

/// Pays a `Charge`, and goes on unless the fuel has run out.
macro_rules! pay_and_go {
    ($charge:expr, $ip:expr, $fp:expr, $session:expr, $fuel:expr) => {{
        let fuel = $fuel.wrapping_sub($charge.0);
        let ip = $ip;
        let fp = $fp;
        if fuel < 0 {
            return super::handler::out_of_fuel(ip, fp, $session, fuel);
        }
        super::handler::next!(ip, fp, $session, fuel)
    }};
}

#[cold]
#[inline(never)]
pub(super) fn out_of_fuel(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
    session.save(ip, fp, fuel);
    // Were the result known, the call would not be a jump.
    std::hint::black_box(Exit::Refuel)
}

/// Defines handlers. Their bodies are unsafe code that rests on the facts in the documentation of
/// [`super`].
///
/// A handler that writes to memory decodes each operand when it needs it. The compiler may not move
/// a read past a write, and would run out of registers.
macro_rules! handlers {
    ($(
        $(#[$doc:meta])*
        fn $name:ident $([$($generics:tt)*])?
        ($ip:ident, $fp:ident, $session:ident, $fuel:ident) $body:block
    )*) => {$(
        $(#[$doc])*
        #[allow(unused_unsafe)]
        #[inline(always)]
        pub(super) unsafe fn $name $(<$($generics)*>)? (
            $ip: $crate::runtime::machine::Ip,
            $fp: $crate::runtime::machine::Fp,
            $session: &mut $crate::runtime::session::Session<'_, '_>,
            $fuel: i64,
        ) -> super::handler::Exit {
            // SAFETY: the instruction is of this handler's kind, and is valid.
            unsafe { $body }
        }
    )*};
}

/// Defines the handlers of instructions that run out of line, with the registers saved. Each body
/// takes its decoded operands, and gives a `VmResult<()>`.
///
/// Unless it fails, the next instruction follows. With `transfers:` in front, the body points the
/// registers to where the code goes on.
macro_rules! runtime_calls {
    (@run $operands:pat, $fp:ident, $session:ident, $body:block) => {
        #[inline(never)]
        unsafe fn run(
            ip: $crate::runtime::machine::Ip,
            fp: $crate::runtime::machine::Fp,
            session: &mut $crate::runtime::session::Session<'_, '_>,
            fuel: i64,
        ) -> bool {
            #[inline(always)]
            unsafe fn body(
                ip: $crate::runtime::machine::Ip,
                $fp: $crate::runtime::machine::Fp,
                $session: &mut $crate::runtime::session::Session<'_, '_>,
            ) -> $crate::error::VmResult<()> {
                // SAFETY: the instruction is of this handler's kind, and is valid.
                unsafe {
                    let $operands = ip.decode();
                    $body
                }
            }
            session.save(ip, fp, fuel);
            // SAFETY: as for `body`.
            match unsafe { body(ip, fp, session) } {
                Ok(()) => true,
                Err(error) => {
                    session.fail(error);
                    false
                }
            }
        }
    };
    (transfers: $(
        $(#[$doc:meta])* fn $name:ident($operands:pat, $fp:ident, $session:ident) $body:block
    )*) => {super::handler::handlers! {$(
        $(#[$doc])*
        fn $name(ip, fp, session, fuel) {
            runtime_calls!(@run $operands, $fp, $session, $body);
            if !run(ip, fp, session, fuel) {
                return super::handler::Exit::Fail;
            }
            super::handler::pay_and_go!(
                $crate::gas::Charge(0),
                session.registers.ip,
                session.registers.fp,
                session,
                session.worker.meter.fuel
            )
        }
    )*}};
    ($(
        $(#[$doc:meta])* fn $name:ident($operands:pat, $fp:ident, $session:ident) $body:block
    )*) => {super::handler::handlers! {$(
        $(#[$doc])*
        fn $name(ip, fp, session, fuel) {
            runtime_calls!(@run $operands, $fp, $session, $body);
            if !run(ip, fp, session, fuel) {
                return super::handler::Exit::Fail;
            }
            super::handler::next!(ip.next(), fp, session, session.worker.meter.fuel)
        }
    )*}};
}

pub(super) use {handlers, next, pay_and_go, runtime_calls};

/// How a handler goes on to the instruction after its own.
pub(super) trait Continuation {
    /// # Safety
    /// The instruction at `ip` is of the kind that the implementation stands for, and may run.
    unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit;
}

/// Through that instruction's own handler.
pub(super) struct Alone;

impl Continuation for Alone {
    #[inline(always)]
    #[allow(unused_unsafe)]
    unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
        // SAFETY: as the caller promises.
        unsafe { next!(ip, fp, session, fuel) }
    }
}
