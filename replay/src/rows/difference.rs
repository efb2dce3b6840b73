//! Says where two outputs of one transaction part.

use super::row::{EventRow, Row, WriteRow, describe};
use crate::{
    text::grouped,
    values::{Decoder, Field, Slots, undecoded},
};
use monomove::ledger::{StateKey, Transaction, decode};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, HashMap, HashSet},
    fmt::Display,
};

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
        let mut difference = Self::at(expected, Some(transaction));
        let mut decoder = Decoder::new(state);
        if expected.status != actual.status {
            difference.push(
                "status",
                format_args!("{:#}", expected.status),
                format_args!("{:#}", actual.status),
            );
        }
        difference.compare("gas used", expected.gas_used, actual.gas_used);
        if expected.transaction != actual.transaction {
            let epilogue = |row: &Row| match row
                .transaction
                .as_ref()
                .map(|bytes| decode::<Transaction>(&bytes.0))
            {
                Some(Ok(epilogue)) => format!("{epilogue:?}"),
                Some(Err(error)) => format!("({error})"),
                None => ABSENT.into(),
            };
            difference.push("appended epilogue", epilogue(expected), epilogue(actual));
        }
        if difference.compare(
            "write set hash",
            &expected.state_change_hash,
            &actual.state_change_hash,
        ) {
            match (&expected.writes, &actual.writes) {
                (Some(expected), Some(actual)) => difference.writes(expected, actual, &mut decoder),
                _ => difference
                    .details
                    .push("the expected row does not list its writes".into()),
            }
        }
        if difference.compare(
            "event root hash",
            &expected.event_root_hash,
            &actual.event_root_hash,
        ) {
            match (&expected.events, &actual.events) {
                (Some(expected), Some(actual)) => difference.events(expected, actual, &mut decoder),
                _ => difference
                    .details
                    .push("the expected row does not list its events".into()),
            }
        }
        if let Some(more @ 1..) = difference.details.len().checked_sub(MAX_LINES) {
            difference
                .details
                .splice(MAX_LINES.., [format!("and {more} more lines")]);
        }
        difference
    }

    /// Adds a line if the two differ, and returns whether they do.
    fn compare<T: PartialEq + Display>(&mut self, what: &str, expected: T, actual: T) -> bool {
        let differs = expected != actual;
        if differs {
            self.push(what, expected, actual);
        }
        differs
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
        self.details.push(format!(
            "{what}{place}: expected {}, got {}",
            excerpt(&expected, from),
            excerpt(&actual, from)
        ));
    }

    fn writes(&mut self, expected: &[WriteRow], actual: &[WriteRow], decoder: &mut Decoder<'_>) {
        let mut pairs = BTreeMap::<_, [Option<&WriteRow>; 2]>::new();
        for (side, writes) in [expected, actual].into_iter().enumerate() {
            writes
                .iter()
                .for_each(|write| pairs.entry(&write.key).or_default()[side] = Some(write));
        }
        for (encoded, pair) in pairs {
            let [old, new] =
                pair.map(|write| write.map(|write| (write.op, &write.data, write.metadata)));
            if old == new || self.details.len() > MAX_LINES {
                continue;
            }
            let Ok(key) = decode::<StateKey>(&encoded.0) else {
                self.details.push(format!(
                    "the malformed key {}",
                    excerpt(&encoded.to_string(), 0)
                ));
                continue;
            };
            self.details.push(excerpt(&decoder.slot_name(&key), 0));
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
                pair.map(|write| Some(decoder.slot_fields(&key, &write?.data.as_ref()?.0)));
            self.fields(&old.unwrap_or_default(), &new.unwrap_or_default());
        }
    }

    fn events(&mut self, expected: &[EventRow], actual: &[EventRow], decoder: &mut Decoder<'_>) {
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
            self.details
                .push(format!("event {at}: {}", excerpt(old, 0)));
            let [old, new] =
                [&expected[at], &actual[at]].map(|event| match event.type_name.parse() {
                    Ok(ty) => decoder.fields(&ty, &event.data.0),
                    Err(_) => vec![undecoded(&event.data.0)],
                });
            self.fields(&old, &new);
        }
    }

    /// Lists the fields that differ, and those that agree too if the value is small.
    fn fields(&mut self, expected: &[Field], actual: &[Field]) {
        let [old, new] = [expected, actual].map(|fields| {
            fields
                .iter()
                .map(|field| (&*field.path, &*field.text))
                .collect::<HashMap<_, _>>()
        });
        let mut seen = HashSet::new();
        let mut paths: Vec<_> = expected
            .iter()
            .chain(actual)
            .map(|field| &*field.path)
            .filter(|path| seen.insert(*path))
            .collect();
        if paths.len() > MAX_FIELDS {
            paths.retain(|path| old.get(path) != new.get(path));
        }
        for path in paths.iter().take(MAX_FIELDS) {
            let name = format!(
                "  {}",
                if path.is_empty() {
                    "value".into()
                } else {
                    excerpt(path, 0)
                }
            );
            let [old, new] = [&old, &new].map(|texts| texts.get(path).copied().unwrap_or(ABSENT));
            if !self.compare(&name, old, new) {
                self.details.push(format!("{name}: {}", excerpt(old, 0)));
            }
        }
        if let Some(more @ 1..) = paths.len().checked_sub(MAX_FIELDS) {
            self.details
                .push(format!("  and {more} more fields that differ"));
        }
    }
}

fn excerpt(text: &str, from: usize) -> String {
    let mut rest = text.chars().skip(from);
    let mut shown: String = rest.by_ref().take(MAX_WIDTH).collect();
    shown.extend(rest.next().map(|_| '…'));
    shown
}
