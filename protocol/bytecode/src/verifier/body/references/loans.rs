//! Which live references borrow from which, and what part.
//!
//! How precise this is decides which programs are accepted, and its size is metered. So both are the chain's.

use crate::format::{FieldIndex, LocalIndex, StructDefinitionIndex};
use crate::verifier::op::Mutability;
use smallvec::SmallVec;
use std::ops::Range;

/// With this many loans between two references, one more turns them all into a single loan of anything.
const MAX_LOANS_PER_PAIR: usize = 10;

/// A live reference. They are ordered by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ReferenceId(u32);

impl ReferenceId {
    pub(super) fn new(number: usize, mutability: Mutability) -> Self {
        Self((number as u32) << 1 | u32::from(mutability == Mutability::Mutable))
    }

    pub(super) fn mutability(self) -> Mutability {
        if self.is_mutable() {
            Mutability::Mutable
        } else {
            Mutability::Shared
        }
    }

    pub(super) fn is_mutable(self) -> bool {
        self.0 & 1 == 1
    }
}

/// One step from a lender towards what is borrowed. The frame lends locals and resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PathStep {
    Local(LocalIndex),
    Resource(StructDefinitionIndex),
    Field(FieldIndex),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Loan {
    lender: ReferenceId,
    borrower: ReferenceId,
    /// The borrower points at the path's end. Otherwise it points at or somewhere under it.
    is_exact: bool,
    path: SmallVec<[PathStep; 4]>,
    /// Stands for too many loans, and absorbs any further one of its pair.
    is_summary: bool,
}

impl Loan {
    fn new(lender: ReferenceId, borrower: ReferenceId, is_exact: bool, path: &[PathStep]) -> Self {
        Self {
            lender,
            borrower,
            is_exact,
            path: SmallVec::from_slice(path),
            is_summary: false,
        }
    }

    fn pair(&self) -> (ReferenceId, ReferenceId) {
        (self.lender, self.borrower)
    }

    fn covers(&self, other: &Self) -> bool {
        if self.is_exact {
            other.is_exact && other.path == self.path
        } else {
            other.path.starts_with(&self.path)
        }
    }
}

/// All loans, sorted. Scanning them is affordable, because the meter charges for each at every step.
#[derive(Clone, Debug, Default)]
pub(super) struct Loans(Vec<Loan>);

impl Loans {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The borrowers of `lender` that may overlap the part, or any part for `None`.
    pub(super) fn borrowers(
        &self,
        lender: ReferenceId,
        part: Option<PathStep>,
    ) -> impl Iterator<Item = ReferenceId> {
        let overlaps = move |loan: &&Loan| {
            part.zip(loan.path.first())
                .is_none_or(|(part, first)| part == *first)
        };
        self.0[self.lent_by(lender)]
            .iter()
            .filter(overlaps)
            .map(|loan| loan.borrower)
    }

    /// Whether some borrower may point at any part of `lender`.
    pub(super) fn is_lent_whole(&self, lender: ReferenceId) -> bool {
        self.0[self.lent_by(lender)]
            .iter()
            .any(|loan| loan.path.is_empty())
    }

    /// Lends something at or under the path.
    pub(super) fn lend_within(
        &mut self,
        lender: ReferenceId,
        path: &[PathStep],
        borrower: ReferenceId,
    ) {
        self.insert(Loan::new(lender, borrower, false, path));
    }

    /// Lends exactly the path to a new reference, which takes over the earlier loans at or under it.
    pub(super) fn lend_exactly(
        &mut self,
        lender: ReferenceId,
        path: &[PathStep],
        borrower: ReferenceId,
    ) {
        let lent = self.lent_by(lender);
        if !self.0[lent.clone()]
            .iter()
            .any(|loan| loan.path.starts_with(path))
        {
            return self.insert(Loan::new(lender, borrower, true, path));
        }
        let earlier = self.0.extract_if(lent, |loan| loan.path.starts_with(path));
        for loan in earlier.collect::<SmallVec<[Loan; 4]>>() {
            self.insert(Loan::new(
                borrower,
                loan.borrower,
                loan.is_exact,
                &loan.path[path.len()..],
            ));
        }
        self.insert(Loan::new(lender, borrower, true, path));
    }

    /// Removes a reference. Its borrowers now borrow from its lenders.
    pub(super) fn release(&mut self, gone: ReferenceId) {
        let lent = self.lent_by(gone);
        if lent.is_empty() {
            return self.0.retain(|loan| loan.borrower != gone);
        }
        let lent: SmallVec<[Loan; 4]> = self.0.drain(lent).collect();
        let borrowed: SmallVec<[Loan; 4]> = self
            .0
            .extract_if(.., |loan| loan.borrower == gone)
            .collect();
        for upper in &borrowed {
            for lower in lent.iter().filter(|lower| lower.borrower != upper.lender) {
                let mut loan = Loan::new(
                    upper.lender,
                    lower.borrower,
                    upper.is_exact && lower.is_exact,
                    &upper.path,
                );
                if upper.is_exact {
                    loan.path.extend_from_slice(&lower.path);
                }
                self.insert(loan);
            }
        }
    }

    /// Adds the loans of `other` that none here covers, and tells whether there were any.
    pub(super) fn cover(&mut self, other: &Self) -> bool {
        let is_new = |loan: &&Loan| {
            !self.0[self.between(loan.pair())]
                .iter()
                .any(|known| known.covers(loan))
        };
        let new: Vec<_> = other.0.iter().filter(is_new).collect();
        for loan in new.iter() {
            self.insert(Loan::new(
                loan.lender,
                loan.borrower,
                loan.is_exact,
                &loan.path,
            ))
        }
        !new.is_empty()
    }

    pub(super) fn rename(&mut self, name: impl Fn(ReferenceId) -> ReferenceId) {
        for loan in &mut self.0 {
            (loan.lender, loan.borrower) = (name(loan.lender), name(loan.borrower));
        }
        self.0.sort_unstable();
    }

    fn insert(&mut self, loan: Loan) {
        let range = self.between(loan.pair());
        let known = &self.0[range.clone()];
        if known.first().is_some_and(|first| first.is_summary) {
            return;
        }
        // The chain counts before it looks for an equal loan, so a repeat can tip the pair over too.
        if known.len() == MAX_LOANS_PER_PAIR {
            let summary = Loan {
                is_summary: true,
                ..Loan::new(loan.lender, loan.borrower, false, &[])
            };
            self.0.splice(range, [summary]);
        } else if let Err(position) = known.binary_search(&loan) {
            self.0.insert(range.start + position, loan);
        }
    }

    fn lent_by(&self, lender: ReferenceId) -> Range<usize> {
        self.0.partition_point(|loan| loan.lender < lender)
            ..self.0.partition_point(|loan| loan.lender <= lender)
    }

    fn between(&self, pair: (ReferenceId, ReferenceId)) -> Range<usize> {
        self.0.partition_point(|loan| loan.pair() < pair)
            ..self.0.partition_point(|loan| loan.pair() <= pair)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn references<const N: usize>() -> [ReferenceId; N] {
        std::array::from_fn(|number| ReferenceId::new(number, Mutability::Mutable))
    }

    #[test]
    fn releasing_joins_exact_paths_and_stops_at_an_inexact_one() {
        let [a, b, c] = references();
        for is_exact in [true, false] {
            let mut loans = Loans(vec![Loan::new(a, b, is_exact, &[PathStep::Field(1)])]);
            loans.lend_exactly(b, &[PathStep::Field(2)], c);
            loans.release(b);
            let path = if is_exact {
                &[PathStep::Field(1), PathStep::Field(2)][..]
            } else {
                &[PathStep::Field(1)]
            };
            assert_eq!(loans.0, [Loan::new(a, c, is_exact, path)]);
        }
    }

    #[test]
    fn an_exact_loan_takes_over_those_under_it() {
        let [a, b, c] = references();
        let mut loans = Loans(vec![Loan::new(
            a,
            b,
            true,
            &[PathStep::Field(1), PathStep::Field(2)],
        )]);
        loans.lend_exactly(a, &[PathStep::Field(1)], c);
        assert_eq!(
            loans.0,
            [
                Loan::new(a, c, true, &[PathStep::Field(1)]),
                Loan::new(c, b, true, &[PathStep::Field(2)])
            ]
        );
    }

    #[test]
    fn a_repeat_of_one_of_ten_loans_makes_a_summary() {
        let [a, b] = references();
        let mut loans = Loans::default();
        for field in 0..10 {
            loans.lend_within(a, &[PathStep::Field(field)], b);
        }
        assert_eq!((loans.len(), loans.is_lent_whole(a)), (10, false));
        loans.lend_within(a, &[PathStep::Field(0)], b);
        loans.lend_within(a, &[PathStep::Field(11)], b);
        assert_eq!((loans.len(), loans.is_lent_whole(a)), (1, true));
    }
}
