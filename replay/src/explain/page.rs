//! An explanation as one HTML page that needs no other file, no network and no script.

use super::model::{Argument, Call, Explanation};
use crate::{
    inspect::flame_graph,
    rows::Status,
    text::{abbreviate, counted, cut, escape},
    values::Value,
};
use std::fmt::{self, Write};

const HEAD: &str = r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

/// Browsers flatten elements that nest much deeper, so deeper calls are listed without folding.
const MAX_NESTING: usize = 200;
/// Calls above this depth start unfolded, as do those that fail.
const OPEN_DEPTH: usize = 1;
const MAX_OPEN_DESCENDANTS: usize = 2000;

/// The page. Unless `is_full` is set, long values and long lists are cut.
pub fn page(explanation: &Explanation, is_full: bool) -> Result<String, fmt::Error> {
    let title = escape(format_args!(
        "{}: {}",
        explanation.place(),
        abbreviate(&explanation.function)
    ));
    let style = include_str!("page.css");
    let mut page = Page {
        html: format!(
            "{HEAD}\n<title>{title}</title>\n<style>\n{style}</style>\n<main>\n<h1>{title}</h1>\n"
        ),
        explanation,
        is_full,
    };
    page.summary()?;
    page.stack()?;
    page.balances()?;
    page.calls()?;
    page.events()?;
    page.writes()?;
    page.fee()?;
    Ok(page.html + "</main></html>\n")
}

struct Page<'a> {
    html: String,
    explanation: &'a Explanation,
    is_full: bool,
}

/// The text for a page: whole, or with short addresses and at most `width` characters.
fn shown(text: impl fmt::Display, width: usize, is_full: bool) -> String {
    let text = text.to_string();
    escape(if is_full {
        text
    } else {
        cut(&abbreviate(&text), width)
    })
}

impl Page<'_> {
    fn row(&mut self, name: &str, cell: &str) -> fmt::Result {
        writeln!(
            self.html,
            "<tr><th>{}</th><td>{cell}</td></tr>",
            escape(name)
        )
    }

    fn lines(&mut self, title: &str, lines: &[String]) -> fmt::Result {
        let lines: Vec<_> = lines.iter().map(escape).collect();
        writeln!(
            self.html,
            "<h2>{title}</h2>\n<pre>{}</pre>",
            lines.join("\n")
        )
    }

    fn arguments(&mut self, arguments: &[Argument]) -> fmt::Result {
        for (number, argument) in (1..).zip(arguments) {
            let name = argument
                .name
                .clone()
                .unwrap_or_else(|| format!("argument {number}"));
            let value = argument.value.to_string();
            let value = escape(if self.is_full {
                value
            } else {
                cut(&value, 2000)
            });
            let ty = shown(
                argument.type_name.as_deref().unwrap_or_default(),
                200,
                self.is_full,
            );
            self.row(&name, &format!("{value} <i>{ty}</i>"))?;
        }
        Ok(())
    }

    fn summary(&mut self) -> fmt::Result {
        let explanation = self.explanation;
        for warning in &explanation.warnings {
            writeln!(self.html, r#"<p class="bad">{}</p>"#, escape(warning))?;
        }
        let verdict = |is_good, text: &str| {
            format!(
                r#"<span class="{}">{}</span>"#,
                if is_good { "good" } else { "bad" },
                escape(text)
            )
        };
        self.html.push_str("<table>\n");
        let is_success = explanation.status == Status::Success && explanation.stack.is_empty();
        self.row("status", &verdict(is_success, &explanation.outcome()))?;
        if let Some(record) = &explanation.record {
            self.row(
                "record",
                &verdict(record.matches, explanation.record_verdict()),
            )?;
        }
        self.row("hash", &escape(&explanation.hash))?;
        for (name, account) in explanation.accounts() {
            self.row(name, &escape(account))?;
        }
        self.row("function", &escape(&explanation.function))?;
        self.arguments(&explanation.arguments)?;
        self.html.push_str("</table>\n");
        if let Some(record) = explanation.record.as_ref().filter(|record| !record.matches) {
            self.lines("Differences from the record", &record.details)?;
        }
        match &explanation.what_changed {
            Some(lines) if lines.is_empty() => self.lines("What changed", &["nothing".into()]),
            Some(lines) => self.lines("What changed", lines),
            None => Ok(()),
        }
    }

    fn stack(&mut self) -> fmt::Result {
        let stack = &self.explanation.stack;
        if stack.is_empty() {
            return Ok(());
        }
        self.html
            .push_str("<h2>Stack at the failure, innermost first</h2>\n<table>\n");
        for frame in stack {
            let function = shown(&frame.function, 300, self.is_full);
            write!(
                self.html,
                r#"<tr><td colspan="2"><b>{function}</b> <i>{}</i>"#,
                frame.position()
            )?;
            if let Some(source) = &frame.source {
                write!(self.html, "<pre>{}</pre>", escape(&source.text))?;
            }
            self.html.push_str("</td></tr>\n");
            self.arguments(&frame.arguments)?;
        }
        writeln!(self.html, "</table>")
    }

    fn balances(&mut self) -> fmt::Result {
        if self.explanation.balances.is_empty() {
            return Ok(());
        }
        self.html.push_str("<h2>Balance changes</h2>\n<table>\n");
        for balance in &self.explanation.balances {
            writeln!(
                self.html,
                r#"<tr><td>{}</td><td class="{}">{}</td><td>{}</td></tr>"#,
                escape(&balance.account),
                if balance.change < 0 { "bad" } else { "good" },
                balance.amount(),
                shown(balance.asset_name(), 200, self.is_full)
            )?;
        }
        writeln!(self.html, "</table>")
    }

    fn call_line(&self, call: &Call) -> String {
        let show = |value: &Value| shown(value, 160, self.is_full);
        let end = match call.results_text(show) {
            Some(results) => format!(" <i>→</i> {results}"),
            None if call.results.is_none() => r#" <span class="bad">failed</span>"#.into(),
            None => String::new(),
        };
        format!(
            r#"<span class="gas">{}</span><b>{}</b>({}){end}"#,
            self.explanation.gas_units(call.gas),
            shown(&call.function, 200, self.is_full),
            call.arguments_text(show)
        )
    }

    fn calls(&mut self) -> fmt::Result {
        const MAX_CALLS: usize = 20_000;
        let explanation = self.explanation;
        if explanation.calls.is_empty() {
            return Ok(());
        }
        let listed = if self.is_full {
            explanation.calls.len()
        } else {
            explanation.calls.len().min(MAX_CALLS)
        };
        self.html
            .push_str("<h2>Calls, with their gas units</h2>\n<section class=\"tree\">\n");
        let mut nesting = 0;
        for call in &explanation.calls[..listed] {
            while nesting > call.depth {
                self.html.push_str("</details>\n");
                nesting -= 1;
            }
            let line = self.call_line(call);
            if call.descendants == 0 || nesting == MAX_NESTING {
                writeln!(self.html, "<div>{line}</div>")?;
                continue;
            }
            let is_open = call.descendants <= MAX_OPEN_DESCENDANTS
                && (call.depth < OPEN_DEPTH || call.results.is_none());
            let open = if is_open { " open" } else { "" };
            let inside = counted(call.descendants as u64, "call");
            writeln!(
                self.html,
                "<details{open}><summary>{line} <i class=\"count\">[{inside}]</i></summary>"
            )?;
            nesting += 1;
        }
        writeln!(self.html, "{}</section>", "</details>".repeat(nesting))?;
        if let more @ 1.. = explanation.calls_omitted + (explanation.calls.len() - listed) as u64 {
            writeln!(
                self.html,
                r#"<p class="faint">and {} that are not listed</p>"#,
                counted(more, "call")
            )?;
        }
        let graph = flame_graph(
            "Each box is as wide as its gas",
            &explanation.profile.lines(),
        );
        writeln!(self.html, "<h2>Where the gas goes</h2>\n{graph}")
    }

    fn events(&mut self) -> fmt::Result {
        if self.explanation.events.is_empty() {
            return Ok(());
        }
        self.html.push_str("<h2>Events</h2>\n<table>\n");
        for event in &self.explanation.events {
            let name = shown(&event.type_name, 300, self.is_full);
            writeln!(
                self.html,
                "<tr><td><b>{name}</b><br>{}</td></tr>",
                shown(&event.value, 2000, self.is_full)
            )?;
        }
        writeln!(self.html, "</table>")
    }

    fn writes(&mut self) -> fmt::Result {
        if self.explanation.writes.is_empty() {
            return Ok(());
        }
        let most = if self.is_full { usize::MAX } else { 100 };
        self.html.push_str("<h2>Writes</h2>\n<table>\n");
        for write in &self.explanation.writes {
            let slot = shown(&write.slot, 400, self.is_full);
            writeln!(
                self.html,
                r#"<tr><td colspan="2">{} <b>{slot}</b></td></tr>"#,
                write.op
            )?;
            for change in write.changes.iter().take(most) {
                let [before, after] = [&change.before, &change.after]
                    .map(|text| shown(text.as_deref().unwrap_or("(absent)"), 400, self.is_full));
                let path = shown(
                    if change.path.is_empty() {
                        "value"
                    } else {
                        &change.path
                    },
                    400,
                    self.is_full,
                );
                writeln!(
                    self.html,
                    r#"<tr><td class="field">{path}</td><td>{before} <i>→</i> {after}</td></tr>"#
                )?;
            }
            if let Some(more @ 1..) = write.changes.len().checked_sub(most) {
                writeln!(
                    self.html,
                    r#"<tr><td class="field faint" colspan="2">and {more} more</td></tr>"#
                )?;
            }
        }
        writeln!(self.html, "</table>")
    }

    fn fee(&mut self) -> fmt::Result {
        let Some(fee) = &self.explanation.fee else {
            return Ok(());
        };
        self.html.push_str("<h2>Fee</h2>\n<table>\n");
        for [name, amount, remark] in fee.parts() {
            self.row(&name, &format!("{amount} <i>{remark}</i>"))?;
        }
        writeln!(self.html, "</table>")
    }
}
