//! Prints an explanation for a person.

use crate::terminal::{Out, Tone};
use monomove_replay::{
    explain::{Argument, Call, Explanation},
    rows::Op,
    text::{abbreviate, counted, cut, printable, without_addresses},
    values::{FieldChange, Value},
};
use std::{
    fmt::Display,
    io::{self, Write},
};

/// The depth to which calls are listed by default: the deepest at which they fit in `CALL_LINES`.
const CALL_LINES: usize = 60;
/// Events, writes, balances and frames that are listed, and the fields of one write.
const ITEMS: usize = 30;
const FIELDS: usize = 12;
/// Characters of one value in the tree of calls, and of one on a line of its own.
const INLINE_WIDTH: usize = 36;
const LINE_WIDTH: usize = 200;

/// How much is printed.
#[derive(Clone, Copy)]
pub struct Detail {
    /// Nothing is cut or abbreviated.
    pub is_full: bool,
    /// How deep calls are listed, if that was asked.
    pub depth: Option<usize>,
}

pub fn print(out: &mut Out, explanation: &Explanation, detail: Detail) -> io::Result<()> {
    let mut printer = TextPrinter {
        out,
        explanation,
        detail,
    };
    printer.summary()?;
    printer.stack()?;
    printer.calls()?;
    printer.events()?;
    printer.writes()?;
    printer.balances()?;
    printer.fee()?;
    printer.comparisons()
}

struct TextPrinter<'a> {
    out: &'a mut Out,
    explanation: &'a Explanation,
    detail: Detail,
}

impl Detail {
    fn text(self, text: impl Display, width: usize) -> String {
        let text = text.to_string();
        printable(if self.is_full {
            text
        } else {
            cut(&abbreviate(&text), width)
        })
    }

    fn some<T>(self, items: &[T], most: usize) -> &[T] {
        if self.is_full {
            items
        } else {
            &items[..items.len().min(most)]
        }
    }

    /// In the tree, a function goes without its addresses, which the page and `--full` have.
    fn function(self, name: &str) -> String {
        if self.is_full {
            return printable(name);
        }
        let plain = without_addresses(name);
        match plain.split_once('<') {
            Some((function, types)) if types.chars().count() > INLINE_WIDTH => {
                printable(format_args!("{function}<…>"))
            }
            _ => printable(plain),
        }
    }
}

impl TextPrinter<'_> {
    fn heading(&mut self, title: &str) -> io::Result<()> {
        writeln!(self.out, "\n{}", self.out.paint(Tone::Heading, title))
    }

    /// Says how many of a list's items were left out, if any.
    fn rest(&mut self, indent: &str, listed: usize, all: usize) -> io::Result<()> {
        if listed < all {
            let line = self.out.paint(
                Tone::Faint,
                format!("and {} more; --full lists all", all - listed),
            );
            writeln!(self.out, "{indent}{line}")?;
        }
        Ok(())
    }

    fn summary(&mut self) -> io::Result<()> {
        let explanation = self.explanation;
        writeln!(
            self.out,
            "{}",
            self.out.paint(Tone::Heading, explanation.place())
        )?;
        let tone = if explanation.stack.is_empty() {
            Tone::of(&explanation.status)
        } else {
            Tone::Bad
        };
        let outcome = self.detail.text(explanation.outcome(), 2 * LINE_WIDTH);
        writeln!(self.out, "  status     {}", self.out.paint(tone, outcome))?;
        if let Some(record) = &explanation.record {
            let tone = if record.matches {
                Tone::Good
            } else {
                Tone::Bad
            };
            writeln!(
                self.out,
                "  record     {}",
                self.out.paint(tone, explanation.record_verdict())
            )?;
        }
        writeln!(self.out, "  hash       {}", explanation.hash)?;
        for (role, account) in explanation.accounts() {
            writeln!(self.out, "  {role:<9}  {account}")?;
        }
        writeln!(
            self.out,
            "  function   {}",
            self.out.paint(Tone::Name, printable(&explanation.function))
        )?;
        self.arguments("    ", &explanation.arguments)
    }

    fn arguments(&mut self, indent: &str, arguments: &[Argument]) -> io::Result<()> {
        let listed = self.detail.some(arguments, ITEMS);
        for (number, argument) in (1..).zip(listed) {
            let name = argument
                .name
                .as_ref()
                .map(|name| format!(" {}", self.detail.text(name, 40)));
            let ty = argument
                .type_name
                .as_ref()
                .map(|ty| format!("  {}", self.detail.text(ty, 80)));
            // An address that is the whole value stays whole, so that it can be copied.
            let value = match argument.value.as_address() {
                Some(address) => address.to_string(),
                None => self.detail.text(&argument.value, LINE_WIDTH),
            };
            let ty = self.out.paint(Tone::Faint, ty.unwrap_or_default());
            writeln!(
                self.out,
                "{indent}{number}{}: {value}{ty}",
                name.unwrap_or_default()
            )?;
        }
        self.rest(indent, listed.len(), arguments.len())
    }

    fn stack(&mut self) -> io::Result<()> {
        let stack = &self.explanation.stack;
        if stack.is_empty() {
            return Ok(());
        }
        self.heading("Stack at the failure, innermost first")?;
        let listed = self.detail.some(stack, ITEMS);
        for frame in listed {
            let function = self
                .out
                .paint(Tone::Name, self.detail.text(&frame.function, LINE_WIDTH));
            writeln!(
                self.out,
                "{}",
                format!("  {function} {}", frame.position()).trim_end()
            )?;
            if let Some(source) = &frame.source {
                let line = format!("{} | {}", source.line, printable(&source.text));
                writeln!(self.out, "      {}", self.out.paint(Tone::Warning, line))?;
            }
            self.arguments("      ", &frame.arguments)?;
        }
        self.rest("  ", listed.len(), stack.len())
    }

    fn calls(&mut self) -> io::Result<()> {
        let explanation = self.explanation;
        if explanation.calls.is_empty() {
            return Ok(());
        }
        let depth = match self.detail.depth {
            Some(depth) => depth,
            None if self.detail.is_full => usize::MAX,
            None => fitting_depth(&explanation.calls),
        };
        let is_cut = !self.detail.is_full && self.detail.depth.is_none();
        let wanted = explanation.calls.iter().filter(|call| call.depth <= depth);
        let listed: Vec<_> = wanted
            .take(if is_cut { CALL_LINES } else { usize::MAX })
            .collect();
        let most = listed.iter().map(|call| call.gas).max().unwrap_or(0);
        let width = explanation.gas_units(most).len();
        self.heading("Calls, with their gas units")?;
        for call in &listed {
            let gas = self.out.paint(
                Tone::Faint,
                format!("{:>width$}", explanation.gas_units(call.gas)),
            );
            let line = self.call_line(call, call.depth == depth);
            writeln!(self.out, "  {gas}  {}{line}", "  ".repeat(call.depth))?;
        }
        if let more @ 1.. =
            (explanation.calls.len() - listed.len()) as u64 + explanation.calls_omitted
        {
            let line = format!(
                "and {} more; --depth N, --full and --html FILE show them",
                counted(more, "call")
            );
            writeln!(self.out, "  {}", self.out.paint(Tone::Faint, line))?;
        }
        Ok(())
    }

    fn call_line(&self, call: &Call, is_folded: bool) -> String {
        let show = |value: &Value| self.detail.text(value, INLINE_WIDTH);
        let name = self
            .out
            .paint(Tone::Name, self.detail.function(&call.function));
        let mut arguments = call.arguments_text(show);
        if !self.detail.is_full {
            arguments = cut(&arguments, 3 * INLINE_WIDTH);
        }
        let mut line = format!("{name}({arguments})");
        if let Some(results) = call.results_text(show) {
            line += &format!(" → {results}");
        } else if call.results.is_none() {
            line += &self.out.paint(Tone::Bad, " failed");
        }
        if is_folded && call.descendants > 0 {
            line += &self.out.paint(
                Tone::Faint,
                format!(" [{}]", counted(call.descendants as u64, "call")),
            );
        }
        line
    }

    fn events(&mut self) -> io::Result<()> {
        let events = &self.explanation.events;
        if events.is_empty() {
            return Ok(());
        }
        self.heading("Events")?;
        let listed = self.detail.some(events, ITEMS);
        for event in listed {
            writeln!(
                self.out,
                "  {}",
                self.out
                    .paint(Tone::Name, self.detail.text(&event.type_name, LINE_WIDTH))
            )?;
            let Some(structure) = event.value.as_struct() else {
                writeln!(
                    self.out,
                    "      {}",
                    self.detail.text(&event.value, LINE_WIDTH)
                )?;
                continue;
            };
            let variant = structure.variant.iter().map(ToString::to_string);
            let fields = structure.fields.iter().map(|(name, value)| {
                self.detail
                    .text(format_args!("{name}: {value}"), LINE_WIDTH)
            });
            for line in wrapped(variant.chain(fields)) {
                writeln!(self.out, "      {line}")?;
            }
        }
        self.rest("  ", listed.len(), events.len())
    }

    fn writes(&mut self) -> io::Result<()> {
        let writes = &self.explanation.writes;
        if writes.is_empty() {
            return Ok(());
        }
        self.heading("Writes")?;
        let listed = self.detail.some(writes, ITEMS);
        for write in listed {
            let slot = self
                .out
                .paint(Tone::Name, self.detail.text(&write.slot, LINE_WIDTH));
            let remark = if write.changes.is_empty() && write.op == Op::Modify {
                ", to the same value"
            } else {
                ""
            };
            writeln!(self.out, "  {} {slot}{remark}", write.op)?;
            let changes = self.detail.some(&write.changes, FIELDS);
            for change in changes {
                writeln!(self.out, "      {}", self.change_line(change))?;
            }
            self.rest("      ", changes.len(), write.changes.len())?;
        }
        self.rest("  ", listed.len(), writes.len())
    }

    fn change_line(&self, change: &FieldChange) -> String {
        let path = self.detail.text(
            if change.path.is_empty() {
                "value"
            } else {
                &change.path
            },
            LINE_WIDTH,
        );
        let [before, after] = [&change.before, &change.after]
            .map(|text| text.as_ref().map(|text| self.detail.text(text, 80)));
        match (before, after) {
            (Some(before), Some(after)) => format!("{path}: {before} → {after}"),
            (Some(before), None) => format!("{path}: {before} → (absent)"),
            (None, after) => format!("{path}: {}", after.unwrap_or_default()),
        }
    }

    fn balances(&mut self) -> io::Result<()> {
        let balances = &self.explanation.balances;
        if balances.is_empty() {
            return Ok(());
        }
        self.heading("Balance changes")?;
        let listed = self.detail.some(balances, ITEMS);
        let accounts: Vec<_> = listed
            .iter()
            .map(|balance| self.detail.text(&balance.account, LINE_WIDTH))
            .collect();
        let account_width = accounts
            .iter()
            .map(|account| account.chars().count())
            .max()
            .unwrap_or(0);
        let amount_width = listed
            .iter()
            .map(|balance| balance.amount().len())
            .max()
            .unwrap_or(0);
        for (balance, account) in listed.iter().zip(accounts) {
            let tone = if balance.change < 0 {
                Tone::Bad
            } else {
                Tone::Good
            };
            let amount = self
                .out
                .paint(tone, format!("{:>amount_width$}", balance.amount()));
            let unit = if balance.decimals.is_none() {
                "units of "
            } else {
                ""
            };
            let asset = self.detail.text(balance.asset_name(), LINE_WIDTH);
            writeln!(
                self.out,
                "  {account:<account_width$}  {amount} {unit}{asset}"
            )?;
        }
        self.rest("  ", listed.len(), balances.len())
    }

    fn fee(&mut self) -> io::Result<()> {
        let Some(fee) = &self.explanation.fee else {
            return Ok(());
        };
        self.heading("Fee")?;
        for [name, amount, remark] in fee.parts() {
            writeln!(
                self.out,
                "{}",
                format!("  {name:<9}  {amount}  {remark}").trim_end()
            )?;
        }
        Ok(())
    }

    fn comparisons(&mut self) -> io::Result<()> {
        if let Some(record) = self
            .explanation
            .record
            .as_ref()
            .filter(|record| !record.matches)
        {
            self.lines("Differences from the record", &record.details)?;
        }
        match &self.explanation.what_changed {
            Some(lines) if lines.is_empty() => self.lines("What changed", &["nothing".into()]),
            Some(lines) => self.lines("What changed", lines),
            None => Ok(()),
        }
    }

    fn lines(&mut self, title: &str, lines: &[String]) -> io::Result<()> {
        self.heading(title)?;
        for line in lines {
            writeln!(self.out, "  {}", self.detail.text(line, usize::MAX))?;
        }
        Ok(())
    }
}

/// The greatest depth to which the calls fit their lines. It is at least that of the first's
/// callees.
fn fitting_depth(calls: &[Call]) -> usize {
    let fits =
        |depth: &usize| calls.iter().filter(|call| call.depth <= *depth).count() <= CALL_LINES;
    (2..CALL_LINES).take_while(fits).last().unwrap_or(1)
}

/// Joins the parts with commas, in lines that fit a terminal where the parts do.
fn wrapped(parts: impl Iterator<Item = String>) -> Vec<String> {
    const WIDTH: usize = 92;
    let mut lines: Vec<String> = Vec::new();
    for part in parts {
        match lines.last_mut() {
            Some(line) if line.chars().count() + part.chars().count() + 2 <= WIDTH => {
                *line += &format!(", {part}")
            }
            _ => lines.push(part),
        }
    }
    lines
}
