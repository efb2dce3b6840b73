//! Precise code, a basic block at a time. What is lowered then has run, and so has been paid for.

use super::translator::{self, Extent, Translator};
use super::{Budget, Lowered, Op, Transfer, Variety};
use crate::once_map::hash_of;
use crate::{Code, Function, ModuleSource, VmResult};

/// The instructions of one basic block.
pub(crate) struct Piece {
    key: (usize, usize, u32),
    lowered: Lowered,
}

impl Code {
    pub(crate) fn piece(
        &self,
        source: &dyn ModuleSource,
        function: &Function,
        variety: Variety,
        block: u32,
        budget: &mut Budget,
    ) -> VmResult<&Lowered> {
        let key = (std::ptr::from_ref(function).addr(), variety.index(), block);
        let mut lower = || translator::lower(self, source, function, variety, Extent::Block(block as usize), budget);
        let pieces = &self.tier(function.is_framework()).pieces;
        let piece = pieces.get_or_try_insert(
            hash_of(key),
            |piece| piece.key == key,
            || lower().map(|lowered| Piece { key, lowered }),
        );
        piece.map(|piece| &piece.lowered)
    }
}

impl Translator<'_> {
    pub(super) fn walk_frame(&mut self) -> VmResult<()> {
        self.open_frame(None).map(|()| self.go_to_piece(0)).or_else(|error| self.trap(error))
    }

    /// Precise code carries nothing from one block to the next but the locals, in their slots.
    pub(super) fn walk_piece(&mut self, index: usize) -> VmResult<()> {
        self.lay_out_frame(None)?;
        self.section.steps.clear();
        let successors = &self.body.flow.blocks[index].successors;
        self.labels.resize_with(1 + successors.len(), Default::default);
        self.enter_block(index, true);
        self.walk_block(index, false).or_else(|error| self.trap(error))?;
        for (label, successor) in (1..).zip(successors) {
            if self.place(label, false) {
                self.go_to_piece(*successor);
            }
        }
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
