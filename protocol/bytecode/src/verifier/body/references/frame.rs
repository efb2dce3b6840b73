//! The references of one frame at one point in the code.

use super::loans::{Loans, Part, Reference};
use crate::{
    BytecodeResult, LocalIndex,
    StatusCode::VERIFIER_INVARIANT_VIOLATION,
    verifier::{op::Mutability, require, unit::Body},
};
use smallvec::SmallVec;

/// Between blocks each reference has the number of the local that holds it, so that two frames can be compared.
#[derive(Clone)]
pub(super) struct Frame {
    /// The reference that each local holds, if any.
    locals: Vec<Option<Reference>>,
    pub loans: Loans,
    /// How many references are live, in locals or on the stack.
    live: usize,
    next_number: usize,
}

impl Frame {
    pub(super) fn on_entry(body: &Body<'_>) -> Self {
        let parameters = body.parameters.iter().map(Mutability::of).enumerate();
        let mut locals: Vec<_> = parameters
            .map(|(at, mutability)| Some(Reference::new(at, mutability?)))
            .collect();
        locals.resize(body.local_count(), None);
        Self {
            live: locals.iter().flatten().count(),
            next_number: locals.len() + 1,
            locals,
            loans: Loans::default(),
        }
    }

    /// The lender of all locals and resources.
    pub(super) fn root(&self) -> Reference {
        Reference::new(self.locals.len(), Mutability::Mutable)
    }

    pub(super) fn local_count(&self) -> usize {
        self.locals.len()
    }

    /// The references, the root and the loans, as the meter counts them.
    pub(super) fn size(&self) -> usize {
        self.live + 1 + self.loans.len()
    }

    pub(super) fn local(&mut self, local: LocalIndex) -> &mut Option<Reference> {
        &mut self.locals[usize::from(local)]
    }

    pub(super) fn fresh(&mut self, mutability: Mutability) -> Reference {
        self.live += 1;
        self.next_number += 1;
        Reference::new(self.next_number - 1, mutability)
    }

    /// A new reference to exactly the path.
    pub(super) fn borrow(
        &mut self,
        lender: Reference,
        path: &[Part],
        mutability: Mutability,
    ) -> Reference {
        let borrower = self.fresh(mutability);
        self.loans.lend_exactly(lender, path, borrower);
        borrower
    }

    /// A new reference to something at or under the path.
    pub(super) fn borrow_within(
        &mut self,
        lender: Reference,
        path: &[Part],
        mutability: Mutability,
    ) -> Reference {
        let borrower = self.fresh(mutability);
        self.loans.lend_within(lender, path, borrower);
        borrower
    }

    pub(super) fn release(&mut self, reference: Reference) {
        self.live -= 1;
        self.loans.release(reference);
    }

    pub(super) fn release_locals(&mut self) {
        let mut held: SmallVec<[Reference; 16]> =
            self.locals.iter_mut().filter_map(Option::take).collect();
        held.sort_unstable();
        held.into_iter()
            .for_each(|reference| self.release(reference));
    }

    pub(super) fn is_lent(&self, lender: Reference, part: Option<Part>) -> bool {
        self.loans.borrowers(lender, part).next().is_some()
    }

    pub(super) fn can_read(&self, lender: Reference, part: Option<Part>) -> bool {
        !lender.is_mutable()
            || !self
                .loans
                .borrowers(lender, part)
                .any(Reference::is_mutable)
    }

    /// Gives each reference the number of its local.
    pub(super) fn renumber(&mut self) -> BytecodeResult<()> {
        let (mut held, mut renamed) = (0, SmallVec::<[_; 8]>::new());
        for (at, slot) in self.locals.iter_mut().enumerate() {
            let Some(old) = *slot else { continue };
            held += 1;
            let new = *slot.insert(Reference::new(at, old.mutability()));
            if new != old {
                renamed.push((old, new));
            }
        }
        require(
            held == self.live,
            VERIFIER_INVARIANT_VIOLATION,
            "a reference outlives its block outside a local",
        )?;
        self.next_number = self.locals.len() + 1;
        if !renamed.is_empty() {
            renamed.sort_unstable();
            let position = |old| renamed.binary_search_by_key(&old, |(old, _)| *old);
            self.loans
                .rename(|old| position(old).map_or(old, |at| renamed[at].1));
        }
        Ok(())
    }

    /// Keeps the references that both frames have, with the loans of either. Tells whether this frame changed.
    pub(super) fn join(&mut self, other: &Self) -> BytecodeResult<bool> {
        let (mut changed, mut narrowed) = (false, None);
        for (at, theirs) in other.locals.iter().enumerate() {
            match (self.locals[at], *theirs) {
                (Some(ours), None) => {
                    self.locals[at] = None;
                    self.release(ours);
                    changed = true;
                }
                (None, Some(theirs)) => narrowed
                    .get_or_insert_with(|| other.loans.clone())
                    .release(theirs),
                (ours, theirs) => require(
                    ours == theirs,
                    VERIFIER_INVARIANT_VIOLATION,
                    "a local changes its type",
                )?,
            }
        }
        Ok(self.loans.cover(narrowed.as_ref().unwrap_or(&other.loans)) || changed)
    }
}
