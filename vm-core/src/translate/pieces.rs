//! Precise code, a piece at a time. A piece ends at the first conditional branch, so all that is lowered runs, and is
//! paid for. It may be two instructions long and run once, so making one allocates nothing.
//!
//! Only new type arguments can make code run for the first time again and again. So all instantiations of a function
//! have the same slots, and share the pieces that touch no generic type.

use super::locals::Local;
use super::metering::Paid;
use super::operand::Operand;
use super::translator::{Step, Translator, address_of};
use super::{Budget, INSTRUCTION_BYTES, Lowered, Op, Roots, Scope, Site, Transfer, Variety};
use crate::limitation::Limitation;
use crate::runtime::interpreter::Instr;
use crate::{Code, Function, ModuleSource, VmResult};
use hashbrown::{HashMap, HashSet, hash_map::Entry};
use std::{cell::RefCell, mem::swap};

/// Past this many new bytes, the segments that no call is in are dropped.
const KEPT_BYTES: usize = 1 << 20;
/// What the calls in progress may hold between them.
const MOST_BYTES: usize = 96 << 20;
/// The room in a segment, and the length from which a piece follows no more jumps, in instructions.
const SEGMENT: usize = 512;
const LONG_PIECE: usize = 64;

/// Where in its function a piece starts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// At making the frame.
    Frame,
    Block(u32),
}

/// What one lowering leaves to the next.
#[derive(Default)]
pub(crate) struct Workbench<'a> {
    /// The function whose locals these are. They can be far more than a piece's instructions.
    function: Option<&'a Function>,
    locals: Vec<Local<'a>>,
    top: u32,
    /// By depth, the function of each call that runs in pieces. A shared piece cannot tell.
    calls: Vec<Option<&'a Function>>,
    /// The others are empty.
    steps: Vec<Step>,
    stack: Vec<Operand<'a>>,
    paid: Vec<Paid>,
}

impl<'a> Workbench<'a> {
    pub(crate) fn begin_call(&mut self, depth: usize, function: &'a Function) {
        self.calls.resize(depth, None);
        self.calls.push(Some(function));
    }

    /// It means something only if the call at this depth runs in pieces.
    #[inline]
    pub(crate) fn function_at(&self, depth: usize) -> Option<&'a Function> {
        *self.calls.get(depth)?
    }

    #[inline(always)]
    fn exchange(&mut self, translator: &mut Translator<'a, '_>) {
        swap(&mut self.locals, &mut translator.locals);
        swap(&mut self.steps, &mut translator.section.steps);
        swap(&mut self.stack, &mut translator.stack);
        swap(&mut self.paid, &mut translator.paid);
    }
}

/// Pieces of any functions, one after another. Calls point into it while it grows, so its instructions never move.
pub(crate) type Segment = RefCell<Lowered>;

#[derive(Clone, Copy)]
struct Start {
    segment: u32,
    index: u32,
}

/// The pieces of one transaction. They are in no shared cache, and no value points into them.
#[derive(Default)]
pub(crate) struct Pieces {
    #[allow(clippy::vec_box)]
    segments: Vec<Box<Segment>>,
    /// The version of the code that `starts` is for.
    code: u64,
    /// By the address of the function, or for a shared piece of its declaration.
    starts: HashMap<(u64, Part), Start>,
    new_bytes: usize,
}

impl Pieces {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.starts.capacity() != 0 {
            *self = Self::default();
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.new_bytes > KEPT_BYTES
    }

    /// Drops all but the segments at these addresses.
    pub(crate) fn keep_only(&mut self, running: HashSet<*const Lowered>) -> VmResult<()> {
        self.segments
            .retain(|segment| running.contains(&segment.as_ptr().cast_const()));
        self.starts.clear();
        self.new_bytes = 0;
        match self
            .segments
            .iter()
            .map(|segment| segment.borrow().bytes)
            .sum()
        {
            ..=MOST_BYTES => Ok(()),
            _ => Err(Limitation::CodeSize.into()),
        }
    }

    /// The piece's segment, and the index of its first instruction there.
    #[inline]
    pub(crate) fn get<'a>(
        &mut self,
        (code, source): (&'a Code, &dyn ModuleSource),
        function: &'a Function,
        (variety, part): (Variety, Part),
        budget: &mut Budget,
        bench: &mut Workbench<'a>,
    ) -> VmResult<(&Segment, usize)> {
        if std::mem::replace(&mut self.code, code.id()) != code.id() {
            self.starts.clear();
        }
        let is_shared = matches!(part, Part::Block(block) if !function.flow().blocks[block as usize].is_generic);
        let owner = if is_shared {
            address_of(function.decl())
        } else {
            address_of(function)
        };
        let Start { segment, index } = match self.starts.entry((owner, part)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(place) => {
                let mut translator = Translator::new((code, source), function, variety, budget);
                translator.is_piece = true;
                bench.exchange(&mut translator);
                translator
                    .walk_piece(part, is_shared, bench)
                    .inspect_err(|_| bench.function = None)?;
                let start = translator.append_to(&mut self.segments, &mut self.new_bytes);
                translator.stack.clear();
                translator.paid.clear();
                bench.exchange(&mut translator);
                *place.insert(start)
            }
        };
        Ok((&self.segments[segment as usize], index as usize))
    }
}

impl<'a> Translator<'a, '_> {
    /// Precise code carries nothing from one block to the next but the locals, in their slots.
    fn walk_piece(
        &mut self,
        part: Part,
        is_shared: bool,
        bench: &mut Workbench<'a>,
    ) -> VmResult<()> {
        let function = self.body.function;
        let is_laid_out = bench
            .function
            .take()
            .is_some_and(|known| std::ptr::eq(known, function));
        let mut block = match part {
            Part::Block(block) if is_laid_out => {
                self.top = bench.top;
                self.reserve(self.top);
                block as usize
            }
            Part::Block(block) => {
                self.locals.clear();
                self.lay_out_frame(None)?;
                self.section.steps.clear();
                block as usize
            }
            Part::Frame => {
                self.locals.clear();
                if let Err(error) = self.open_frame(None) {
                    return self.trap(error);
                }
                0
            }
        };
        (bench.function, bench.top) = (Some(function), self.top);
        while self.section.steps.len() < LONG_PIECE
            && !(is_shared && self.body.flow.blocks[block].is_generic)
        {
            self.enter_precisely(&self.body.flow.blocks[block]);
            match self.walk_instructions(block) {
                Ok(Some(next)) => block = next,
                Ok(None) => return Ok(()),
                Err(error) => return self.trap(error),
            }
        }
        self.emit(Op::Transfer(Transfer::Piece), 0, block as u32, 0, 0, 0);
        Ok(())
    }

    /// Moves the piece to the end of the last segment, or of a new one. It has no jumps to resolve.
    #[allow(clippy::vec_box)]
    fn append_to(&mut self, segments: &mut Vec<Box<Segment>>, new_bytes: &mut usize) -> Start {
        let (len, function) = (
            self.section.steps.len(),
            address_of(self.body.function) as usize,
        );
        let has_room = |segment: &Segment| segment.borrow().code.len() + len <= SEGMENT;
        let mut bytes = self.roots.bytes() + self.record_bytes;
        if !segments.last().is_some_and(|last| has_room(last)) {
            let room = len.max(SEGMENT);
            let (code, ops, sites) = (
                Vec::with_capacity(room),
                Vec::with_capacity(room),
                Vec::with_capacity(room),
            );
            segments.push(Box::new(
                Lowered {
                    code,
                    ops,
                    sites,
                    holds_pieces: true,
                    ..Lowered::default()
                }
                .into(),
            ));
            bytes += room * INSTRUCTION_BYTES;
        }
        let mut segment = segments[segments.len() - 1].borrow_mut();
        let start = Start {
            segment: segments.len() as u32 - 1,
            index: segment.code.len() as u32,
        };
        if segment
            .scopes
            .last()
            .is_none_or(|last| last.function != function)
        {
            segment.scopes.push(Scope {
                function,
                parent: None,
            });
        }
        let (scope, first_set) = (
            segment.scopes.len() as u32 - 1,
            Roots::append(&mut segment.roots, &mut self.roots),
        );
        let steps = &self.section.steps;
        segment.code.extend(
            steps
                .iter()
                .map(|it| Instr::new(it.op, None, [it.a, it.b, it.c, it.d], it.imm)),
        );
        segment.ops.extend(steps.iter().map(|step| step.op));
        segment.sites.extend(steps.iter().map(|step| Site {
            scope,
            roots: first_set + step.site.roots,
            ..step.site
        }));
        self.section.steps.clear();
        segment.records.append(&mut self.records);
        segment.frame_size = segment.frame_size.max(self.frame_size);
        segment.bytes += bytes;
        *new_bytes += bytes;
        start
    }
}
