//! The instructions that keep AptosVM's reference counts, in the one mode that does.
//!
//! The runtime mirrors the bytecode's locals and operands in *cells*. A value without containers
//! has nothing in its cell, so arithmetic needs no instruction here. All operands are at home, as
//! in any precise code.

use super::state::ValueType;
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{Cell, Instruction, Referent};
use monomove_bytecode::Bytecode;

/// Whether a cell for the type can have anything in it.
fn is_tracked(ty: ValueType<'_>) -> bool {
    ty.is_reference || Referent::of(ty.layout) != Referent::Primitive
}

impl<'a> Translator<'a, '_> {
    fn counts_references(&self) -> bool {
        self.env.mode.counts_references()
    }

    /// The cell of the operand at this index.
    fn cell(&self, operand: usize) -> Cell {
        Cell((self.function().decl().locals + operand) as u32)
    }

    /// The cell of the operand with so many above it.
    fn cell_below(&self, above: usize) -> VmResult<Cell> {
        Ok(self.cell(self.stack.first_of(above + 1)?))
    }

    fn track_drop(&mut self, above: usize) -> VmResult<()> {
        if is_tracked(self.stack.peek(above)?.ty) {
            self.emit(Instruction::TrackDrop {
                cell: self.cell_below(above)?,
            });
        }
        Ok(())
    }

    /// Comes before each instruction. It tracks those that cannot fail on a count, and that need
    /// no more than the types of their operands.
    pub(super) fn track(&mut self, bytecode: &Bytecode) -> VmResult<()> {
        use {Bytecode as B, Instruction as I};
        let next = self.cell(self.stack.len());
        let instruction = match *bytecode {
            B::MoveLoc(index)
            | B::CopyLoc(index)
            | B::StLoc(index)
            | B::ImmBorrowLoc(index)
            | B::MutBorrowLoc(index) => {
                let ty = self.frame[self.local(index)?].ty;
                let local = Cell(index.into());
                match bytecode {
                    _ if !is_tracked(ty) => return Ok(()),
                    B::MoveLoc(_) => I::TrackMove {
                        to: next,
                        from: local,
                    },
                    B::StLoc(_) => I::TrackMove {
                        to: local,
                        from: self.cell_below(0)?,
                    },
                    B::CopyLoc(_) if ty.is_reference => I::TrackCopy {
                        to: next,
                        from: local,
                    },
                    // No reference points into a copy.
                    B::CopyLoc(_) => return Ok(()),
                    _ => I::TrackBorrowLocal { to: next, local },
                }
            }
            B::Pop | B::ReadRef | B::VecLen(_) | B::TestVariant(_) | B::TestVariantGeneric(_) => {
                return self.track_drop(0);
            }
            B::Eq | B::Neq => {
                self.track_drop(0)?;
                return self.track_drop(1);
            }
            B::VecImmBorrow(_) | B::VecMutBorrow(_) => {
                let element = self
                    .stack
                    .peek(1)?
                    .ty
                    .layout
                    .element()
                    .ok_or_else(ill_typed)?;
                I::TrackBorrowElement {
                    cell: self.cell_below(1)?,
                    index: self.stack.peek(0)?.home,
                    referent: Referent::of(element),
                }
            }
            B::VecPushBack(_) => I::TrackPush {
                cell: self.cell_below(1)?,
                reference: self.stack.peek(1)?.home,
            },
            B::VecPopBack(_) => I::TrackPop {
                cell: self.cell_below(0)?,
                reference: self.stack.peek(0)?.home,
            },
            B::VecSwap(_) => I::TrackSwap {
                cell: self.cell_below(2)?,
                first: self.stack.peek(1)?.home,
                second: self.stack.peek(0)?.home,
            },
            B::Ret => {
                let count = self.function().results().len();
                I::TrackReturn {
                    first: self.cell(self.stack.first_of(count)?),
                    count: count as u32,
                }
            }
            _ => return Ok(()),
        };
        self.emit(instruction);
        Ok(())
    }

    /// Comes before the topmost operands go into a struct, a vector or a function value.
    pub(super) fn track_pack(&mut self, count: usize) -> VmResult<()> {
        if self.counts_references() {
            let first = self.stack.first_of(count)?;
            if self.stack[first..].iter().any(|part| is_tracked(part.ty)) {
                self.emit(Instruction::TrackPack {
                    first: self.cell(first),
                    count: count as u32,
                });
            }
        }
        Ok(())
    }

    /// Comes where AptosVM takes apart the operand with so many above it.
    pub(super) fn track_unpack(&mut self, above: usize) -> VmResult<()> {
        if self.counts_references() {
            self.emit(Instruction::TrackUnpack {
                cell: self.cell_below(above)?,
            });
        }
        Ok(())
    }

    /// Comes after a value and the reference that it is written through are popped.
    pub(super) fn track_write(&mut self, ty: ValueType<'a>) {
        if self.counts_references() {
            self.emit(Instruction::TrackWrite {
                value: self.cell(self.stack.len()),
                referent: Referent::of(ty.layout),
            });
        }
    }

    /// Comes after the reference to a struct or enum is popped.
    pub(super) fn track_field(&mut self, index: usize, field: ValueType<'a>) {
        if self.counts_references() {
            self.emit(Instruction::TrackBorrowField {
                cell: self.cell(self.stack.len()),
                field: index as u32,
                referent: Referent::of(field.layout),
            });
        }
    }

    /// Comes before a call or a global access, whose operands start at this index.
    pub(super) fn track_operands(&mut self, first: usize) {
        if self.counts_references() {
            self.emit(Instruction::TrackOperands {
                first: self.cell(first),
            });
        }
    }

    pub(super) fn track_enter(&mut self) {
        if self.counts_references() {
            self.emit(Instruction::TrackEnter {});
        }
    }
}
