//! Prints what a run finds, as it finds it.

use crate::{
    changes::ChangeList,
    options::Format,
    table::RowTable,
    terminal::{Out, Tone, note, progress},
};
use anyhow::Result;
use indicatif::{HumanDuration, ProgressBar};
use monomove_replay::{
    Progress, Replayed, ReplayedBlock, Verdict,
    history::Findings,
    rows::Difference,
    text::{counted, grouped, printable},
};
use std::{
    io::{self, IsTerminal, Write},
    time::{Duration, Instant},
};

/// A log has no bar, so a long run writes a line this often.
const LOG_INTERVAL: Duration = Duration::from_secs(300);

/// Shows a run on the terminal. With JSON lines, all words go to standard error.
pub struct Printer<'a> {
    out: &'a mut Out,
    format: Format,
    rows: Option<RowTable>,
    changes: Option<ChangeList>,
    /// Whether the last block ran on an unproven state.
    is_unproven: bool,
    bar: ProgressBar,
    /// When progress was last written to a log.
    logged: Instant,
}

impl<'a> Printer<'a> {
    /// A printer that lists each output only if it is given `rows`.
    pub fn new(out: &'a mut Out, format: Format, rows: Option<RowTable>) -> Self {
        Self {
            out,
            format,
            rows,
            changes: None,
            is_unproven: false,
            bar: ProgressBar::hidden(),
            logged: Instant::now(),
        }
    }

    /// Has each block run again under a what-if, if there is one, and lists what changes.
    pub fn with_changes(self, changes: Option<ChangeList>) -> Self {
        Self { changes, ..self }
    }

    /// Prints the totals of the what-if, if there is one. Returns the verdict of the whole run,
    /// given that of its original blocks.
    pub fn conclude(mut self, original: Verdict) -> Result<Verdict> {
        self.bar.finish_and_clear();
        let changed = self
            .changes
            .take()
            .map(|changes| changes.finish(self.out))
            .transpose()?;
        Ok(changed
            .filter(|verdict| *verdict != Verdict::Match)
            .unwrap_or(original))
    }

    /// Prints one line of a summary.
    pub fn say(&mut self, tone: Option<Tone>, text: &str) -> io::Result<()> {
        self.bar.finish_and_clear();
        if self.format == Format::Jsonl {
            note(text);
            return Ok(());
        }
        let line = match tone {
            Some(tone) => self.out.paint(tone, printable(text)),
            None => printable(text),
        };
        writeln!(self.out, "{line}")
    }

    /// Prints what could not run, the counts and their scope.
    pub fn summarize(&mut self, findings: &Findings) -> io::Result<()> {
        for (reason, obstacle) in &findings.unsupported {
            let count = counted(obstacle.transactions, "transaction");
            let first = grouped(obstacle.first_version);
            self.say(
                Some(Tone::Warning),
                &format!("{reason} ({count}, from version {first})"),
            )?;
        }
        let tone = match findings.verdict() {
            Verdict::Match => Tone::Good,
            Verdict::Difference => Tone::Bad,
            _ => Tone::Warning,
        };
        self.say(Some(tone), &findings.counts())?;
        for line in findings.scope() {
            self.say(None, &line)?;
        }
        Ok(())
    }
}

impl Progress for Printer<'_> {
    fn start(&mut self, transactions: u64) {
        // Rows that scroll by on the same terminal are progress enough.
        let is_scrolling = self.rows.is_some() && io::stdout().is_terminal();
        if !is_scrolling {
            self.bar = progress(transactions);
        }
    }

    fn block(&mut self, block: &ReplayedBlock<'_>) -> Result<()> {
        if block.output.unproven && !self.is_unproven {
            self.note("the state is unproven; `monomove support` lists what is unknown in it");
        }
        self.is_unproven = block.output.unproven;
        if let Some(list) = &mut self.changes {
            let changes = list.run(block)?;
            if !changes.is_empty() {
                self.bar.suspend(|| {
                    changes
                        .iter()
                        .try_for_each(|change| list.print(self.out, change))
                })?;
            }
        }
        Ok(())
    }

    fn output(&mut self, mut replayed: Replayed<'_>) -> Result<()> {
        replayed.row.unproven = self.is_unproven;
        match &mut self.rows {
            Some(rows) => rows.print(self.out, replayed),
            None => Ok(()),
        }
    }

    fn difference(&mut self, difference: &Difference) -> Result<()> {
        self.bar.suspend(|| {
            if self.format == Format::Jsonl {
                note(format_args!("difference at {}", difference.title));
                for line in &difference.details {
                    note(format_args!("  {line}"));
                }
                return Ok(());
            }
            let heading = self.out.paint(Tone::Bad, "difference");
            writeln!(self.out, "{heading} at {}", printable(&difference.title))?;
            for line in &difference.details {
                writeln!(self.out, "  {}", printable(line))?;
            }
            Ok(self.out.flush()?)
        })
    }

    fn advance(&mut self, transactions: u64) -> Result<()> {
        self.bar.inc(transactions);
        if self.logged.elapsed() >= LOG_INTERVAL && !io::stderr().is_terminal() {
            self.logged = Instant::now();
            note(format_args!(
                "{} of {} done, {} a second, {} left",
                grouped(self.bar.position()),
                grouped(self.bar.length().unwrap_or(0)),
                grouped(self.bar.per_sec() as u64),
                HumanDuration(self.bar.eta())
            ));
        }
        Ok(self.out.flush()?)
    }

    fn note(&mut self, text: &str) {
        self.bar.suspend(|| note(text));
    }
}
