//! Where two results of a block first part, in words.

use super::Outcome;
use monomove_ledger::{ContractEvent, StateKey, TransactionOutput, WriteOp, WriteSet};
use std::fmt::{self, Debug, Display};

/// The bytes of a value that a report shows, from the first that differs.
const SHOWN_BYTES: usize = 32;

/// The first thing on which the node's own executor and MonoMove disagree.
#[derive(Debug)]
pub(super) struct Difference {
    transaction: Option<usize>,
    subject: String,
    reference: String,
    monomove: String,
}

impl Display for Difference {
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

impl Difference {
    pub(super) fn new(
        subject: impl Display,
        reference: impl Display,
        monomove: impl Display,
    ) -> Self {
        let [subject, reference, monomove] = [
            subject.to_string(),
            reference.to_string(),
            monomove.to_string(),
        ];
        Self {
            transaction: None,
            subject,
            reference,
            monomove,
        }
    }

    /// `None` only if the two are equal.
    pub(super) fn between(reference: &Outcome, monomove: &Outcome) -> Option<Self> {
        let mut pairs = reference.outputs.iter().zip(&monomove.outputs).enumerate();
        if let Some((index, (expected, actual))) =
            pairs.find(|(_, (expected, actual))| expected != actual)
        {
            return Some(Self {
                transaction: Some(index),
                ..of_outputs(expected, actual)
            });
        }
        unequal(
            "number of outputs",
            reference.outputs.len(),
            monomove.outputs.len(),
        )
        .or_else(|| unequal("block epilogue", &reference.epilogue, &monomove.epilogue))
        .or_else(|| of_hot_keys(&reference.hot_keys, &monomove.hot_keys))
    }
}

fn unequal<T: PartialEq + Debug>(
    subject: impl Display,
    reference: T,
    monomove: T,
) -> Option<Difference> {
    (reference != monomove)
        .then(|| Difference::new(subject, format!("{reference:?}"), format!("{monomove:?}")))
}

/// Names the cause before its effects: a wrong status or gas also changes the fee's writes and events.
fn of_outputs(reference: &TransactionOutput, monomove: &TransactionOutput) -> Difference {
    unequal("status", reference.status(), monomove.status())
        .or_else(|| unequal("gas used", reference.gas_used(), monomove.gas_used()))
        .or_else(|| of_writes(reference.write_set(), monomove.write_set()))
        .or_else(|| of_events(reference.events(), monomove.events()))
        .unwrap_or_else(|| {
            Difference::new("output", format!("{reference:?}"), format!("{monomove:?}"))
        })
}

fn of_writes(reference: &WriteSet, monomove: &WriteSet) -> Option<Difference> {
    let keys = reference.iter().chain(monomove.iter()).map(|(key, _)| key);
    let key = keys
        .filter(|key| reference.get(key) != monomove.get(key))
        .min()?;
    let (expected, actual) = (reference.get(key), monomove.get(key));
    let subject = format!("write to {key}");
    unequal(
        &subject,
        expected.map(WriteOp::kind),
        actual.map(WriteOp::kind),
    )
    .or_else(|| of_bytes(&subject, expected?.bytes()?, actual?.bytes()?))
    .or_else(|| {
        unequal(
            format!("metadata of the {subject}"),
            expected?.metadata(),
            actual?.metadata(),
        )
    })
}

fn of_events(reference: &[ContractEvent], monomove: &[ContractEvent]) -> Option<Difference> {
    let Some(index) = reference
        .iter()
        .zip(monomove)
        .position(|(expected, actual)| expected != actual)
    else {
        return unequal("number of events", reference.len(), monomove.len());
    };
    let (expected, actual) = (&reference[index], &monomove[index]);
    let stream = |event: &ContractEvent| event.key().zip(event.sequence_number());
    unequal(
        format!("type of event {index}"),
        expected.type_tag().to_string(),
        actual.type_tag().to_string(),
    )
    .or_else(|| {
        of_bytes(
            &format!("event {index} ({})", expected.type_tag()),
            expected.data(),
            actual.data(),
        )
    })
    .or_else(|| {
        unequal(
            format!("stream of event {index}"),
            stream(expected),
            stream(actual),
        )
    })
}

fn common_prefix<T: PartialEq>(reference: &[T], monomove: &[T]) -> usize {
    reference
        .iter()
        .zip(monomove)
        .take_while(|(expected, actual)| expected == actual)
        .count()
}

fn of_hot_keys(reference: &[StateKey], monomove: &[StateKey]) -> Option<Difference> {
    let same = common_prefix(reference, monomove);
    let next = |keys: &[StateKey]| {
        keys.get(same)
            .map_or_else(|| "no more".to_owned(), StateKey::to_string)
    };
    (reference != monomove)
        .then(|| Difference::new(format!("hot key {same}"), next(reference), next(monomove)))
}

fn of_bytes(subject: &str, reference: &[u8], monomove: &[u8]) -> Option<Difference> {
    let same = common_prefix(reference, monomove);
    let excerpt = |bytes: &[u8]| {
        let shown: String = bytes[same..]
            .iter()
            .take(SHOWN_BYTES)
            .map(|byte| format!("{byte:02x}"))
            .collect();
        format!("0x{shown} (of {} bytes)", bytes.len())
    };
    (reference != monomove).then(|| {
        Difference::new(
            format!("{subject}, from byte {same}"),
            excerpt(reference),
            excerpt(monomove),
        )
    })
}
