//! The instructions that keep reference counts.

use super::handler::runtime_calls;
use crate::ir::{Cell, Place, Slot, decoded::*};
use crate::runtime::machine::{Fp, ReferenceCounts};
use crate::runtime::session::Session;
use monomove_memory::raw::Header;

runtime_calls! {
    fn move_value(TrackMove { to, from }, _fp, session) {
        session.counts().move_to(to, from);
        Ok(())
    }

    fn copy(TrackCopy { to, from }, _fp, session) {
        session.counts().copy_reference(to, from);
        Ok(())
    }

    fn discard(TrackDrop { cell }, _fp, session) {
        session.counts().discard(cell);
        Ok(())
    }

    fn borrow_local(TrackBorrowLocal { to, local }, _fp, session) {
        session.counts().borrow_local(to, local);
        Ok(())
    }

    fn borrow_field(TrackBorrowField { cell, field, referent }, _fp, session) {
        session.counts().borrow_part(cell, field.into(), referent);
        Ok(())
    }

    fn borrow_element(TrackBorrowElement { cell, index, referent }, fp, session) {
        session.counts().borrow_part(cell, fp.get(index), referent);
        Ok(())
    }

    fn pack(TrackPack { first, count }, _fp, session) {
        session.counts().pack(first, count);
        Ok(())
    }

    fn unpack(TrackUnpack { cell }, _fp, session) {
        session.counts().unpack(cell)
    }

    fn write(TrackWrite { value, referent }, _fp, session) {
        session.count_write(value.next());
        session.counts().write(value, referent)
    }

    fn push(TrackPush { cell, reference }, fp, session) {
        session.count_write(cell);
        session.counts().push_element(cell, length(fp, reference));
        Ok(())
    }

    fn pop(TrackPop { cell, reference }, fp, session) {
        session.count_write(cell);
        session.counts().pop_element(cell, length(fp, reference).wrapping_sub(1));
        Ok(())
    }

    fn swap(TrackSwap { cell, first, second }, fp, session) {
        session.count_write(cell);
        session.counts().swap_elements(cell, fp.get(first), fp.get(second));
        Ok(())
    }

    fn operands(TrackOperands { first }, _fp, session) {
        session.counts().set_operands(first);
        Ok(())
    }

    fn enter((), _fp, session) {
        session.counts().enter();
        Ok(())
    }

    fn leave(TrackReturn { first, count }, _fp, session) {
        session.counts().leave(first, count);
        Ok(())
    }
}

/// # Safety
/// The slot holds a reference to a vector.
unsafe fn length(fp: Fp, reference: Slot) -> u64 {
    // SAFETY: as the caller promises.
    unsafe { fp.read::<Header>(Place::behind(reference, 0)) }
        .len
        .into()
}

impl Session<'_, '_> {
    /// They are there from the start of a run that counts references.
    pub(super) fn counts(&mut self) -> &mut ReferenceCounts {
        self.reference_counts.get_or_insert_default()
    }

    /// Comes before a write through the reference in the cell.
    fn count_write(&mut self, reference: Cell) {
        if let Some(global) = self.counts().global_behind(reference) {
            self.worker.globals.note_unowned_write(global);
        }
    }

    /// Comes after an instruction whose result may be a mutable reference to a global.
    pub(super) fn count_unowned_borrow(&mut self) {
        if let Some(global) = self.worker.globals.take_unowned_borrow() {
            let counts = self.counts();
            counts.set_global_behind(counts.operand(0), global);
        }
    }
}
