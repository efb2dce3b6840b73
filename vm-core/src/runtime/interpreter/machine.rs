//! The registers, the stacks, and typed wrappers around their pointers.

use crate::translate::{BYTES_PER_LOAD, Lowered, MAX_LOAD, Op, Site};
use crate::{Function, Session, VmError};
use monomove_memory::raw::{Owner, Reference};
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

pub(super) type Handler = unsafe fn(Ip, Fp, &mut Session<'_, '_>, i64) -> Exit;

/// Why a handler came back to the loop. It has saved the registers.
#[derive(Clone, Copy)]
pub(super) enum Exit {
    Resume,
    /// The tank is dry.
    Refuel,
    /// The first function has returned.
    Halt,
    /// The instruction failed with `Registers::error`.
    Fail,
}

/// An instruction. See [`Op`] for what its operands mean.
#[repr(C, align(32))]
pub(crate) struct Instr {
    pub(super) handler: Handler,
    pub(crate) a: u32,
    pub(crate) b: u32,
    pub(crate) c: u32,
    pub(crate) d: u32,
    pub(crate) imm: u64,
}

impl Instr {
    /// Optimized code gives the kind of the instruction after it, and the handler may then run both.
    pub(crate) fn new(op: Op, following: Option<Op>, [a, b, c, d]: [u32; 4], imm: u64) -> Self {
        let pair = following.and_then(|following| super::pairs::handler(op, following));
        Self {
            handler: pair.unwrap_or_else(|| super::dispatch::handler(op, following.is_some())),
            a,
            b,
            c,
            d,
            imm,
        }
    }

    #[inline(always)]
    pub(crate) fn charge(&self) -> i64 {
        (u64::from(self.d) << 32 | u64::from(self.c)) as i64
    }

    /// # Safety
    /// The immediate is the address of a `T` that lives during `'a`.
    #[inline(always)]
    pub(super) unsafe fn record<'a, T>(&self) -> &'a T {
        // SAFETY: as the caller promises.
        unsafe { &*ptr::with_exposed_provenance(self.imm as usize) }
    }
}

/// Points to an instruction of code that outlives the session.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Ip(*const Instr);

impl Ip {
    #[inline(always)]
    pub(super) fn start(code: &[Instr]) -> Self {
        Self(code.as_ptr())
    }

    #[inline(always)]
    pub(super) fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// Where a jump goes.
    #[inline(always)]
    pub(super) fn target(self) -> Self {
        Self(self.0.wrapping_byte_offset(self.b as i32 as isize))
    }

    pub(super) fn index_in(self, lowered: &Lowered) -> usize {
        self.0.addr().wrapping_sub(lowered.code.as_ptr().addr()) / size_of::<Instr>()
    }
}

impl std::ops::Deref for Ip {
    type Target = Instr;

    #[inline(always)]
    fn deref(&self) -> &Instr {
        // SAFETY: it starts at a function's first instruction, and moves only as that function's code directs.
        unsafe { &*self.0 }
    }
}

/// Points to the start of a frame.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Fp(*mut u8);

impl Fp {
    #[inline(always)]
    pub(super) fn at(self, slot: u32) -> *mut u8 {
        self.0.wrapping_add(slot as usize)
    }

    /// The frame of a callee.
    #[inline(always)]
    pub(super) fn inner(self, slot: u32) -> Self {
        Self(self.at(slot))
    }

    /// # Safety
    /// The slot holds a `T`.
    #[inline(always)]
    pub(super) unsafe fn get<T>(self, slot: u32) -> T {
        // SAFETY: as the caller promises.
        unsafe { self.at(slot).cast::<T>().read_unaligned() }
    }

    /// # Safety
    /// The slot has room for a `T`.
    #[inline(always)]
    pub(super) unsafe fn set<T>(self, slot: u32, value: T) {
        // SAFETY: as the caller promises.
        unsafe { self.at(slot).cast::<T>().write_unaligned(value) }
    }

    /// The address of a place, and the global that it is a part of.
    ///
    /// # Safety
    /// Unless the place is direct, the slot holds a reference.
    #[inline(always)]
    pub(super) unsafe fn place(self, direct: bool, slot: u32, offset: u32) -> (*mut u8, Owner) {
        if direct {
            return (self.at(slot), Owner::default());
        }
        // SAFETY: as the caller promises.
        let reference: Reference = unsafe { self.get(slot) };
        (
            reference.target().wrapping_add(offset as usize),
            reference.owner(),
        )
    }
}

/// A call in progress.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The caller's instruction and frame.
    pub(super) call: Ip,
    pub(super) caller_fp: Fp,
    pub(super) lowered: *const Lowered,
    /// In precise code the operands of all callers. Otherwise a bound on those, on their number and on their size.
    pub(super) load: u32,
}

/// What handlers share beyond their four arguments.
pub(crate) struct Registers {
    pub(super) ip: Ip,
    pub(super) fp: Fp,
    /// The running call.
    pub(super) top: *mut Frame,
    /// Zero while calls must be watched for re-entry, which sends them all to the slow path.
    pub(super) load_limit: u32,
    pub(super) error: Option<VmError>,
}

impl Default for Registers {
    #[inline]
    fn default() -> Self {
        Self {
            ip: Ip::start(&super::flow::HALT),
            fp: Fp(ptr::null_mut()),
            top: ptr::null_mut(),
            load_limit: MAX_LOAD,
            error: None,
        }
    }
}

/// Memory that is never initialized as a whole, so that it takes no room until it is used.
struct Reserved<T>(NonNull<[MaybeUninit<T>]>);

impl<T> Reserved<T> {
    fn new(len: usize) -> Self {
        Self(NonNull::from(Box::leak(Box::new_uninit_slice(len))))
    }
}

impl<T> Drop for Reserved<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::leak` and is freed only here.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// The frames' slots, and a record of each call.
pub(crate) struct Stack {
    slots: Reserved<u64>,
    frames: Reserved<Frame>,
}

// SAFETY: it owns its memory, and what is in it means nothing between two runs.
unsafe impl Send for Stack {}

impl Default for Stack {
    fn default() -> Self {
        // A native that is called through a function value has up to 128 KB of arguments or results beyond its caller.
        Self {
            slots: Reserved::new((Self::BYTES + (1 << 18)) / 8),
            frames: Reserved::new(Self::FRAMES),
        }
    }
}

impl Stack {
    /// Precise code may give each call 255 locals of 512 bytes. Optimized code stays within a quarter of that.
    pub(super) const BYTES: usize = (MAX_LOAD * BYTES_PER_LOAD) as usize * 9 / 2;
    /// Precise code makes one frame too many before it fails.
    pub(super) const FRAMES: usize = MAX_LOAD as usize + 2;

    #[inline]
    pub(crate) fn base(&self) -> *mut u8 {
        self.slots.0.as_ptr().cast()
    }

    #[inline]
    pub(super) fn first_fp(&self) -> Fp {
        Fp(self.base())
    }

    #[inline]
    pub(super) fn first_frame(&self) -> *mut Frame {
        self.frames.0.as_ptr().cast()
    }
}

impl Lowered {
    /// The function that a scope's instructions come from.
    pub(crate) fn function_of(&self, scope: u32) -> &Function {
        // SAFETY: a function is kept by the tier that keeps the code that inlined it, or by a longer-lived one.
        unsafe { &*ptr::with_exposed_provenance(self.scopes[scope as usize].function) }
    }

    /// The function that an instruction calls.
    pub(crate) fn callee(&self, site: &Site) -> Option<&Function> {
        // SAFETY: as for `function_of`.
        unsafe { ptr::with_exposed_provenance::<Function>(site.callee).as_ref() }
    }

    pub(super) fn site(&self, ip: Ip) -> &Site {
        &self.sites[ip.index_in(self)]
    }

    /// The function that an instruction comes from, and those that it was inlined into.
    pub(super) fn functions_at(&self, ip: Ip) -> impl Iterator<Item = &Function> {
        std::iter::successors(Some(self.site(ip).scope), |scope| {
            self.scopes[*scope as usize].parent
        })
        .map(|scope| self.function_of(scope))
    }
}

/// A call in progress, and where it stands.
#[derive(Clone, Copy)]
pub(super) struct Position<'b> {
    pub(super) lowered: &'b Lowered,
    pub(super) ip: Ip,
    pub(super) fp: Fp,
}

impl<'b> Position<'b> {
    /// The function that the instruction comes from, perhaps with other type arguments.
    #[inline]
    pub(super) fn function(self) -> &'b Function {
        self.lowered.function_of(self.lowered.site(self.ip).scope)
    }
}

impl<'b> Session<'_, 'b> {
    #[inline(always)]
    pub(super) fn save(&mut self, ip: Ip, fp: Fp, tank: i64) {
        (self.registers.ip, self.registers.fp, self.worker.meter.tank) = (ip, fp, tank);
    }

    /// How many calls lie below the running one.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        (self.registers.top.addr() - self.worker.stack.first_frame().addr()) / size_of::<Frame>()
    }

    #[inline]
    pub(super) fn frame(&self) -> Frame {
        // SAFETY: while code runs, `top` is at the record of its call.
        unsafe { *self.registers.top }
    }

    /// The running call, at the saved registers.
    #[inline]
    pub(super) fn position(&self) -> Position<'b> {
        // SAFETY: lowered code lasts for `'b`. No position is kept while a piece is lowered or dropped.
        Position {
            lowered: unsafe { &*self.frame().lowered },
            ip: self.registers.ip,
            fp: self.registers.fp,
        }
    }

    /// The calls in progress, newest first.
    pub(super) fn positions(&self) -> impl Iterator<Item = Position<'b>> + use<'b> {
        let first = self.worker.stack.first_frame();
        // SAFETY: the records up to `top` are those of the calls in progress.
        let caller = move |depth: usize| unsafe {
            let (callee, caller) = (*first.add(depth + 1), *first.add(depth));
            Position {
                lowered: &*caller.lowered,
                ip: callee.call,
                fp: callee.caller_fp,
            }
        };
        std::iter::once(self.position()).chain((0..self.depth()).rev().map(caller))
    }

    /// The Move functions that are running, inlined ones too, newest first.
    pub(crate) fn callers(&self) -> impl Iterator<Item = &'b Function> + use<'b> {
        self.positions()
            .flat_map(|position| position.lowered.functions_at(position.ip))
    }
}

/// Ends a handler by going on at an instruction.
macro_rules! next {
    ($ip:expr, $fp:expr, $session:expr, $tank:expr) => {{
        let (ip, fp, tank) = ($ip, $fp, $tank);
        #[cfg(tail_calls)]
        return (ip.handler)(ip, fp, $session, tank);
        #[cfg(not(tail_calls))]
        {
            $session.save(ip, fp, tank);
            return $crate::runtime::interpreter::machine::Exit::Resume;
        }
    }};
}

/// Defines handlers. Their bodies are unsafe code that rests on the facts in the documentation of [`super`].
macro_rules! handlers {
    ($($(#[$doc:meta])* fn $name:ident $([$($generics:tt)*])? ($ip:ident, $fp:ident, $session:ident, $tank:ident) $body:block)*) => {$(
        $(#[$doc])*
        #[allow(unused_unsafe)]
        #[inline(always)]
        pub(super) unsafe fn $name $(<$($generics)*>)? (
            $ip: $crate::runtime::interpreter::machine::Ip,
            $fp: $crate::runtime::interpreter::machine::Fp,
            $session: &mut $crate::Session<'_, '_>,
            $tank: i64,
        ) -> $crate::runtime::interpreter::machine::Exit {
            // SAFETY: the re-compiler emitted this instruction with operands of the types that its kind needs.
            unsafe { $body }
        }
    )*};
}

pub(super) use {handlers, next};

/// How a handler goes on to the instruction after its own.
pub(super) trait Sequel {
    /// # Safety
    /// As for the handler of the instruction at `ip`, which is of the kind that the implementation stands for.
    unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit;
}

/// Through that instruction's own handler.
pub(super) struct Alone;

impl Sequel for Alone {
    #[inline(always)]
    #[allow(unused_unsafe)]
    unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
        // SAFETY: as the caller promises.
        unsafe { next!(ip, fp, session, tank) }
    }
}
