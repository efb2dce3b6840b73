//! Code in the form that runs, and its side tables.

use super::operand::{ENCODED_BYTES, Fields, Record};
use super::records::Records;
use super::stack_map::{StackMapId, StackMaps};
use crate::attachment::Attachment;
use crate::gas::Charge;
use crate::program::Function;
use crate::types::ModuleId;

/// The limit on call depth, and on operands. Optimized code holds one number to it, the *load*,
/// which bounds both of those and the size of the stack.
pub(crate) const MAX_LOAD: u32 = 1024;
/// So many bytes of stack weigh as much as one call.
pub(crate) const BYTES_PER_LOAD: u32 = 8 << 10;

/// A handler of the interpreter, whose real signature only the interpreter knows.
pub(crate) type ErasedHandler = unsafe fn();

/// An instruction as it runs.
#[repr(C, align(32))]
pub(crate) struct Encoded {
    pub(crate) handler: ErasedHandler,
    pub(crate) fields: Fields,
}

const _: () = assert!(size_of::<Encoded>() == ENCODED_BYTES as usize);

/// Where a failure of an instruction is said to have happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorAttribution {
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
    /// Only precise code can tell.
    Precise,
}

/// What an instruction came from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SourceMapEntry {
    /// What has run but is not yet paid for, this instruction included.
    pub(crate) pending: Charge,
    /// The function that its bytecode calls.
    pub(crate) callee: Option<Record<Function>>,
    /// In [`SideTables::scopes`].
    pub(crate) scope: u32,
    /// What is alive during a call, or a collection.
    pub(crate) stack_map: Option<StackMapId>,
    pub(crate) offset: u16,
    pub(crate) attribution: ErrorAttribution,
}

impl SourceMapEntry {
    #[inline]
    pub(crate) fn callee(&self) -> Option<&Function> {
        // SAFETY: the code cache keeps a function for as long as any code that calls it.
        self.callee.map(|callee| unsafe { callee.get() })
    }
}

/// The lowered function itself, or a body that was inlined into it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scope {
    pub(crate) function: Record<Function>,
    pub(crate) parent: Option<u32>,
}

impl Scope {
    #[inline]
    pub(crate) fn function(&self) -> &Function {
        // SAFETY: the code cache keeps a function for as long as any code that it is inlined into.
        unsafe { self.function.get() }
    }
}

/// The entry or a loop header of optimized code, where a collection may come between instructions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Safepoint {
    /// The index of the instruction after it.
    pub(crate) index: u32,
    pub(crate) stack_map: StackMapId,
}

/// What instructions refer to by number or by address.
#[derive(Default)]
pub(crate) struct SideTables {
    pub(crate) scopes: Vec<Scope>,
    pub(crate) stack_maps: StackMaps,
    /// In the order of the code.
    pub(crate) safepoints: Vec<Safepoint>,
    pub(crate) records: Records,
}

/// The code of a function, or of many fragments.
#[derive(Default)]
pub(crate) struct Lowered {
    pub(crate) code: Vec<Encoded>,
    /// The most that it adds to the load.
    pub(crate) need: u32,
    pub(crate) frame_size: u32,
    /// If so, a scope may name another instantiation of the function that runs.
    pub(crate) holds_fragments: bool,
    /// About how much memory it holds.
    pub(crate) bytes: usize,
    /// One entry for each instruction.
    pub(crate) source_map: Vec<SourceMapEntry>,
    pub(crate) tables: SideTables,
    /// Its own module, and those of the inlined bodies.
    pub(crate) modules: Box<[ModuleId]>,
}

impl Lowered {
    /// The code in one of a function's places for lowerings.
    ///
    /// # Safety
    /// The attachment is one of `Function::lowered`, which hold nothing else.
    #[inline(always)]
    pub(crate) unsafe fn attached(lowering: &Attachment) -> Option<&Self> {
        // SAFETY: as the caller promises.
        unsafe { lowering.get() }
    }

    /// The function that a scope's instructions come from.
    #[inline]
    pub(crate) fn function_of(&self, scope: u32) -> &Function {
        self.tables.scopes[scope as usize].function()
    }

    /// The same, and then each function that it was inlined into.
    pub(crate) fn functions_around(&self, scope: u32) -> impl Iterator<Item = &Function> {
        let parent = |scope: &u32| self.tables.scopes[*scope as usize].parent;
        std::iter::successors(Some(scope), parent).map(|scope| self.function_of(scope))
    }
}
