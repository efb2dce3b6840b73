//! Where two results of a block first part, in words.

use super::host::Outcome;
use monomove_ledger::{OutputDifference, StateKey};
use std::fmt::{self, Debug, Display};

/// The first thing on which the node's own executor and MonoMove disagree.
#[derive(Debug)]
pub(super) struct BlockDifference {
    transaction: Option<usize>,
    subject: String,
    reference: String,
    monomove: String,
}

impl Display for BlockDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(index) = self.transaction {
            write!(f, "transaction {index}: ")?;
        }
        write!(
            f,
            "{}: expected {}, MonoMove gave {}",
            self.subject, self.reference, self.monomove
        )
    }
}

impl BlockDifference {
    pub(super) fn new(
        subject: impl Display,
        reference: impl Display,
        monomove: impl Display,
    ) -> Self {
        Self {
            transaction: None,
            subject: subject.to_string(),
            reference: reference.to_string(),
            monomove: monomove.to_string(),
        }
    }

    /// `None` only if the two are equal.
    pub(super) fn between(reference: &Outcome, monomove: &Outcome) -> Option<Self> {
        if let Some(first) = OutputDifference::first(&reference.outputs, &monomove.outputs) {
            return Some(Self {
                transaction: first.transaction,
                subject: first.subject,
                reference: first.expected,
                monomove: first.actual,
            });
        }
        unequal("block epilogue", &reference.epilogue, &monomove.epilogue)
            .or_else(|| of_hot_keys(&reference.hot_keys, &monomove.hot_keys))
    }
}

fn unequal<T: PartialEq + Debug>(
    subject: impl Display,
    reference: T,
    monomove: T,
) -> Option<BlockDifference> {
    (reference != monomove)
        .then(|| BlockDifference::new(subject, format!("{reference:?}"), format!("{monomove:?}")))
}

fn of_hot_keys(reference: &[StateKey], monomove: &[StateKey]) -> Option<BlockDifference> {
    let pairs = reference.iter().zip(monomove);
    let same = pairs.take_while(|(one, other)| one == other).count();
    let next = |keys: &[StateKey]| {
        keys.get(same)
            .map_or_else(|| "no more".to_owned(), StateKey::to_string)
    };
    (reference != monomove)
        .then(|| BlockDifference::new(format!("hot key {same}"), next(reference), next(monomove)))
}
