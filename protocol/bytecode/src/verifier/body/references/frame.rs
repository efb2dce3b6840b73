//! The references of one frame at one point in the code.

use super::loans::{Loans, PathStep, ReferenceId};
use crate::error::BytecodeResult;
use crate::format::LocalIndex;
use crate::status::StatusCode::VERIFIER_INVARIANT_VIOLATION;
use crate::verifier::op::Mutability;
use crate::verifier::refusal::require;
use crate::verifier::unit::FunctionBody;
use smallvec::SmallVec;

/// Between blocks each reference has the number of the local that holds it, so that two frames can be compared.
#[derive(Clone)]
pub(super) struct BorrowState {
    /// The reference that each local holds, if any.
    locals: Vec<Option<ReferenceId>>,
    pub loans: Loans,
    /// How many references are live, in locals or on the stack.
    live: usize,
    next_number: usize,
}

impl BorrowState {
    pub(super) fn on_entry(body: &FunctionBody<'_>) -> Self {
        let parameters = body.parameters.iter().map(Mutability::of).enumerate();
        let mut locals: Vec<_> = parameters
            .map(|(at, mutability)| Some(ReferenceId::new(at, mutability?)))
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
    pub(super) fn root(&self) -> ReferenceId {
        ReferenceId::new(self.locals.len(), Mutability::Mutable)
    }

    pub(super) fn local_count(&self) -> usize {
        self.locals.len()
    }

    /// The references, the root and the loans, as the meter counts them.
    pub(super) fn size(&self) -> usize {
        self.live + 1 + self.loans.len()
    }

    pub(super) fn local(&mut self, local: LocalIndex) -> &mut Option<ReferenceId> {
        &mut self.locals[usize::from(local)]
    }

    pub(super) fn fresh(&mut self, mutability: Mutability) -> ReferenceId {
        self.live += 1;
        self.next_number += 1;
        ReferenceId::new(self.next_number - 1, mutability)
    }

    /// A new reference to exactly the path.
    pub(super) fn borrow(
        &mut self,
        lender: ReferenceId,
        path: &[PathStep],
        mutability: Mutability,
    ) -> ReferenceId {
        let borrower = self.fresh(mutability);
        self.loans.lend_exactly(lender, path, borrower);
        borrower
    }

    /// A new reference to something at or under the path.
    pub(super) fn borrow_within(
        &mut self,
        lender: ReferenceId,
        path: &[PathStep],
        mutability: Mutability,
    ) -> ReferenceId {
        let borrower = self.fresh(mutability);
        self.loans.lend_within(lender, path, borrower);
        borrower
    }

    pub(super) fn release(&mut self, reference: ReferenceId) {
        self.live -= 1;
        self.loans.release(reference);
    }

    pub(super) fn release_locals(&mut self) {
        let mut held: SmallVec<[ReferenceId; 16]> =
            self.locals.iter_mut().filter_map(Option::take).collect();
        held.sort_unstable();
        for reference in held {
            self.release(reference);
        }
    }

    pub(super) fn is_lent(&self, lender: ReferenceId, part: Option<PathStep>) -> bool {
        self.loans.borrowers(lender, part).next().is_some()
    }

    pub(super) fn can_read(&self, lender: ReferenceId, part: Option<PathStep>) -> bool {
        !lender.is_mutable()
            || !self
                .loans
                .borrowers(lender, part)
                .any(ReferenceId::is_mutable)
    }

    /// Gives each reference the number of its local.
    pub(super) fn renumber(&mut self) -> BytecodeResult<()> {
        let mut held = 0;
        let mut renamed = SmallVec::<[_; 8]>::new();
        for (at, slot) in self.locals.iter_mut().enumerate() {
            let Some(old) = *slot else { continue };
            held += 1;
            let new = *slot.insert(ReferenceId::new(at, old.mutability()));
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
        let mut changed = false;
        let mut narrowed = None;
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
