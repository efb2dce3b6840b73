//! The report as one HTML page that needs no other file, no network and no script.

use super::{chart, merge::Merged};
use crate::{
    history::Tally,
    text::{escape, grouped},
    verdict::Verdict,
};
use std::fmt::{self, Write};

const HEAD: &str = r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>MonoMove replay</title>"#;

/// The page.
pub fn page(merged: &Merged) -> Result<String, fmt::Error> {
    let mut html = format!(
        "{HEAD}\n<style>\n{}</style>\n<main>\n",
        include_str!("page.css")
    );
    summary(&mut html, merged)?;
    chart::outcomes(&mut html, merged)?;
    findings(&mut html, merged)?;
    chart::measure(&mut html, merged, "Gas units a transaction", |tally| {
        tally.gas_used as f64 / tally.transactions() as f64
    })?;
    chart::measure(
        &mut html,
        merged,
        "Transactions a second in one shard, fetching included",
        rate,
    )?;
    let eras = merged.findings.eras.iter();
    let eras = eras.map(|(first, gas)| (format!("Gas version {gas}"), vec![*first]));
    table(&mut html, "Eras", &["Rules", "First version"], eras)?;
    let shards = merged.shards.iter().map(|shard| {
        let total = shard.total;
        let left = shard.share.len().saturating_sub(total.transactions());
        let counts = [
            total.matched,
            total.different,
            total.unsupported,
            left,
            rate(&total) as u64,
        ];
        (shard.share.to_string(), counts.to_vec())
    });
    table(
        &mut html,
        "Shards",
        &[
            "Share",
            "Match",
            "Differ",
            "Unsupported",
            "Not run",
            "A second",
        ],
        shards,
    )?;
    writeln!(html, "</main></html>")?;
    Ok(html)
}

fn rate(tally: &Tally) -> f64 {
    tally.transactions() as f64 * 1e6 / tally.micros.max(1) as f64
}

fn summary(html: &mut String, merged: &Merged) -> fmt::Result {
    let headline = match merged.verdict {
        Verdict::Match => "Every output matches the chain",
        Verdict::Difference => "Some outputs differ from the chain",
        Verdict::Unsupported => "Nothing differs, but some blocks are unsupported",
        Verdict::Incomplete => "Nothing differs so far, but the range has gaps",
    };
    let executors = escape(merged.executor_list());
    writeln!(
        html,
        "<h1>{headline}</h1>\n<p>{}, replayed by MonoMove {executors}.</p>",
        merged.subject()
    )?;
    let total = merged.total;
    let missing = merged.gaps.iter().map(|gap| gap.len()).sum();
    let tiles = [
        ("match", "match", total.matched),
        ("differ", "differ", total.different),
        ("unsupported", "unsupported", total.unsupported),
        ("gap", "not run", missing),
    ];
    writeln!(html, r#"<ul class="tiles">"#)?;
    for (class, word, count) in tiles {
        writeln!(
            html,
            r#"<li><b>{}</b><i class="{class}"></i>{word}</li>"#,
            grouped(count)
        )?;
    }
    writeln!(
        html,
        "</ul>\n<p>{}</p>",
        escape(merged.findings.scope().join(" "))
    )
}

fn findings(html: &mut String, merged: &Merged) -> fmt::Result {
    if !merged.findings.differences.is_empty() {
        writeln!(
            html,
            "<h2>Differences</h2>\n<p>The first of each block. Later ones in that block may only follow from it.</p>"
        )?;
    }
    for (number, difference) in merged.findings.differences.values().enumerate() {
        let lines: Vec<_> = difference.details.iter().map(escape).collect();
        let open = if number == 0 { " open" } else { "" };
        writeln!(
            html,
            "<details{open}><summary>{}</summary><pre>{}</pre></details>",
            escape(&difference.title),
            lines.join("\n")
        )?;
    }
    let obstacles = merged
        .findings
        .unsupported
        .iter()
        .map(|(reason, seen)| (reason.clone(), vec![seen.first_version, seen.transactions]));
    table(
        html,
        "Unsupported",
        &["Reason", "First version", "Transactions"],
        obstacles,
    )?;
    table(
        html,
        "Gaps",
        &["Not run", "Transactions"],
        merged
            .gaps
            .iter()
            .map(|gap| (gap.to_string(), vec![gap.len()])),
    )
}

/// A name and some numbers a row. An empty table is left out.
fn table(
    html: &mut String,
    title: &str,
    columns: &[&str],
    rows: impl ExactSizeIterator<Item = (String, Vec<u64>)>,
) -> fmt::Result {
    if rows.len() == 0 {
        return Ok(());
    }
    writeln!(
        html,
        "<h2>{title}</h2>\n<table><tr><th>{}</th></tr>",
        columns.join("</th><th>")
    )?;
    for (name, numbers) in rows {
        let numbers: Vec<_> = numbers.into_iter().map(grouped).collect();
        writeln!(
            html,
            "<tr><td>{}</td><td>{}</td></tr>",
            escape(name),
            numbers.join("</td><td>")
        )?;
    }
    writeln!(html, "</table>")
}
