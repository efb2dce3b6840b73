//! Says where two outputs of one transaction part.

use super::row::{EventRow, Hex, Row, WriteRow, describe};
use crate::{
    text::grouped,
    values::{Decoder, Field, FieldChange, Slots, Value},
};
use monomove::ledger::{StateKey, Transaction, decode};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, fmt::Display};

const MAX_LINES: usize = 60;
const MAX_FIELDS: usize = 16;
/// Characters of one value that are shown.
const MAX_WIDTH: usize = 200;
const ABSENT: &str = "(absent)";

/// A transaction whose output is not the one expected.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    /// Which transaction.
    pub title: String,
    /// What differs, a line each.
    pub details: Vec<String>,
}

impl Difference {
    /// A difference with no details yet, for the transaction at the place of `row`.
    pub fn at(row: &Row, transaction: Option<&Transaction>) -> Self {
        let mut title = match row.version {
            Some(version) => format!("version {}", grouped(version)),
            None => format!("block {} index {}", row.block, row.index),
        };
        title += &format!(
            ": {}",
            transaction.map_or_else(|| "block epilogue".into(), describe)
        );
        title.extend(row.label.as_ref().map(|label| format!(" ({label})")));
        let user = transaction.and_then(Transaction::as_user);
        let identity = user.and_then(|user| {
            Some(format!(
                "sender {}, hash {}",
                user.raw.sender,
                user.committed_hash().ok()?
            ))
        });
        Self {
            title,
            details: identity.into_iter().collect(),
        }
    }

    /// Adds a line.
    pub fn with(mut self, detail: impl Display) -> Self {
        self.details.push(detail.to_string());
        self
    }

    /// Compares two rows. Values are decoded with the modules of `state`.
    pub fn between(
        expected: &Row,
        actual: &Row,
        transaction: &Transaction,
        state: &dyn Slots,
    ) -> Self {
        Self::at(expected, Some(transaction)).compare(expected, actual, state, Wording::Record)
    }

    /// The same, for a row before and after a change that was made on purpose.
    pub(crate) fn of_change(before: &Row, after: &Row, state: &dyn Slots) -> Vec<String> {
        let empty = Self {
            title: String::new(),
            details: Vec::new(),
        };
        empty.compare(before, after, state, Wording::Change).details
    }

    fn compare(
        mut self,
        expected: &Row,
        actual: &Row,
        state: &dyn Slots,
        wording: Wording,
    ) -> Self {
        let mut details = Details {
            lines: &mut self.details,
            decoder: Decoder::new(state),
            wording,
        };
        details.rows(expected, actual);
        if let Some(more @ 1..) = self.details.len().checked_sub(MAX_LINES) {
            self.details
                .splice(MAX_LINES.., [format!("and {more} more lines")]);
        }
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wording {
    /// The first row is what the second should be.
    Record,
    /// The second row is what a change made of the first.
    Change,
}

/// Writes the lines of a difference.
struct Details<'a> {
    lines: &'a mut Vec<String>,
    decoder: Decoder<'a>,
    wording: Wording,
}

impl Details<'_> {
    fn rows(&mut self, expected: &Row, actual: &Row) {
        self.compare(
            "status",
            format!("{:#}", expected.status),
            format!("{:#}", actual.status),
        );
        self.compare("gas used", expected.gas_used, actual.gas_used);
        if expected.transaction != actual.transaction {
            self.push("appended epilogue", epilogue(expected), epilogue(actual));
        }
        if self.compare_hashes(
            "write set hash",
            &expected.state_change_hash,
            &actual.state_change_hash,
        ) {
            match (&expected.writes, &actual.writes) {
                (Some(expected), Some(actual)) => self.writes(expected, actual),
                _ => self
                    .lines
                    .push("the expected row does not list its writes".into()),
            }
        }
        if self.compare_hashes(
            "event root hash",
            &expected.event_root_hash,
            &actual.event_root_hash,
        ) {
            match (&expected.events, &actual.events) {
                (Some(expected), Some(actual)) => self.events(expected, actual),
                _ => self
                    .lines
                    .push("the expected row does not list its events".into()),
            }
        }
    }

    /// Adds a line if the two differ, and returns whether they do.
    fn compare<T: PartialEq + Display>(&mut self, what: &str, expected: T, actual: T) -> bool {
        let differs = expected != actual;
        if differs {
            self.push(what, expected, actual);
        }
        differs
    }

    /// Hashes matter only against a record.
    fn compare_hashes(&mut self, what: &str, expected: &Hex, actual: &Hex) -> bool {
        match self.wording {
            Wording::Record => self.compare(what, expected, actual),
            Wording::Change => expected != actual,
        }
    }

    /// Of two long texts, shows the part around the first character in which they differ.
    fn push(&mut self, what: &str, expected: impl Display, actual: impl Display) {
        let expected = expected.to_string();
        let actual = actual.to_string();
        let common = expected
            .chars()
            .zip(actual.chars())
            .take_while(|(a, b)| a == b)
            .count();
        let from = if common < MAX_WIDTH - 20 {
            0
        } else {
            common - 20
        };
        let place = if from == 0 {
            String::new()
        } else {
            format!(" (from character {from})")
        };
        let expected = excerpt(&expected, from);
        let actual = excerpt(&actual, from);
        self.lines.push(match self.wording {
            Wording::Record => format!("{what}{place}: expected {expected}, got {actual}"),
            Wording::Change => format!("{what}{place}: was {expected}, now {actual}"),
        });
    }

    fn writes(&mut self, expected: &[WriteRow], actual: &[WriteRow]) {
        let mut pairs = BTreeMap::<_, [Option<&WriteRow>; 2]>::new();
        for (side, writes) in [expected, actual].into_iter().enumerate() {
            for write in writes {
                pairs.entry(&write.key).or_default()[side] = Some(write);
            }
        }
        for (encoded, pair) in pairs {
            let [old, new] =
                pair.map(|write| write.map(|write| (write.op, &write.data, write.metadata)));
            if old == new || self.lines.len() > MAX_LINES {
                continue;
            }
            let Ok(key) = decode::<StateKey>(&encoded.0) else {
                self.lines.push(format!(
                    "the malformed key {}",
                    excerpt(&encoded.to_string(), 0)
                ));
                continue;
            };
            self.lines.push(excerpt(&self.decoder.slot_name(&key), 0));
            let [old_op, new_op] =
                pair.map(|write| write.map_or("no write".into(), |write| write.op.to_string()));
            self.compare("  operation", old_op, new_op);
            if let [Some(old), Some(new)] = pair {
                let [old, new] = [old, new].map(|write| {
                    write
                        .metadata
                        .map_or("none".into(), |paid| paid.to_string())
                });
                self.compare("  metadata", old, new);
            }
            let [old, new] =
                pair.map(|write| Some(self.decoder.slot_fields(&key, &write?.data.as_ref()?.0)));
            // A change that adds or drops a write says enough by the operation.
            if self.wording == Wording::Record || pair.iter().all(Option::is_some) {
                self.fields(&old.unwrap_or_default(), &new.unwrap_or_default());
            }
        }
    }

    fn events(&mut self, expected: &[EventRow], actual: &[EventRow]) {
        self.compare("number of events", expected.len(), actual.len());
        let differing =
            (0..expected.len().max(actual.len())).filter(|&at| expected.get(at) != actual.get(at));
        for at in differing.take(MAX_LINES) {
            let pair = [expected.get(at), actual.get(at)];
            let [old, new] =
                pair.map(|event| event.map_or(ABSENT, |event| event.type_name.as_str()));
            // After an event that is missing or of another type, the rest no longer line up.
            if self.compare(&format!("event {at}"), old, new) {
                return;
            }
            self.lines.push(format!("event {at}: {}", excerpt(old, 0)));
            let [old, new] = pair.map(|event| {
                let value = event.map(|event| match event.type_name.parse() {
                    Ok(ty) => self.decoder.value(&ty, &event.data.0),
                    Err(_) => Value::Undecoded(event.data.0.clone()),
                });
                value.map(|value| value.fields()).unwrap_or_default()
            });
            self.fields(&old, &new);
        }
    }

    /// Lists the fields that differ. Against a record, a small value's other fields are listed too.
    fn fields(&mut self, expected: &[Field], actual: &[Field]) {
        let mut pairs = FieldChange::pairs(expected, actual);
        if pairs.len() > MAX_FIELDS || self.wording == Wording::Change {
            pairs.retain(FieldChange::is_change);
        }
        for FieldChange {
            path,
            before,
            after,
        } in pairs.iter().take(MAX_FIELDS)
        {
            let name = format!(
                "  {}",
                excerpt(if path.is_empty() { "value" } else { path }, 0)
            );
            let [old, new] = [before, after].map(|text| text.as_deref().unwrap_or(ABSENT));
            if !self.compare(&name, old, new) {
                self.lines.push(format!("{name}: {}", excerpt(old, 0)));
            }
        }
        if let Some(more @ 1..) = pairs.len().checked_sub(MAX_FIELDS) {
            self.lines
                .push(format!("  and {more} more fields that differ"));
        }
    }
}

fn epilogue(row: &Row) -> String {
    match row
        .transaction
        .as_ref()
        .map(|bytes| decode::<Transaction>(&bytes.0))
    {
        Some(Ok(epilogue)) => format!("{epilogue:?}"),
        Some(Err(error)) => format!("({error})"),
        None => ABSENT.into(),
    }
}

fn excerpt(text: &str, from: usize) -> String {
    let mut rest = text.chars().skip(from);
    let mut shown: String = rest.by_ref().take(MAX_WIDTH).collect();
    shown.extend(rest.next().map(|_| '…'));
    shown
}
