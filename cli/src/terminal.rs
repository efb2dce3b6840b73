//! Text for people: colours, tables, numbers and progress.

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressState, ProgressStyle};
use monomove_replay::{
    rows::Status,
    text::{grouped, printable},
};
use std::{
    fmt::{self, Display, Write as _},
    io::{self, BufWriter, IsTerminal, Stdout, Write},
};

/// Standard output, buffered. Writing to a closed pipe gives an error, not a panic.
pub struct Out {
    writer: BufWriter<Stdout>,
    has_colour: bool,
}

/// What a piece of text means, which picks its colour.
#[derive(Clone, Copy)]
pub enum Tone {
    /// As it should be.
    Good,
    /// Wrong.
    Bad,
    /// Worth a look.
    Warning,
    /// A title.
    Heading,
    /// The name of a function, a type or a slot.
    Name,
    /// Of less weight than what is beside it.
    Faint,
}

impl Tone {
    /// The tone that suits how a transaction ended.
    pub fn of(status: &Status) -> Self {
        match status {
            Status::Success => Self::Good,
            Status::Retry | Status::Discard { .. } => Self::Warning,
            _ => Self::Bad,
        }
    }
}

impl Out {
    /// Uses colours only on a terminal, and only if `NO_COLOR` does not forbid them.
    pub fn new() -> Self {
        let is_forbidden = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        let has_colour = io::stdout().is_terminal() && !is_forbidden && !is_dumb;
        Self {
            writer: BufWriter::with_capacity(1 << 16, io::stdout()),
            has_colour,
        }
    }

    /// The text, in colour where that is wanted.
    pub fn paint(&self, tone: Tone, text: impl Display) -> String {
        let style = match tone {
            _ if !self.has_colour => Style::new(),
            Tone::Good => AnsiColor::Green.on_default(),
            Tone::Bad => AnsiColor::Red.on_default(),
            Tone::Warning => AnsiColor::Yellow.on_default(),
            Tone::Heading => Style::new().bold(),
            Tone::Name => AnsiColor::Cyan.on_default(),
            Tone::Faint => Style::new().dimmed(),
        };
        format!("{style}{text}{style:#}")
    }

    /// Writes a value as one line of JSON.
    pub fn json_line(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.writer, value)?;
        self.writer.write_all(b"\n")
    }
}

impl Write for Out {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes one line to standard error, if anyone is listening.
pub fn note(text: impl Display) {
    drop(writeln!(io::stderr(), "{}", printable(text)));
}

/// A bar on standard error that counts up to `total`. It draws nothing unless that is a terminal.
pub fn progress(total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(
        "{wide_bar} {human_pos}/{human_len}, {rate} a second, {eta} left",
    );
    let rate = |state: &ProgressState, out: &mut dyn fmt::Write| {
        _ = out.write_str(&grouped(state.per_sec() as u64));
    };
    let style = style.map(|style| style.with_key("rate", rate));
    let bar = ProgressBar::new(total).with_finish(indicatif::ProgressFinish::AndClear);
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// Rows of cells: the first column is aligned to the left, the others to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    /// A table with these column titles.
    pub fn new(titles: &[&str]) -> Self {
        Self(vec![titles.iter().map(ToString::to_string).collect()])
    }

    /// Adds a row.
    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.push(cells.into_iter().map(printable).collect());
    }

    /// Prints the titles and the rows.
    pub fn print(&self, out: &mut Out) -> io::Result<()> {
        let width = |column: usize| {
            self.0
                .iter()
                .filter_map(|row| Some(row.get(column)?.chars().count()))
                .max()
        };
        let widths: Vec<usize> = (0..).map_while(width).collect();
        for (number, row) in self.0.iter().enumerate() {
            let mut line = String::new();
            for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
                let _ = if column == 0 {
                    write!(line, "{cell:<width$}")
                } else {
                    write!(line, "  {cell:>width$}")
                };
            }
            let line = if number == 0 {
                out.paint(Tone::Heading, line)
            } else {
                line
            };
            writeln!(out, "{line}")?;
        }
        Ok(())
    }
}
