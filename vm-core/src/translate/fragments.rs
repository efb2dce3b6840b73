//! Precise code, a fragment at a time.
//!
//! A fragment ends at the first conditional branch, so what is lowered also runs, and is paid for.
//! It may be two instructions long and run once, so making one allocates nothing. Its length is
//! bounded, which bounds the code that the calls in progress can hold.
//!
//! Only new type arguments can make code run for the first time again and again. So all
//! instantiations of a function have the same slots, and share the fragments that touch no generic
//! type.

use super::budget::Budget;
use super::resolver::Resolver;
use super::state::{InlineStack, ValueType};
use super::translator::{Environment, ReusedParts, Translator};
use crate::error::VmResult;
use crate::ir::{
    INSTRUCTION_BYTES, Instruction, Lowered, Record, ResumePoint, SelectHandler, Slot, Translation,
    TranslationMode,
};
use crate::program::Function;
use hashbrown::{HashMap, HashSet, hash_map::Entry};
use std::cell::RefCell;

/// Past this many new bytes, the segments that no call is in are dropped.
const KEPT_BYTES: usize = 1 << 20;
/// The room in a segment, in instructions and in bytes of side tables.
const SEGMENT_LENGTH: usize = 512;
const SEGMENT_TABLE_BYTES: usize = 32 << 10;
/// The length from which a fragment follows no more jumps.
const LONG_FRAGMENT: usize = 64;
/// The length, and the bytes of records, from which a fragment ends even within a block.
const FULL_FRAGMENT: usize = 240;
const FULL_RECORD_BYTES: usize = 16 << 10;

/// Where in its function a fragment starts.
#[derive(Clone, Copy)]
pub(crate) enum FragmentStart<'p> {
    /// At making the frame.
    Frame,
    Block(usize),
    Within(&'p ResumePoint),
}

/// The fragment that is wanted.
pub(crate) struct FragmentRequest<'a, 'p> {
    pub(crate) function: &'a Function,
    pub(crate) mode: TranslationMode,
    pub(crate) start: FragmentStart<'p>,
}

/// What the translation of one fragment leaves to the next.
#[derive(Default)]
pub(crate) struct TranslatorBuffers<'a> {
    parts: ReusedParts<'a>,
    /// The function whose locals are in `parts`, and where they end. They can be far more than a
    /// fragment's instructions.
    laid_out: Option<(&'a Function, Slot)>,
    /// By depth, the function of each call that runs in fragments. A shared fragment cannot tell.
    calls: Vec<Option<&'a Function>>,
}

impl<'a> TranslatorBuffers<'a> {
    pub(crate) fn begin_call(&mut self, depth: usize, function: &'a Function) {
        self.calls.resize(depth, None);
        self.calls.push(Some(function));
    }

    /// It means something only if the call at this depth runs in fragments.
    #[inline]
    pub(crate) fn function_at(&self, depth: usize) -> Option<&'a Function> {
        *self.calls.get(depth)?
    }
}

/// Fragments of any functions, one after another. Calls point into it while it grows, so its
/// instructions never move.
pub(crate) type Segment = RefCell<Lowered>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct FragmentKey {
    /// The address of the function, or for a shared fragment of its declaration.
    owner: usize,
    /// In the bytecode. Making the frame has none.
    offset: Option<u16>,
}

#[derive(Clone, Copy)]
struct FragmentPosition {
    segment: u32,
    index: u32,
}

#[derive(Default)]
struct Segments {
    #[allow(clippy::vec_box)]
    all: Vec<Box<Segment>>,
    new_bytes: usize,
}

impl Segments {
    /// Moves the fragment to the end of the last segment, or of a new one.
    fn append(
        &mut self,
        fragment: &mut Translation<'_>,
        select: SelectHandler,
    ) -> FragmentPosition {
        let length = fragment.steps.len();
        let has_room = |segment: &Lowered| {
            let table_bytes = segment.bytes - segment.code.capacity() * INSTRUCTION_BYTES;
            segment.code.len() + length <= SEGMENT_LENGTH && table_bytes < SEGMENT_TABLE_BYTES
        };
        if !self.all.last().is_some_and(|last| has_room(&last.borrow())) {
            let code = Vec::with_capacity(length.max(SEGMENT_LENGTH));
            let bytes = code.capacity() * INSTRUCTION_BYTES;
            let source_map = Vec::with_capacity(code.capacity());
            self.new_bytes += bytes;
            self.all.push(Box::new(RefCell::new(Lowered {
                code,
                source_map,
                bytes,
                holds_fragments: true,
                ..Lowered::default()
            })));
        }
        let last = self.all.len() - 1;
        let mut segment = self.all[last].borrow_mut();
        let position = FragmentPosition {
            segment: last as u32,
            index: segment.code.len() as u32,
        };
        self.new_bytes += fragment.table_bytes();
        fragment.append_to(&mut segment, select);
        position
    }
}

/// The fragments of one transaction. They are in no shared cache, and no value points into them.
#[derive(Default)]
pub(crate) struct Fragments {
    segments: Segments,
    /// The version of the code that `positions` is for.
    version: u64,
    positions: HashMap<FragmentKey, FragmentPosition>,
}

impl Fragments {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.positions.capacity() != 0 {
            *self = Self::default();
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.segments.new_bytes > KEPT_BYTES
    }

    /// Drops all but the segments at these addresses.
    pub(crate) fn keep_only(&mut self, running: HashSet<*const Lowered>) {
        self.segments
            .all
            .retain(|segment| running.contains(&segment.as_ptr().cast_const()));
        self.segments.new_bytes = 0;
        self.positions.clear();
    }

    /// About how much memory they hold.
    pub(crate) fn bytes(&self) -> usize {
        self.segments
            .all
            .iter()
            .map(|segment| segment.borrow().bytes)
            .sum()
    }

    /// The fragment's segment, and the index of its first instruction there.
    #[inline]
    pub(crate) fn get<'a>(
        &mut self,
        resolver: &dyn Resolver<'a>,
        request: FragmentRequest<'a, '_>,
        budget: &mut Budget,
        buffers: &mut TranslatorBuffers<'a>,
        select: SelectHandler,
    ) -> VmResult<(&Segment, usize)> {
        let FragmentRequest {
            function,
            mode,
            start,
        } = request;
        let version = resolver.version();
        if self.version != version {
            self.version = version;
            self.positions.clear();
        }
        let blocks = &function.flow().blocks;
        let (is_shared, offset) = match start {
            FragmentStart::Frame => (false, None),
            FragmentStart::Block(block) => (
                !blocks[block].is_generic,
                Some(blocks[block].code.start as u16),
            ),
            FragmentStart::Within(point) => {
                (!blocks[point.block].is_generic, Some(point.offset as u16))
            }
        };
        let owner = if is_shared {
            Record::of(function.decl()).address()
        } else {
            Record::of(function).address()
        };
        let position = match self.positions.entry(FragmentKey { owner, offset }) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(vacant) => {
                let env = Environment::new(resolver, mode, true);
                let bodies = InlineStack::without_scopes(function);
                let mut translator = Translator::new(env, bodies, &mut buffers.parts, budget);
                translator.walk_fragment(start, is_shared, &mut buffers.laid_out)?;
                let mut fragment = translator.finish()?;
                let position = self.segments.append(&mut fragment, select);
                buffers.parts.steps = fragment.steps;
                *vacant.insert(position)
            }
        };
        Ok((
            &self.segments.all[position.segment as usize],
            position.index as usize,
        ))
    }
}

impl<'a> Translator<'a, '_> {
    /// Precise code carries nothing from one block to the next but the locals, in their slots.
    fn walk_fragment(
        &mut self,
        start: FragmentStart<'_>,
        is_shared: bool,
        laid_out: &mut Option<(&'a Function, Slot)>,
    ) -> VmResult<()> {
        let function = self.function();
        let blocks = &self.bodies.body.flow.blocks;
        self.gas.keep_paid(0);
        match (laid_out.take(), start) {
            (_, FragmentStart::Frame) => {
                self.forget_frame();
                if let Err(error) = self.open_frame(None) {
                    return self.trap(error);
                }
            }
            (Some((known, end)), _) if std::ptr::eq(known, function) => {
                self.stack.rewind(0, end);
                self.frame.restart(end);
            }
            _ => {
                self.forget_frame();
                self.lay_out_frame(None)?;
                self.emitter.clear();
            }
        }
        *laid_out = Some((function, self.stack.top()));

        let mut walked = match start {
            FragmentStart::Frame => Ok(Some(0)),
            FragmentStart::Block(block) => Ok(Some(block)),
            FragmentStart::Within(point) => self.resume_within(point),
        };
        loop {
            let block = match walked {
                Ok(Some(block)) => block,
                Ok(None) => return Ok(()),
                Err(error) => return self.trap(error),
            };
            if self.emitter.position() >= LONG_FRAGMENT || (is_shared && blocks[block].is_generic) {
                self.emit(Instruction::EnterBlock {
                    block: block as u32,
                });
                return Ok(());
            }
            self.enter_precisely(blocks[block].available);
            walked = self.walk_instructions(block, blocks[block].code.start);
        }
    }

    fn forget_frame(&mut self) {
        self.stack.rewind(0, Slot(0));
        self.frame.truncate(0);
        self.frame.restart(Slot(0));
    }

    /// Resuming takes work for each operand, so a fragment over many of them may be longer.
    pub(super) fn is_fragment_full(&self) -> bool {
        self.emitter.position() >= FULL_FRAGMENT + 2 * self.stack.len()
            || self.emitter.records.bytes() >= FULL_RECORD_BYTES
    }

    /// Ends the fragment before the instruction at this offset. All operands are at home.
    pub(super) fn end_fragment_within(&mut self, block: usize, offset: usize) {
        let operands: Box<[_]> = self
            .stack
            .iter()
            .map(|operand| (operand.ty.ty.clone(), operand.ty.is_reference))
            .collect();
        let held = size_of_val(&*operands);
        let valid = self.bodies.body.valid;
        let point = self.emitter.records.add_holding(
            ResumePoint {
                block,
                offset,
                valid,
                operands,
            },
            held,
        );
        self.emit(Instruction::Resume { point });
    }

    fn resume_within(&mut self, point: &ResumePoint) -> VmResult<Option<usize>> {
        self.enter_precisely(point.valid);
        for (ty, is_reference) in &point.operands {
            let value = self.value_type(ty)?;
            self.push_result(ValueType {
                is_reference: *is_reference,
                ..value
            });
        }
        self.checked_height = self.stack.len();
        self.walk_instructions(point.block, point.offset)
    }
}
