//! Timing, and the Markdown tables that results are printed as.

use std::fmt;
use std::time::{Duration, Instant};

/// How long each figure is measured for.
#[derive(Clone, Copy)]
pub struct Stopwatch {
    /// The least time spent on one figure.
    pub budget: Duration,
}

impl Stopwatch {
    /// Repeats `round`, which times itself, and keeps the best time: other load on the machine only
    /// ever adds.
    pub fn best<E>(self, mut round: impl FnMut() -> Result<Duration, E>) -> Result<Duration, E> {
        let started = Instant::now();
        let mut best = Duration::MAX;
        let mut rounds = 0;
        while rounds < 3 || started.elapsed() < self.budget {
            best = best.min(round()?);
            rounds += 1;
        }
        Ok(best)
    }

    /// Repeats `round`, and keeps the median of each of its figures. A ratio of two times taken in
    /// one round outlasts a change in the machine's speed.
    pub fn medians<const N: usize, E>(
        self,
        mut round: impl FnMut() -> Result<[f64; N], E>,
    ) -> Result<[f64; N], E> {
        let started = Instant::now();
        let mut rounds = Vec::new();
        while rounds.len() < 9 || started.elapsed() < self.budget {
            rounds.push(round()?);
        }
        Ok(std::array::from_fn(|at| {
            rounds.sort_by(|a, b| a[at].total_cmp(&b[at]));
            rounds[rounds.len() / 2][at]
        }))
    }

    /// Nanoseconds for each of the `operations` that one call of `work` performs.
    pub fn nanos_each<T>(self, operations: usize, mut work: impl FnMut() -> T) -> f64 {
        let Ok(best) = self.best::<std::convert::Infallible>(|| {
            let started = Instant::now();
            std::hint::black_box(work());
            Ok(started.elapsed())
        });
        best.as_secs_f64() * 1e9 / operations as f64
    }
}

/// Rows under a header.
pub struct MarkdownTable {
    rows: Vec<Vec<String>>,
}

impl MarkdownTable {
    /// A table with no rows yet.
    pub fn new(header: &[&str]) -> Self {
        Self {
            rows: vec![header.iter().map(|&title| title.to_owned()).collect()],
        }
    }

    /// Adds a row of figures, each to about three digits. What is not a number leaves its cell
    /// empty.
    pub fn row(&mut self, label: impl fmt::Display, figures: &[f64]) {
        let cell = |&figure: &f64| match figure {
            _ if figure.is_nan() => String::new(),
            _ if figure >= 100.0 || figure.fract() == 0.0 => format!("{figure:.0}"),
            _ if figure >= 10.0 => format!("{figure:.1}"),
            _ => format!("{figure:.2}"),
        };
        self.rows.push(
            std::iter::once(label.to_string())
                .chain(figures.iter().map(cell))
                .collect(),
        );
    }
}

impl fmt::Display for MarkdownTable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        };
        for (index, row) in self.rows.iter().enumerate() {
            write!(out, "| {:<1$} |", row[0], width(0))?;
            (1..row.len())
                .try_for_each(|column| write!(out, " {:>1$} |", row[column], width(column)))?;
            if index == 0 {
                write!(out, "\n|-{}-|", "-".repeat(width(0)))?;
                (1..row.len())
                    .try_for_each(|column| write!(out, "-{}:|", "-".repeat(width(column))))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_figure_has_its_own_median() {
        let watch = super::Stopwatch {
            budget: std::time::Duration::ZERO,
        };
        let mut rounds = (1..=9).map(|round| [f64::from(round), f64::from(round * 4 % 9)]);
        assert_eq!(
            watch.medians(|| rounds.next().ok_or("too many rounds")),
            Ok([5.0, 4.0])
        );
    }

    #[test]
    fn tables_are_aligned_markdown() {
        let mut table = super::MarkdownTable::new(&["size", "µs"]);
        table.row(8, &[1.234]);
        table.row("large", &[1234.5678]);
        assert_eq!(
            table.to_string(),
            "| size  |   µs |\n|-------|-----:|\n| 8     | 1.23 |\n| large | 1235 |\n"
        );
    }
}
