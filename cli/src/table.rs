//! Prints rows as they come.

use crate::{
    options::Format,
    terminal::{Out, Tone},
};
use anyhow::Result;
use monomove_replay::{
    Replayed,
    rows::describe,
    text::{grouped, printable},
};
use std::io::Write;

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
            ..
        } = replayed;
        if self.with_details {
            row = row.with_details(output.write_set(), output.events())?;
        }
        if self.format == Format::Jsonl {
            return Ok(out.json_line(&row)?);
        }
        if !std::mem::replace(&mut self.has_titles, true) {
            let place = if row.version.is_some() {
                "version"
            } else {
                "block.index"
            };
            let titles = out.paint(
                Tone::Heading,
                format_args!(
                    "{place:>13} {:>9} writes events  {:<42} status",
                    "gas", "transaction"
                ),
            );
            writeln!(out, "{titles}")?;
        }
        let place = row
            .version
            .map_or_else(|| format!("{}.{}", row.block, row.index), grouped);
        let gas = grouped(row.gas_used);
        let writes = output.write_set().len();
        let events = output.events().len();
        let what = shorten(&printable(describe(transaction)));
        let status = out.paint(Tone::of(&row.status), printable(&row.status));
        writeln!(
            out,
            "{place:>13} {gas:>9} {writes:>6} {events:>6}  {what:<42} {status}"
        )?;
        for write in row.writes.iter().flatten() {
            let size = write
                .data
                .as_ref()
                .map(|data| format!(", {} bytes", data.0.len()))
                .unwrap_or_default();
            writeln!(
                out,
                "{:15}{} {}{size}",
                "",
                write.op,
                printable(&write.name)
            )?;
        }
        for event in row.events.iter().flatten() {
            writeln!(
                out,
                "{:15}event  {}, {} bytes",
                "",
                printable(&event.type_name),
                event.data.0.len()
            )?;
        }
        Ok(())
    }
}

/// Leaves out most of a long address at the start.
fn shorten(name: &str) -> String {
    match name.split_once("::") {
        Some((address, rest)) if address.len() > 10 => format!("{}…::{rest}", &address[..8]),
        _ => name.into(),
    }
}
