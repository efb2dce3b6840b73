//! Where two runs of the same transactions first part.

use crate::{
    event::ContractEvent,
    output::TransactionOutput,
    state::{WriteOp, WriteSet},
};
use std::fmt::{self, Debug, Display};

/// The bytes of a value that are shown, from the first that differs.
const SHOWN_BYTES: usize = 32;

/// The first thing on which two lists of outputs disagree, in words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutputDifference {
    /// The place of the output; `None` if one list only goes on after the other ends.
    pub transaction: Option<usize>,
    /// What differs, such as `gas used`.
    pub subject: String,
    /// What the first list has.
    pub expected: String,
    /// What the second has.
    pub actual: String,
}

impl Display for OutputDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(index) = self.transaction {
            write!(f, "transaction {index}: ")?;
        }
        write!(
            f,
            "{}: expected {}, got {}",
            self.subject, self.expected, self.actual
        )
    }
}

impl OutputDifference {
    /// Compares the outputs in order. Gives `None` only if the lists are equal.
    pub fn first(expected: &[TransactionOutput], actual: &[TransactionOutput]) -> Option<Self> {
        let index = common_prefix(expected, actual);
        match (expected.get(index), actual.get(index)) {
            (Some(expected), Some(actual)) => Some(Self {
                transaction: Some(index),
                ..of_outputs(expected, actual)
            }),
            _ => unequal("number of outputs", expected.len(), actual.len()),
        }
    }

    fn new(subject: impl Display, expected: String, actual: String) -> Self {
        Self {
            transaction: None,
            subject: subject.to_string(),
            expected,
            actual,
        }
    }
}

fn unequal<T: PartialEq + Debug>(
    subject: impl Display,
    expected: T,
    actual: T,
) -> Option<OutputDifference> {
    (expected != actual)
        .then(|| OutputDifference::new(subject, format!("{expected:?}"), format!("{actual:?}")))
}

/// Names the cause before its effects: a wrong status or gas also changes the fee's writes and events.
fn of_outputs(expected: &TransactionOutput, actual: &TransactionOutput) -> OutputDifference {
    unequal("status", expected.status(), actual.status())
        .or_else(|| unequal("gas used", expected.gas_used(), actual.gas_used()))
        .or_else(|| of_writes(expected.write_set(), actual.write_set()))
        .or_else(|| of_events(expected.events(), actual.events()))
        .unwrap_or_else(|| {
            OutputDifference::new("output", format!("{expected:?}"), format!("{actual:?}"))
        })
}

fn of_writes(expected: &WriteSet, actual: &WriteSet) -> Option<OutputDifference> {
    let keys = expected.iter().chain(actual.iter()).map(|(key, _)| key);
    let key = keys
        .filter(|key| expected.get(key) != actual.get(key))
        .min()?;
    let expected = expected.get(key);
    let actual = actual.get(key);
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

fn of_events(expected: &[ContractEvent], actual: &[ContractEvent]) -> Option<OutputDifference> {
    let Some(index) = expected
        .iter()
        .zip(actual)
        .position(|(expected, actual)| expected != actual)
    else {
        return unequal("number of events", expected.len(), actual.len());
    };
    let expected = &expected[index];
    let actual = &actual[index];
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

fn common_prefix<T: PartialEq>(expected: &[T], actual: &[T]) -> usize {
    expected
        .iter()
        .zip(actual)
        .take_while(|(expected, actual)| expected == actual)
        .count()
}

fn of_bytes(subject: &str, expected: &[u8], actual: &[u8]) -> Option<OutputDifference> {
    let same = common_prefix(expected, actual);
    let excerpt = |bytes: &[u8]| {
        let shown: String = bytes[same..]
            .iter()
            .take(SHOWN_BYTES)
            .map(|byte| format!("{byte:02x}"))
            .collect();
        format!("0x{shown} (of {} bytes)", bytes.len())
    };
    (expected != actual).then(|| {
        OutputDifference::new(
            format!("{subject}, from byte {same}"),
            excerpt(expected),
            excerpt(actual),
        )
    })
}
