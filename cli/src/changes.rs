//! Prints what a what-if changes in a run.

use crate::{
    options::Format,
    terminal::{Out, Table, Tone, note},
};
use anyhow::Result;
use monomove_replay::{
    ReplayedBlock, Verdict,
    text::{abbreviate, counted, grouped, printable},
    what_if::{Change, FunctionImpact, Later, WhatIf},
};
use std::io::Write;

/// The changed transactions that are listed for people. All are counted, and JSON has all.
const LISTED: u64 = 50;

/// A what-if, and what has been printed of it.
pub struct ChangeList {
    what_if: WhatIf,
    later: Later,
    format: Format,
    listed: u64,
}

impl ChangeList {
    pub fn new(what_if: WhatIf, later: Later, format: Format) -> Self {
        Self {
            what_if,
            later,
            format,
            listed: 0,
        }
    }

    /// Runs the block again.
    pub fn run(&mut self, block: &ReplayedBlock<'_>) -> Result<Vec<Change>> {
        self.what_if.block(block)
    }

    /// Prints one changed transaction.
    pub fn print(&mut self, out: &mut Out, change: &Change) -> Result<()> {
        if self.format == Format::Jsonl {
            return Ok(out.json_line(change)?);
        }
        let mut parts = Vec::new();
        if change.before.status != change.after.status {
            let now = out.paint(Tone::of(&change.after.status), line(&change.after.status));
            parts.push(format!("{} → {now}", line(&change.before.status)));
        }
        if change.before.gas_used != change.after.gas_used {
            parts.push(format!(
                "gas {} → {}",
                grouped(change.before.gas_used),
                grouped(change.after.gas_used)
            ));
        }
        // After one changed fee, every later one writes another supply. Such rows would hide the
        // rest.
        let is_notable = !parts.is_empty()
            || change.events_differ
            || !change.details.is_empty()
            || self.later == Later::Isolate;
        if !is_notable || self.listed == LISTED {
            return Ok(());
        }
        self.listed += 1;
        parts.extend(change.writes_differ.then(|| "other writes".to_owned()));
        parts.extend(change.events_differ.then(|| "other events".to_owned()));
        let place = change
            .version
            .map_or_else(|| format!("{}.{}", change.block, change.index), grouped);
        writeln!(
            out,
            "{}  {}: {}",
            out.paint(Tone::Heading, place),
            line(&change.function),
            parts.join(", ")
        )?;
        for detail in &change.details {
            writeln!(out, "    {}", line(detail))?;
        }
        Ok(())
    }

    /// Prints the totals, by entry function.
    pub fn finish(self, out: &mut Out) -> Result<Verdict> {
        let impact = self.what_if.finish()?;
        if let Some(warning) = &impact.warning {
            note(warning);
        }
        let total = impact.total;
        let verdict = if total.changed == 0 {
            Verdict::Match
        } else {
            Verdict::Difference
        };
        if self.format == Format::Jsonl {
            out.json_line(&impact)?;
            return Ok(verdict);
        }
        let all = counted(total.transactions, "transaction");
        if total.changed == 0 {
            writeln!(
                out,
                "{}",
                out.paint(Tone::Good, format!("None of {all} changes."))
            )?;
            return Ok(verdict);
        }
        if let more @ 1.. = total.changed - self.listed {
            writeln!(out, "and {} more; --format jsonl lists all", grouped(more))?;
        }
        let mut table = Table::new(&[
            "function",
            "transactions",
            "changed",
            "other status",
            "gas before",
            "gas after",
            "by",
        ]);
        let mut functions: Vec<_> = impact
            .functions
            .iter()
            .filter(|(_, one)| one.changed > 0)
            .collect();
        functions.sort_by_key(|(_, one)| {
            std::cmp::Reverse((one.statuses_changed, one.gas_before.abs_diff(one.gas_after)))
        });
        for (name, one) in functions {
            table.row(cells(&abbreviate(name), one));
        }
        writeln!(out)?;
        table.print(out)?;
        let summary = format!(
            "{} of {all} change: {} in status, {} in gas.",
            grouped(total.changed),
            grouped(total.statuses_changed),
            grouped(total.gas_changed)
        );
        let treatment = match self.later {
            Later::Follow => {
                "Later transactions saw the changed writes; --isolate starts each from the original state."
            }
            Later::Isolate => "Each transaction started from the original state.",
        };
        writeln!(out, "\n{}\n{treatment}", out.paint(Tone::Warning, summary))?;
        Ok(verdict)
    }
}

fn line(text: &impl ToString) -> String {
    printable(abbreviate(&text.to_string()))
}

fn cells(name: &str, one: &FunctionImpact) -> Vec<String> {
    let counts = [
        one.transactions,
        one.changed,
        one.statuses_changed,
        one.gas_before,
        one.gas_after,
    ];
    let growth = match one.gas_before {
        0 => String::new(),
        before => format!(
            "{:+.1}%",
            100.0 * (one.gas_after as f64 / before as f64 - 1.0)
        ),
    };
    [name.to_owned()]
        .into_iter()
        .chain(counts.map(grouped))
        .chain([growth])
        .collect()
}
