//! The re-compiler: from verified stack bytecode to register instructions, one instantiated function at a time.
//!
//! It is one pass of abstract interpretation. An operand is kept symbolic (a constant, another slot, the address of
//! a local, a reference plus an offset) until an instruction needs it in a slot, which is how copies, borrows and
//! inlined calls vanish. The precise lowering is the same pass with all of that switched off.

mod access;
mod aggregates;
mod arithmetic;
mod budget;
mod calls;
mod closures;
mod control;
mod finish;
mod globals;
mod instruction;
mod listing;
mod locals;
mod metering;
mod op;
mod operand;
mod pieces;
mod references;
mod roots;
mod translator;
mod vectors;

pub(crate) use budget::Budget;
pub use listing::ListedInstruction;
pub(crate) use op::*;
pub(crate) use pieces::{Part, Pieces, Workbench};
use roots::{Root, Roots};

use crate::gas::Charge;
use crate::program::get_or_try_init;
use crate::runtime::interpreter::Instr;
use crate::types::ModuleId;
use crate::{Code, Function, ModuleSource, VmResult};
use std::any::Any;

/// How lowered code counts gas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metering {
    /// Not at all. Blocks tick, so that a loop can be interrupted.
    Off,
    /// Each taken branch, call and return pays for the path that led to it.
    Summed,
    /// Each charge is an instruction.
    Precise,
}

/// One of the lowerings of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variety {
    pub(crate) metering: Metering,
    /// With a check before each access, and a safepoint after each allocation.
    pub(crate) checked: bool,
}

impl Variety {
    pub(crate) const COUNT: usize = 6;

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.metering as usize * 2 + usize::from(self.checked)
    }
}

/// Where a failure of an instruction is said to have happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    /// At the instruction. An error of the verifier's kind loses its code.
    Instruction,
    /// At the instruction, which is a call.
    Call,
    /// In the native that the instruction calls.
    Native,
    /// At no offset: loading the callee failed.
    Loader,
    /// At no offset, or in the native that dispatched here: making the frame failed.
    Frame,
    /// At the call that made this frame.
    Caller,
    /// Only the precise lowering can tell.
    Precise,
}

/// What an instruction came from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    /// What has run but is not yet paid for, this instruction included.
    pub(crate) pending: Charge,
    /// The address of the [`Function`] that it calls, or zero.
    pub(crate) callee: usize,
    pub(crate) scope: u32,
    /// In [`Lowered::roots`]: what is alive during a call, or at a safepoint.
    pub(crate) roots: u32,
    pub(crate) offset: u16,
    pub(crate) blame: Blame,
}

/// The lowered function itself, or a body that was inlined into it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scope {
    /// The address of the [`Function`].
    pub(crate) function: usize,
    pub(crate) parent: Option<u32>,
}

/// The instructions and side tables of a function, or of many [`Pieces`]. The addresses in them are of things that a
/// tier keeps, or `records`.
#[derive(Default)]
pub(crate) struct Lowered {
    pub(crate) code: Vec<Instr>,
    /// The most that it adds to the call depth, the operand stack and the stack's size, as one conservative number.
    pub(crate) need: u32,
    pub(crate) frame_size: u32,
    /// If so, a scope may name another instantiation of the function that runs.
    pub(crate) holds_pieces: bool,
    /// About how much memory it holds.
    bytes: usize,
    pub(crate) ops: Vec<Op>,
    pub(crate) sites: Vec<Site>,
    pub(crate) scopes: Vec<Scope>,
    pub(crate) roots: Roots,
    /// The entry and the loop headers: an instruction's index and what is alive before it, in order.
    pub(crate) safepoints: Box<[(u32, u32)]>,
    /// Its own module, and those of the inlined bodies.
    pub(crate) modules: Box<[ModuleId]>,
    records: Vec<Box<dyn Any + Send + Sync>>,
}

/// The memory that one instruction takes.
const INSTRUCTION_BYTES: usize = size_of::<Instr>() + size_of::<Site>() + size_of::<Op>();

/// The limit on call depth, and on operands.
pub(crate) const MAX_LOAD: u32 = 1024;
/// So many bytes of stack weigh as much as one call.
pub(crate) const BYTES_PER_LOAD: u32 = 32 << 10;

impl Code {
    /// The function's instructions, or `None` if they must be lowered in [`Pieces`].
    #[inline]
    pub(crate) fn lowered<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
        variety: Variety,
        budget: &mut Budget,
    ) -> VmResult<Option<&'f Lowered>> {
        let cached = &function.lowered[variety.index()];
        if variety.metering == Metering::Precise
            && cached.get().is_none()
            && (self.has_lazy_layouts() || !budget.allows_whole(function.bytecode().len()))
        {
            return Ok(None);
        }
        let lowered = get_or_try_init(cached, || {
            let lowered = translator::lower((self, source), function, variety, budget)?;
            self.count_lowered(function, lowered.bytes);
            Ok(lowered)
        });
        lowered.map(|lowered| Some(&**lowered))
    }
}
