//! Precise code, a basic block at a time. What is lowered then has run, and so has been paid for.

use super::locals::Local;
use super::translator::{self, Extent, Translator};
use super::{Budget, Lowered, Op, Transfer, Variety};
use crate::{Code, Function, ModuleSource, VmError, VmResult};
use hashbrown::{HashMap, HashSet};

/// Past this many new bytes, the pieces that no call is in are dropped.
const KEPT_BYTES: usize = 4 << 20;
/// What the calls in progress may hold between them.
const MOST_BYTES: usize = 96 << 20;

/// The locals of the function that a piece was last lowered for. They can be far more than its instructions.
#[derive(Default)]
pub(crate) struct LaidOut<'a> {
    function: Option<&'a Function>,
    locals: Vec<Local<'a>>,
    top: u32,
}

/// The pieces of one transaction. They are in no shared cache, and no value points into them.
#[derive(Default)]
pub(crate) struct Pieces {
    /// By the function's address.
    lowered: HashMap<(usize, Extent), Box<Lowered>>,
    new_bytes: usize,
}

impl Pieces {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.lowered.capacity() != 0 {
            *self = Self::default();
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.new_bytes > KEPT_BYTES
    }

    /// Drops all but the pieces at these addresses.
    pub(crate) fn keep_only(&mut self, running: HashSet<*const Lowered>) -> VmResult<()> {
        self.lowered.retain(|_, piece| running.contains(&std::ptr::from_ref(&**piece)));
        self.new_bytes = 0;
        match self.lowered.values().map(|piece| piece.bytes).sum() {
            ..=MOST_BYTES => Ok(()),
            _ => Err(VmError::unsupported(format!("calls in progress that need over {} MB of code", MOST_BYTES >> 20))),
        }
    }

    pub(crate) fn get<'a>(
        &mut self,
        (code, source): (&'a Code, &dyn ModuleSource),
        function: &'a Function,
        (variety, extent): (Variety, Extent),
        budget: &mut Budget,
        frame: &mut LaidOut<'a>,
    ) -> VmResult<&Lowered> {
        use hashbrown::hash_map::Entry;
        Ok(match self.lowered.entry((std::ptr::from_ref(function).addr(), extent)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let piece = translator::lower((code, source), function, (variety, extent), budget, frame)?;
                self.new_bytes += piece.bytes;
                place.insert(piece)
            }
        })
    }
}

impl<'a> Translator<'a, '_> {
    pub(super) fn walk_frame(&mut self) -> VmResult<()> {
        self.open_frame(None).map(|()| self.go_to_piece(0)).or_else(|error| self.trap(error))
    }

    /// Precise code carries nothing from one block to the next but the locals, in their slots.
    pub(super) fn walk_piece(&mut self, index: usize, frame: &mut LaidOut<'a>) -> VmResult<()> {
        let function = self.body.function;
        if frame.function.take().is_some_and(|known| std::ptr::eq(known, function)) {
            (self.locals, self.top) = (std::mem::take(&mut frame.locals), frame.top);
            self.reserve(self.top);
        } else {
            self.lay_out_frame(None)?;
            self.section.steps.clear();
        }
        let top = self.top;
        let successors = &self.body.flow.blocks[index].successors;
        self.labels.resize_with(1 + successors.len(), Default::default);
        self.enter_block(index, true);
        self.walk_block(index, false).or_else(|error| self.trap(error))?;
        for (label, successor) in (1..).zip(successors) {
            if self.place(label, false) {
                self.go_to_piece(*successor);
            }
        }
        *frame = LaidOut { function: Some(function), locals: std::mem::take(&mut self.locals), top };
        Ok(())
    }

    fn go_to_piece(&mut self, block: usize) {
        self.emit(Op::Transfer(Transfer::Piece), 0, block as u32, 0, 0, 0);
    }

    /// The label of a block of the present body.
    pub(super) fn label_of(&self, block: usize) -> usize {
        match self.extent {
            Extent::Block(own) if own == block => 0,
            Extent::Block(own) => 1 + usize::from(self.body.flow.blocks[own].successors[0] != block),
            _ => self.body.first_label + block,
        }
    }
}
