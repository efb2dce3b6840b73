//! Prints rows as they come.

use crate::{
    options::Format,
    terminal::{Out, Tone},
};
use anyhow::Result;
use monomove::ledger::{KeyKind, TransactionOutput};
use monomove_replay::{
    Replayed,
    rows::{Op, describe},
    text::{abbreviate, cut, grouped, printable},
    values::Decoder,
};
use std::io::Write;

/// Characters of one decoded value. JSON has the whole.
const WIDTH: usize = 400;

/// Prints outputs as a table or as JSON lines.
pub struct RowTable {
    format: Format,
    with_details: bool,
    has_titles: bool,
}

impl RowTable {
    /// A printer that lists writes and events too if `with_details` is set.
    pub fn new(format: Format, with_details: bool) -> Self {
        Self {
            format,
            with_details,
            has_titles: false,
        }
    }

    /// Prints the row of one output.
    pub fn print(&mut self, out: &mut Out, replayed: Replayed<'_>) -> Result<()> {
        let Replayed {
            mut row,
            transaction,
            output,
            state,
            ..
        } = replayed;
        if self.format == Format::Jsonl {
            if self.with_details {
                row = row.with_details(output.write_set(), output.events())?;
            }
            return Ok(out.json_line(&row)?);
        }
        if !std::mem::replace(&mut self.has_titles, true) {
            let place = if row.version.is_some() {
                "version"
            } else {
                "block.index"
            };
            let titles = format!(
                "{place:>13} {:>9} writes events  {:<42} status",
                "gas", "transaction"
            );
            writeln!(out, "{}", out.paint(Tone::Heading, titles))?;
        }
        let mut decoder = Decoder::new(state);
        let place = row
            .version
            .map_or_else(|| format!("{}.{}", row.block, row.index), grouped);
        let gas = grouped(row.gas_used);
        let writes = output.write_set().len();
        let events = output.events().len();
        let what = printable(abbreviate(&describe(transaction)));
        let status = printable(abbreviate(&row.status.with_names(&mut decoder)));
        let status = out.paint(Tone::of(&row.status), status);
        writeln!(
            out,
            "{place:>13} {gas:>9} {writes:>6} {events:>6}  {what:<42} {status}"
        )?;
        if self.with_details {
            print_details(out, output, &mut decoder)?;
        }
        Ok(())
    }
}

fn print_details(
    out: &mut Out,
    output: &TransactionOutput,
    decoder: &mut Decoder<'_>,
) -> Result<()> {
    let mut line = |indent: usize, text: String| {
        writeln!(
            out,
            "{:indent$}{}",
            "",
            printable(cut(&abbreviate(&text), WIDTH))
        )
    };
    for (key, op) in output.write_set().iter() {
        let size = op.bytes().map(|bytes| format!(", {} bytes", bytes.len()));
        line(
            15,
            format!(
                "{} {}{}",
                Op::from(op.kind()),
                decoder.slot_name(key),
                size.unwrap_or_default()
            ),
        )?;
        if let Some(bytes) = op.bytes().filter(|_| key.kind() != KeyKind::Module) {
            for value in decoder.slot(key, bytes) {
                line(19, value.to_string())?;
            }
        }
    }
    for event in output.events() {
        line(
            15,
            format!("event  {}, {} bytes", event.type_tag(), event.data().len()),
        )?;
        line(19, decoder.event(event).to_string())?;
    }
    Ok(())
}
